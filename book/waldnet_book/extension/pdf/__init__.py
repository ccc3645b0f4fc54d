"""The whole book as one PDF, when the setting ``waldnet_pdf`` is on, and the site's links to it."""

from importlib.util import find_spec
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective
from sphinx.util.osutil import relative_uri

from waldnet_book.extension.pdf import press, volume

FILE = "waldnet.pdf"


class PdfLink(SphinxDirective):
    """``{pdf-link}`` shows a link to the PDF, and nothing in a site that has none."""

    def run(self) -> list[nodes.Node]:
        if not self.config.waldnet_pdf:
            return []
        address = relative_uri(self.env.docname, FILE)
        link = nodes.reference("", "the whole book as one PDF", refuri=address)
        words = [nodes.Text("To print it or read it offline, download "), link, nodes.Text(".")]
        return [nodes.paragraph("", "", *words, classes=["pdf-link"])]


def _check_tools(app: Sphinx, config: Config) -> None:
    """Stop now, rather than after the chapters have run."""
    if not config.waldnet_pdf:
        return
    press.find_chromium()
    if missing := [name for name in ("playwright", "pypdf") if not find_spec(name)]:
        raise press.PdfError(f"Install waldnet's extra 'pdf', or: pip install {' '.join(missing)}")


def _offer(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    for menu in context.get("header_buttons", []):
        if menu.get("label") != "download-buttons":
            continue
        for button in menu["buttons"]:
            if button["label"] == "download-pdf-button":  # the theme calls it ".pdf"
                button |= {"text": "Print this page", "icon": "fas fa-print", "tooltip": "Print"}
        if app.config.waldnet_pdf:
            whole = {
                "type": "link",
                "url": context["pathto"](FILE, 1),
                "text": "Whole book (PDF)",
                "tooltip": "Download the book as one file",
                "icon": "fas fa-file-pdf",
                "label": "download-book-button",
            }
            menu["buttons"].append(whole)


def _write(app: Sphinx, error: Exception | None) -> None:
    if app.config.waldnet_pdf and not error and app.builder.format == "html":
        print("Printing the PDF", flush=True)
        site = Path(app.outdir)
        markup, contents = volume.bind(app)
        (site / FILE).write_bytes(press.print_book(site, markup, contents))


def setup(app: Sphinx) -> None:
    app.add_config_value("waldnet_pdf", False, "env", bool)
    app.add_directive("pdf-link", PdfLink)
    app.connect("config-inited", _check_tools)
    app.connect("html-page-context", _offer, priority=950)  # after the notebooks are offered
    app.connect("build-finished", _write, priority=900)
