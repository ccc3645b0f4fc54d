"""Join the pages into one document, with its contents, its solutions and its index."""

from base64 import b64encode
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

import matplotlib
from bs4 import Tag
from jinja2 import Environment, FileSystemLoader
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.environment.adapters.indexentries import IndexEntries

from waldnet_book.extension.pdf import paper

INDEX = "genindex"  # as on the site, so that links to the index still lead there
SOLUTIONS = "gathered-solutions"

# Fonts that come with matplotlib, so that the PDF does not depend on those of the machine.
_FONTS = [
    ("Text", "normal", "normal", "STIXGeneral"),
    ("Text", "bold", "normal", "STIXGeneralBol"),
    ("Text", "normal", "italic", "STIXGeneralItalic"),
    ("Text", "bold", "italic", "STIXGeneralBolIta"),
    ("Code", "normal", "normal", "DejaVuSansMono"),
    ("Code", "bold", "normal", "DejaVuSansMono-Bold"),
]


@dataclass
class Entry:
    """A line of the contents, and a bookmark."""

    title: str
    anchor: str
    kind: str  # "part", "chapter" or "section"
    below: list["Entry"] = field(default_factory=list)


@dataclass
class Chapter:
    article: Tag
    entry: Entry
    solutions: list[Tag]


def bind(app: Sphinx) -> tuple[str, list[Entry]]:
    """The HTML of the whole book, and its contents."""
    front = app.config.root_doc
    parts = [(None, [front]), *_parts(app.env)]
    pages = {INDEX, *(page for _, members in parts for page in members)}
    chapters, contents = [], []
    for caption, members in parts:
        articles = [paper.read(Path(app.outdir), page, pages) for page in members]
        if members == [front]:
            articles[0].h1.contents[-1].replace_with("About this book")  # not its title again
        chapters += map(_chapter, articles)
        entries = [chapter.entry for chapter in chapters[-len(members) :]]
        if caption:
            articles[0].insert(0, label := paper.new('<p class="part"></p>'))
            label.string = caption
            entries = [Entry(caption, entries[0].anchor, "part", entries)]
        contents += entries

    solved = [chapter for chapter in chapters if chapter.solutions]
    index = _index(app, pages)
    contents += [Entry("Solutions to the exercises", SOLUTIONS, "chapter")] if solved else []
    contents += [Entry("Index", INDEX, "chapter")] if index else []
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    templates.filters["css"] = _css_escaped
    markup = templates.get_template("volume.html").render(
        title=app.env.titles[front].astext(),
        config=app.config,
        version=metadata.version("waldnet"),
        fonts=[(*face, _font(file)) for *face, file in _FONTS],
        contents=contents,
        chapters=chapters,
        solved=solved,
        index=index,
    )
    return markup, contents


def _parts(env: BuildEnvironment) -> list[tuple[str | None, list[str]]]:
    def with_descendants(pages: list[str]):
        for page in pages:
            yield page
            yield from with_descendants(env.toctree_includes.get(page, []))

    trees = env.tocs[env.config.root_doc].findall(addnodes.toctree)
    return [(tree.get("caption"), [*with_descendants(tree["includefiles"])]) for tree in trees]


def _chapter(article: Tag) -> Chapter:
    solutions = [_take_solution(box, article) for box in article.select("div.solution")]
    sections = [
        Entry(_words(heading), heading.parent["id"], "section")
        for heading in article.select("section[id] > h2")
    ]
    return Chapter(
        article, Entry(_words(article.h1), article["id"], "chapter", sections), solutions
    )


def _words(heading: Tag) -> str:
    return " ".join(heading.text.split())


def _take_solution(box: Tag, article: Tag) -> Tag:
    """Remove a solution from its chapter, and have it and its exercise name each other's page."""
    title = box.select_one(".admonition-title")
    exercise = title.a["href"]
    there, here = paper.page_of(exercise), paper.page_of(f"#{box['id']}")
    title.append(paper.new(f'<span class="see">(set on page {there})</span>'))
    pointer = paper.new(f'<span class="see">(solution on page {here})</span>')
    if question := article.find(id=exercise.removeprefix("#")):
        question.select_one(".admonition-title").append(pointer)
    return box.extract()


def _index(app: Sphinx, pages: set[str]) -> list[tuple[str, list]]:
    """Under each letter: each term, its places, and its sub-entries with theirs."""

    def places(links: list[tuple[str, str]]) -> list[str]:
        pairs = (address.split(".html#") for _, address in links if address)
        return [paper.anchor(page, target) for page, target in pairs if page in pages]

    def term(name: str, links: list, below: list) -> tuple:
        return name, places(links), [(each, places(more)) for each, more in below]

    return [
        (letter, [term(name, links, below) for name, (links, below, _) in terms])
        for letter, terms in IndexEntries(app.env).create_index(app.builder)
    ]


def _font(name: str) -> str:
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
    return f"data:font/ttf;base64,{b64encode(path.read_bytes()).decode()}"


def _css_escaped(text: str) -> str:
    return "".join(letter if letter.isalpha() else f"\\{ord(letter):06x} " for letter in text)
