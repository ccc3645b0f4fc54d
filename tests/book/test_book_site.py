"""What the site adds to its chapters, on a book of four pages that is built once."""

import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup

from waldnet._base.datasets import root
from waldnet._cli import main

HEAD = "---\nfile_format: mystnb\n---\n"
CONTENTS = """
format: jb-book
root: index
parts:
  - {caption: Part, numbered: 1, chapters: [file: one, file: two]}
  - {caption: Appendices, chapters: [file: extra]}
"""
INDEX = "# Front\n\nSee {fig}`two.md::last` and {fig}`extra.md::spare`.\n"
DRAW = """
```{code-cell}
:tags: [hide-cell]
import matplotlib.pyplot as plt
from waldnet_book import figure, table

def draw(caption, name=None):
    figure(plt.figure(figsize=(2, 1)), caption=caption, alt="Nothing", name=name)
```
"""
TWO = r"""
# Two

```{admonition} In this chapter
:class: aims
You will learn to draw.

You need to know {ref}`the start <one>`.
```

```{index} single: drawing; by hand
```

{fig}`theirs` is not {fig}`last`, and {fig}`last` is not {fig}`theirs`.

```{code-cell}
:tags: [remove-cell]
draw("Unseen")
```

```{code-cell}
draw("Same")
draw("The paper's Figure 2, left half", "theirs")
draw("The paper's Figure 2, right half")
table({"a": [1]}, "Our table")
table({"a": [1]}, "The paper's Table 3, folded", fold=True)
draw("Same", "last")
```
"""
FILES = {
    "_toc.yml": CONTENTS,
    "index.md": INDEX,
    "one.md": "(one)=\n# One\n",
    "two.md": HEAD + TWO.replace("# Two\n", "# Two\n" + DRAW),
    "extra.md": HEAD + "# Extra\n" + DRAW + '```{code-cell}\ndraw("Spare", "spare")\n```\n',
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source = tmp_path_factory.mktemp("book")
    shutil.copytree(root() / "book/waldnet_book", source / "book/waldnet_book")
    shutil.copytree(root() / "book/_static", source / "book/_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(root() / name, source / name)
    for name, text in FILES.items():
        (source / "book" / name).write_text(text, encoding="utf-8")
    assert main(["book", "--source", str(source), "--out", str(source / "out")]) == 0
    return source / "out"


def page(site, name):
    return BeautifulSoup((site / f"{name}.html").read_bytes(), "html.parser")


def captions(html):
    return [each.text for each in html.select(".book-caption, .book-fold > summary")]


def links(html):
    return [(link.text, link["href"]) for link in html.select("article p > a")]


CAPTIONS = [
    "Figure 2.1. Same",
    "The paper’s Figure 2, left half",
    "The paper’s Figure 2, right half",
    "Our table",
    "The paper’s Table 3, folded",
    "Figure 2.2. Same",
]


def test_only_our_own_figures_are_numbered(site):
    assert captions(page(site, "two")) == CAPTIONS
    assert captions(page(site, "extra")) == ["Figure A.1. Spare"]


def test_an_anchor_stands_just_above_each_exhibit(site):
    two = page(site, "two")
    for anchor in ("figure-2-1", "paper-figure-2", "paper-figure-2-part-2", "figure-last"):
        assert two.find(id=anchor).find_next_sibling().img
    assert "Table 3" in two.find(id="paper-table-3").find_next_sibling().text


def test_a_mention_links_to_its_figure(site):
    assert links(page(site, "index")) == [
        ("Figure 2.2", "two.html#figure-last"),
        ("Figure A.1", "extra.html#figure-spare"),
    ]
    assert links(page(site, "two"))[1:] == [
        ("The paper’s Figure 2", "#paper-figure-2"),
        ("Figure 2.2", "#figure-last"),
        ("Figure 2.2", "#figure-last"),
        ("the paper’s Figure 2", "#paper-figure-2"),
    ]


def test_a_notebook_has_the_same_numbers_and_the_opening_box(site):
    cells = nbformat.read(site / "_sources/two.ipynb", 4).cells
    shown = "".join(each.data.get("text/html", "") for each in cells[-1].outputs)
    assert captions(BeautifulSoup(shown, "html.parser")) == CAPTIONS
    assert [line for line in cells[-2].source.splitlines() if line] == [
        "> **In this chapter**",
        ">",
        "> You will learn to draw.",
        ">",
        "> You need to know the start.",
        "The paper’s Figure 2 is not Figure 2.2, and Figure 2.2 is not the paper’s Figure 2.",
    ]
