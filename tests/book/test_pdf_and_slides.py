"""What needs no browser: the PDF's refusals, its absence, and the captions of slides."""

import shutil

import pytest
from bs4 import BeautifulSoup
from waldnet_book.extension import pdf

from waldnet._base.datasets import root
from waldnet._cli import main

CHAPTER = """---
file_format: mystnb
---
# Front

```{pdf-link}
```

```{code-cell}
import matplotlib.pyplot as plt
from waldnet_book import figure, table
plt.title("Small", fontsize=7.2)
figure(caption="See [the front](index.html)", alt='A "plot"', name="plot")
table({"a": [17]}, "Folded", fold=True, name="numbers")
```
"""
DECK = """# Lecture

## Whole
```{from-chapter} index.md::plot
```

## Short
```{from-chapter} index.md::plot
:caption: Only *this*
```

## Table
```{from-chapter} index.md::numbers
```
"""


def write_book(folder):
    (folder / "book/slides").mkdir(parents=True)
    (folder / "book/_toc.yml").write_text("format: jb-book\nroot: index\n")
    (folder / "book/index.md").write_text(CHAPTER)
    (folder / "book/slides/deck.md").write_text(DECK)
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(root() / name, folder / name)
    return ["book", "--source", str(folder), "--out", str(folder / "out")]


def remove_chromium(patch, folder):
    patch.setenv("PATH", str(folder))
    patch.delenv("CHROMIUM", raising=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built on a machine without Chromium."""
    folder = tmp_path_factory.mktemp("book")
    with pytest.MonkeyPatch.context() as patch:
        remove_chromium(patch, folder)
        assert main(write_book(folder)) == 0
    return folder / "out"


def test_a_site_without_the_pdf_does_not_link_to_it(site):
    assert "waldnet.pdf" not in (site / "index.html").read_text(encoding="utf-8")


def test_without_chromium_the_pdf_stops_before_any_chapter_runs(tmp_path, monkeypatch, capsys):
    remove_chromium(monkeypatch, tmp_path)
    assert main([*write_book(tmp_path), "--pdf"]) == 2
    printed = capsys.readouterr()
    assert "Install Chromium" in printed.err and "Traceback" not in printed.err
    assert "index:" not in printed.out


def test_a_missing_package_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(pdf.press, "find_chromium", lambda: "chromium")
    monkeypatch.setattr(pdf, "find_spec", lambda name: name != "pypdf")
    assert main([*write_book(tmp_path), "--pdf"]) == 2
    assert "pip install pypdf" in capsys.readouterr().err


def test_a_slide_has_the_caption_or_a_shorter_one_and_the_size_of_the_text(site):
    deck = BeautifulSoup((site / "slides/deck.html").read_bytes(), "html.parser")
    _, whole, short, table = deck.select(".slide")
    captions = [each.text for each in deck.select(".book-caption")]
    assert captions == ["See the front", "Only this", "Folded"]
    assert whole.select_one(".book-caption a")["href"] == "../index.html"
    assert (short.img["alt"], short.img["data-smallest-text"]) == ('A "plot"', "20.0")
    assert table.td.text == "17" and not table.details
