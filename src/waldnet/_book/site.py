"""Render executed pages as a web site."""

import shutil
from pathlib import Path

import nbformat
from jupyter_book.sphinx import build_sphinx

from waldnet._book.files import files_under
from waldnet._book.pages import Page


def render(pages: dict[str, Page], source: Path, scratch: Path) -> bool:
    """Write the site to ``scratch/html``, and say whether that went without a warning.

    Sphinx always starts afresh: an incremental build forgets the warnings of unchanged pages.
    """
    stage = scratch / "book"
    for name, path in files_under(source / "book").items():
        if path.suffix not in {".md", ".ipynb"}:
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, stage / name)
    for name, page in pages.items():
        if isinstance(page, str):
            (stage / f"{name}.md").write_text(page, encoding="utf-8")
        else:
            (stage / f"{name}.ipynb").write_text(nbformat.writes(page), encoding="utf-8")
    status = build_sphinx(
        stage,
        scratch / "html",
        noconfig=True,
        path_config=source / "_config.yml",
        confoverrides={"latex_individualpages": False},
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    return bool(status == 0)
