"""Serve the scripts of the figures with controls from the site itself."""

import shutil
from importlib import resources
from pathlib import Path

from sphinx.application import Sphinx

from waldnet_book.extension.execution import chapters


def _has_explorer(page: str) -> bool:
    cells = chapters[page].notebook.cells if page in chapters else []
    outputs = (output for cell in cells for output in cell.get("outputs", []))
    return any(output.get("metadata", {}).get("site_only") for output in outputs)


def _add_scripts(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    if _has_explorer(page):
        plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
        Path(app.outdir, "_static").mkdir(exist_ok=True)
        shutil.copyfile(plotly, Path(app.outdir, "_static", plotly.name))
        for script in (plotly.name, "explorer.js"):
            app.add_js_file(script, loading_method="defer")
        app.add_css_file("explorer.css", priority=900)  # after the book's own


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", _add_scripts)
