"""Number our figures by chapter, mark the paper's rebuilt tables and figures, and link to both.

Captions are outputs of code, so Sphinx cannot number them. They are found in the executed
chapters, and the same labels then go into the pages and into the notebooks.
"""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from docutils import nodes
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole
from sphinx.util.nodes import make_refnode

from waldnet_book.extension.execution import chapters
from waldnet_book.extension.pages import page_title

_CAPTION = re.compile(r'<p class="book-caption"[^>]*>|<details class="book-fold"[^>]*><summary>')
_PAPERS = re.compile(r"The paper(?:&#x27;|’)s ((?:Figure|Table)\s\d+)")
_ROLE = re.compile(r"\{fig\}`([^`]+)`")


@dataclass(frozen=True)
class Exhibit:
    page: str
    title: str  # "Figure 14.2", or "Table 3" of the paper
    from_paper: bool
    name: str | None
    anchor: str
    html: str  # the output that holds the caption
    outputs_above: int  # the picture, and any controls, that stand above the caption

    def mention(self, before: str) -> str:
        """What the prose calls it after the text ``before``."""
        if not self.from_paper:
            return self.title
        opens_sentence = re.search(r"(\A\s*|[.?!]\**\s+|\n\n|^ *[-*] )\Z", before, re.MULTILINE)
        return f"{'The' if opens_sentence else 'the'} paper’s {self.title}"

    def labelled(self) -> str:
        """The HTML, with the title in bold at the start of the caption."""
        if self.from_paper:
            return _PAPERS.sub(r"<strong>The paper’s \1</strong>", self.html, count=1)
        return _CAPTION.sub(rf"\g<0><strong>{self.title}.</strong> ", self.html, count=1)


# The exhibits of the current build by page, both in the order of reading.
exhibits: dict[str, list[Exhibit]] = {}


def _captions(page: str) -> Iterator[tuple[str, str | None, int]]:
    """Each caption that the page shows, its exhibit's name, and the count of outputs above it."""
    for cell in chapters[page].notebook.cells:
        if {"remove-cell", "remove-output"}.intersection(cell.metadata.get("tags", [])):
            continue
        above = []
        for output in cell.get("outputs", []):
            forms, metadata = output.get("data", {}), output.get("metadata", {})
            if _CAPTION.match(forms.get("text/html", "")):
                owner = above[-1] if above else metadata
                yield forms["text/html"], owner.get("scrapbook", {}).get("name"), len(above)
            in_figure = "image/png" in forms or "site_only" in metadata
            above = [*above, metadata] if in_figure else []


def _on_page(page: str, chapter: str, numbers: Iterator[int]) -> list[Exhibit]:
    found: list[Exhibit] = []
    for html, name, above in _captions(page):
        if papers := _PAPERS.match(html, _CAPTION.match(html).end()):
            title = " ".join(papers[1].split())
            anchor = nodes.make_id(f"paper {title}")
            earlier = sum(each.from_paper and each.title == title for each in found)
            anchor += f"-part-{earlier + 1}" if earlier else ""
        elif above:
            title = f"Figure {chapter}.{next(numbers)}"
            anchor = nodes.make_id(f"figure {name}" if name else title)
        else:
            continue  # our own tables have no numbers
        found.append(Exhibit(page, title, bool(papers), name, anchor, html, above))
    return found


def _number(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """The front page's figures are 0.1, 0.2, ..., and A.1, A.2, ... run through the appendices."""
    exhibits.clear()
    in_appendices = count(1)
    for page in filter(chapters.__contains__, env.collect_relations()):
        section = env.toc_secnumbers.get(page, {}).get("")
        if section:
            exhibits[page] = _on_page(page, str(section[0]), count(1))
        elif page == env.config.root_doc:
            exhibits[page] = _on_page(page, "0", count(1))
        else:
            exhibits[page] = _on_page(page, "A", in_appendices)
    return []


def _find(target: str, here: str) -> Exhibit | None:
    page, _, name = target.rpartition(".md::")
    return next((each for each in exhibits.get(page or here, []) if each.name == name), None)


class Mention(SphinxRole):
    """A place for a link, which is made once every page has been read.

    ``{fig}`name``` or ``{fig}`page.md::name``` links to the figure that has that ``name``.
    ``{rebuilt}`Table 3``` links to each page that rebuilds the paper's Table 3.
    """

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        mention = nodes.inline(self.rawtext, self.text, mention=self.name)
        self.set_source_info(mention)
        return [mention], []


def _link(app: Sphinx, here: str, exhibit: Exhibit, text: str) -> nodes.reference:
    return make_refnode(app.builder, here, exhibit.page, exhibit.anchor, nodes.Text(text))


def _link_figure(app: Sphinx, here: str, mention: nodes.inline) -> None:
    if exhibit := _find(mention.astext(), here):
        earlier = mention.parent[: mention.parent.index(mention)]
        text = exhibit.mention("".join(each.astext() for each in earlier))
        mention.replace_self(_link(app, here, exhibit, text))
    else:
        logging.getLogger(__name__).warning(
            f"No figure is named {mention.astext()!r}. Give it that name= where the chapter "
            "shows it, and write page.md::name if that is another page.",
            location=mention,
        )


def _link_rebuilt(app: Sphinx, here: str, mention: nodes.inline) -> None:
    title, links = mention.astext(), []
    for page, found in exhibits.items():
        if parts := [each for each in found if each.from_paper and each.title == title]:
            links += [nodes.Text("; "), _link(app, here, parts[0], page_title(app.env, page))]
    if links:
        mention.replace_self(links[1:])
    else:
        logging.getLogger(__name__).warning(
            f'No caption begins "The paper\'s {title}".', location=mention
        )


_LINKERS = {"fig": _link_figure, "rebuilt": _link_rebuilt}


def _link_mentions(app: Sphinx, tree: nodes.document, page: str) -> None:
    for mention in [each for each in tree.findall(nodes.inline) if "mention" in each]:
        _LINKERS[mention["mention"]](app, page, mention)


def _label_captions(app: Sphinx, tree: nodes.document, page: str) -> None:
    outputs = iter(list(tree.findall(nodes.raw)))
    for exhibit in exhibits.get(page, []):
        caption = next(each for each in outputs if each.astext() == exhibit.html)
        caption[:] = [nodes.Text(exhibit.labelled())]
        top = caption.parent.index(caption) - exhibit.outputs_above
        caption.parent.insert(top, nodes.target(ids=[exhibit.anchor]))


def with_numbers(cells: list[NotebookNode], page: str) -> list[NotebookNode]:
    """A chapter's cells, with the site's labels in the captions and in the prose."""

    def mention(role: re.Match[str]) -> str:
        exhibit = _find(role[1], page)
        return exhibit.mention(role.string[: role.start()]) if exhibit else role[0]

    cells = copy.deepcopy(cells)
    outputs = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    for exhibit in exhibits.get(page, []):
        forms = next(each for each in outputs if each.get("text/html") == exhibit.html)
        forms["text/html"] = exhibit.labelled()
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _ROLE.sub(mention, cell.source)
    return cells


def setup(app: Sphinx) -> None:
    for role in _LINKERS:
        app.add_role(role, Mention())
    app.connect("env-get-updated", _number, priority=900)  # after the chapters have their numbers
    app.connect("doctree-resolved", _label_captions, priority=400)
    app.connect("doctree-resolved", _link_mentions, priority=400)
