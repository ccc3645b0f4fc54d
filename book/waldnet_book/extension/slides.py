"""Each file in ``book/slides`` is a deck: its title is the first slide, and each ``##`` another."""

import re
from html import escape
from pathlib import Path
from typing import ClassVar

from bs4 import BeautifulSoup
from docutils import nodes
from docutils.parsers.rst import directives
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from waldnet_book.extension.execution import chapters

FOLDER = "slides/"


class FromChapter(SphinxDirective):
    """``{from-chapter} wald.md::name`` shows the figure or table that has that ``name``.

    Its caption comes with it, unless the option ``:caption:`` gives a shorter one.
    """

    required_arguments = 1
    option_spec: ClassVar = {"caption": directives.unchanged_required}

    def run(self) -> list[nodes.Node]:
        page, _, name = self.arguments[0].partition(".md::")
        outputs = _outputs_from(page, name)
        forms = outputs[0].data if outputs else {}
        if "image/png" in forms:
            caption, _ = _split(outputs[1].data["text/html"])
            return [_raw(_picture(outputs[0])), *self._caption(caption)]
        if "text/html" in forms:
            caption, table = _split(forms["text/html"])
            return [*self._caption(caption), _raw(table)]
        logging.getLogger(__name__).warning(
            f"Figure or table {name!r} not found in doc {page!r}. "
            "Give it that name= where the chapter shows it.",
            location=self.get_location(),
        )
        return []

    def _caption(self, original: str) -> list[nodes.Node]:
        if "caption" in self.options:
            words, messages = self.state.inline_text(self.options["caption"], self.lineno)
        elif original:
            words, messages = [_raw(original)], []
        else:
            return []
        return [nodes.paragraph("", "", *words, classes=["book-caption"]), *messages]


def _outputs_from(page: str, name: str) -> list[NotebookNode]:
    """The output that has this name, and those that follow it in its cell."""
    for cell in chapters[page].notebook.cells if page in chapters else []:
        for place, output in enumerate(cell.get("outputs", [])):
            if output.get("metadata", {}).get("scrapbook", {}).get("name") == name:
                return cell.outputs[place:]
    return []


def _split(markup: str) -> tuple[str, str]:
    """An output's caption and its table, either of which may be empty."""
    output = BeautifulSoup(markup, "html.parser")
    caption = output.select_one(".book-caption, .book-fold > summary")
    table = output.select_one(".book-table")
    return caption.decode_contents() if caption else "", str(table or "")


def _picture(output: NotebookNode) -> str:
    about = output.metadata["image/png"]
    return (
        f'<img src="data:image/png;base64,{output.data["image/png"]}" alt="{escape(about["alt"])}"'
        f' data-smallest-text="{about.get("smallest_text") or ""}">'
    )


def _raw(markup: str) -> nodes.raw:
    """A chapter's HTML, with its links mended for a page in the slides' folder."""
    return nodes.raw("", re.sub(r'href="(?=[\w-]+\.html)', 'href="../', markup), format="html")


def _include_decks(app: Sphinx, config: Config) -> None:
    """Jupyter Book leaves out what the contents do not list. Put back the decks we can fill."""
    left_out = set(config.exclude_patterns)
    for deck in Path(app.srcdir).glob(f"{FOLDER}*.md"):
        sources = re.findall(r"([\w-]+\.md)::", deck.read_text(encoding="utf-8"))
        if left_out.isdisjoint(sources):
            name = FOLDER + deck.name
            config.exclude_patterns = [each for each in config.exclude_patterns if each != name]


def _keep_apart(app: Sphinx, tree: nodes.document) -> None:
    if app.env.docname.startswith(FOLDER):
        app.env.metadata[app.env.docname] |= {"orphan": True, "nosearch": True}


def _cut_into_slides(app: Sphinx, tree: nodes.document, page: str) -> None:
    if page.startswith(FOLDER) and (opening := tree.next_node(nodes.section)):
        others = [child for child in opening.children if isinstance(child, nodes.section)]
        for slide in others:
            opening.remove(slide)
            tree.append(slide)
        for slide in [opening, *others]:
            slide["classes"].append("slide")


def _choose_template(app: Sphinx, page: str, template: str, context: dict, tree) -> str | None:
    return "slides.html" if page.startswith(FOLDER) else None


def setup(app: Sphinx) -> None:
    app.add_directive("from-chapter", FromChapter)
    app.connect("config-inited", _include_decks, priority=950)  # after the contents are read
    app.connect("doctree-read", _keep_apart)
    app.connect("doctree-resolved", _cut_into_slides)
    app.connect("html-page-context", _choose_template)
