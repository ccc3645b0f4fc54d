"""Have the search look at the prose, and know the tables and figures by their numbers."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from waldnet_book.extension.exhibits import exhibits

_TEX = re.compile(r"[\\{}^_]")
_MATHS_IN_HTML = re.compile(r'<span class="math">.*?</span>')


def _is_code(node: nodes.Node) -> bool:
    """Whether this is a cell's code, or the text that it printed."""
    if not isinstance(node, nodes.literal_block):
        return False
    while node is not None and "nb_element" not in node:
        node = node.parent
    return node is not None


def _prose(tree: nodes.document) -> nodes.document:
    """A copy of a page without its cells' code and its TeX."""
    tree = tree.deepcopy()
    for node in list(tree.findall(nodes.Element)):
        if _is_code(node):
            node.clear()
        elif isinstance(node, nodes.math | nodes.math_block) and _TEX.search(node.astext()):
            node[:] = [nodes.Text("…")]
        elif isinstance(node, nodes.raw):
            # A space after each tag, or Sphinx would run a table's cells into one word.
            node[:] = [nodes.Text(_MATHS_IN_HTML.sub("", node.astext()).replace(">", "> "))]
    return tree


def _rank_first(tree: nodes.document, page: str) -> None:
    """Sphinx lists a "main" index entry above all other results, and any other entry below."""
    for index in tree.findall(addnodes.index):
        index["entries"] = [
            (kind, term, anchor, "main" if anchor.startswith("index-") else main, key)
            for kind, term, anchor, main, key in index["entries"]
        ]
    anchors: dict[str, str] = {}
    for exhibit in exhibits.get(page, []):
        anchors.setdefault(exhibit.title, exhibit.anchor)
        if exhibit.from_paper:
            anchors.setdefault(f"the paper's {exhibit.title}", exhibit.anchor)
    entries = [("single", title, anchor, "main", None) for title, anchor in anchors.items()]
    tree += addnodes.index(entries=entries)


def _index_prose(app: Sphinx) -> None:
    """Sphinx has no event between resolving a page and indexing it."""
    if app.builder.format != "html":
        return
    index_page = app.builder.index_page

    def index_prose(page: str, tree: nodes.document, title: str) -> None:
        prose = _prose(tree)
        _rank_first(prose, page)
        index_page(page, prose, title)

    app.builder.index_page = index_prose


def _add_script(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    if page == "search":
        app.add_js_file("snippets.js", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _index_prose)
    app.connect("html-page-context", _add_script)
