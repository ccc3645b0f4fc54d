"""Buttons for the repository, Colab and Binder, when ``waldnet_repository`` gives its address.

Colab opens only a notebook that is committed on GitHub, and the chapters are not notebooks there.
So the build writes a folder, ``launch``, to be published as the repository's branch ``notebooks``.
Both services open that branch, and both install waldnet from the wheel in it.
"""

import re
import shutil
from pathlib import Path

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from waldnet_book.extension.downloads import NUMBERS
from waldnet_book.extension.execution import chapters
from waldnet_book.extension.wheel import WHEEL

FOLDER, BRANCH = "launch", "notebooks"
_GITHUB = "https://github.com/"
_ADDRESS = re.compile(r"https://[a-z0-9.-]+(:\d+)?(/[\w.~-]+)+", re.ASCII | re.IGNORECASE)
_ADVICE = f"""\
*Run the next cell first. On Colab it installs waldnet. If Colab then asks you to restart the \
session, do so and run the cells again. {NUMBERS}*"""
_INSTALL = """\
from importlib.util import find_spec

if find_spec("waldnet") is None:
    %pip install --quiet statsmodels {wheel}"""
_README = """\
These are the book's chapters as notebooks, for Colab and Binder. `waldnet book --repository`
writes them, and each publication of the book replaces this branch, so do not edit it.
"""


def checked(address: str) -> str:
    """The address of a repository's front page, without a final slash or ``.git``."""
    address = str(address).rstrip("/").removesuffix(".git")
    address = re.sub(r"(?i)^https://(www\.)?github\.com/", _GITHUB, address)
    inside_github = address.startswith(_GITHUB) and address.removeprefix(_GITHUB).count("/") != 1
    if inside_github or not _ADDRESS.fullmatch(address):
        raise ConfigError(
            "--repository (the setting waldnet_repository) must be the https address of the "
            f"repository's front page, such as {_GITHUB}OWNER/NAME, with no user name or password."
        )
    return address


def _check(app: Sphinx, config: Config) -> None:
    if config.waldnet_repository:
        config.waldnet_repository = checked(config.waldnet_repository)


def _on_github(address: str) -> str | None:
    """``OWNER/NAME``, if the repository is on GitHub."""
    return address.removeprefix(_GITHUB) if address.startswith(_GITHUB) else None


def buttons(address: str, chapter: str | None) -> list[dict]:
    """The theme's descriptions of the buttons for one page."""
    name = _on_github(address)
    source = {
        "type": "link",
        "url": address,
        "tooltip": "Source repository",
        "icon": "fab fa-github" if name else "fab fa-git-alt",
        "label": "source-repository-button",
    }
    if not (name and chapter):
        return [source]
    notebook = f"{chapter}.ipynb"
    services = {
        "Colab": f"https://colab.research.google.com/github/{name}/blob/{BRANCH}/{notebook}",
        "Binder": f"https://mybinder.org/v2/gh/{name}/{BRANCH}?urlpath=lab/tree/{notebook}",
    }
    launch = {
        "type": "group",
        "tooltip": "Run this chapter online",
        "icon": "fas fa-rocket",
        "label": "launch-buttons",
        "buttons": [
            {"type": "link", "url": url, "text": service, "icon": "fas fa-play"}
            for service, url in services.items()
        ],
    }
    return [launch, source]


def _add_buttons(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    if address := app.config.waldnet_repository:
        context["header_buttons"][:0] = buttons(address, page if page in chapters else None)


def _write_branch(app: Sphinx, error: Exception | None) -> None:
    name = _on_github(app.config.waldnet_repository)
    if error or app.builder.format != "html" or not name:
        return
    site, folder = Path(app.outdir), Path(app.outdir, FOLDER)
    folder.mkdir(exist_ok=True)
    shutil.copyfile(site / WHEEL, folder / WHEEL)
    install = _INSTALL.format(wheel=f"https://raw.githubusercontent.com/{name}/{BRANCH}/{WHEEL}")
    files = {
        "README.md": _README,
        "requirements.txt": f"./{WHEEL}\nstatsmodels\n",  # these two are for Binder
        "runtime.txt": "python-3.11\n",
    }
    for chapter in chapters:
        notebook = nbformat.read(site / "_sources" / f"{chapter}.ipynb", 4)
        notebook.cells[0].source = _ADVICE
        notebook.cells.insert(1, nbformat.v4.new_code_cell(install, id="install"))
        files[f"{chapter}.ipynb"] = nbformat.writes(notebook)
    for file, text in files.items():
        (folder / file).write_bytes(text.encode())
    print(f"For Colab and Binder, publish the site's folder {FOLDER} as the branch {BRANCH}.")


def setup(app: Sphinx) -> None:
    app.add_config_value("waldnet_repository", "", "html")
    app.connect("config-inited", _check)
    app.connect("html-page-context", _add_buttons, priority=900)
    app.connect("build-finished", _write_branch, priority=600)  # after the notebooks and the wheel
