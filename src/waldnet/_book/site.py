"""Render executed pages as a web site."""

import base64
import hashlib
import html
import shutil
from pathlib import Path

import nbformat
from jupyter_book.sphinx import build_sphinx
from nbformat import NotebookNode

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
    if status == 0:
        for name, page in pages.items():
            if not isinstance(page, str):
                _describe_figures(page, scratch / "html" / f"{name}.html")
    return bool(status == 0)


def _describe_figures(chapter: NotebookNode, path: Path) -> None:
    """Give each figure its alternative text, where MyST-NB has put the image's file name."""
    text = path.read_text(encoding="utf-8")
    for output in (output for cell in chapter.cells for output in cell.get("outputs", [])):
        if "image/png" in output.get("data", {}):
            digest = hashlib.sha256(base64.b64decode(output.data["image/png"])).hexdigest()
            alt = html.escape(output.metadata["image/png"]["alt"])
            text = text.replace(f'alt="_images/{digest}.png"', f'alt="{alt}"')
    path.write_text(text, encoding="utf-8")
