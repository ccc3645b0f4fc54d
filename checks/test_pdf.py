"""The PDF, read as a file and compared with the site's pages."""

import re
import unicodedata
from itertools import pairwise

import pytest
from browser import BOOK
from bs4 import BeautifulSoup
from pypdf import PdfReader
from sphinx_external_toc.parsing import parse_toc_yaml

FRONT, *CHAPTERS = parse_toc_yaml(BOOK / "_toc.yml")
SOLUTIONS = "Solutions to the exercises"


def squeezed(text):
    """Without spaces and ligatures, on which a PDF and a web page need not agree."""
    return "".join(unicodedata.normalize("NFKC", text).split()).replace("’", "'")


@pytest.fixture(scope="module")
def pdf(site):
    assert (site / "waldnet.pdf").is_file(), "Run `make pdf` first."
    return PdfReader(site / "waldnet.pdf")


@pytest.fixture(scope="module")
def sheets(pdf):
    """The text of each page, by its number. Chromium writes the footer first."""
    return {number: squeezed(page.extract_text()) for number, page in enumerate(pdf.pages, 1)}


@pytest.fixture(scope="module")
def bookmarks(pdf):
    """Each bookmark's title and page number, in order."""

    def flat(outline):
        for each in outline:
            yield from flat(each) if isinstance(each, list) else [each]

    return [(each.title, pdf.get_destination_page_number(each) + 1) for each in flat(pdf.outline)]


@pytest.fixture(scope="module")
def pages(site):
    return {
        name: BeautifulSoup((site / f"{name}.html").read_bytes(), "html.parser")
        for name in [FRONT, *CHAPTERS]
    }


def title(page):
    return squeezed(page.article.h1.text).removesuffix("#")


def test_it_is_a4_with_a_title_page_and_numbered_pages(pdf, sheets, pages):
    sizes = {(round(page.mediabox.width), round(page.mediabox.height)) for page in pdf.pages}
    assert sizes == {(595, 842)}
    assert sheets[1].startswith(title(pages[FRONT]))
    assert [n for n, text in sheets.items() if n > 1 and not text.startswith(str(n))] == []


def test_every_chapter_starts_where_the_contents_and_the_bookmarks_say(sheets, bookmarks, pages):
    contents = "".join(sheets[number] for number in range(2, bookmarks[0][1]))
    marked = {squeezed(name): number for name, number in reversed(bookmarks)}
    starts = []
    for name in (title(pages[chapter]) for chapter in CHAPTERS):
        starts.append(marked[name])
        assert sheets[marked[name]][:250].count(name) >= 2  # in the footer, and as the heading
        assert f"{name}{marked[name]}" in contents
    assert all(earlier < later for earlier, later in pairwise(starts))


def plain_rows(table):
    """Each row's last cells, as far back as one with mathematics, which a PDF spells otherwise."""
    for row in table.select("tbody tr"):
        cells = ["\0" if cell.select_one(".math") else cell.text for cell in row.select("th, td")]
        yield squeezed("".join(cells).rpartition("\0")[2])


@pytest.mark.parametrize("number", range(1, 10))
def test_each_of_the_papers_tables_is_there_with_its_rows(sheets, pages, number):
    label = f"Thepaper'sTable{number}"
    captions = [
        caption
        for page in pages.values()
        for caption in page.select(".book-caption, .book-fold > summary")
        if re.match(rf"{label}(?!\d)", squeezed(caption.text))
    ]
    assert captions
    whole = "".join(sheets.values())
    for caption in captions:
        opening = squeezed(caption.text).partition("\\(")[0]
        rows = [row for row in plain_rows(caption.find_next("table")) if row]
        assert rows and [row for row in rows if row not in whole] == []
        assert any(rows[0] in text.partition(opening)[2] for text in sheets.values()), opening


def test_solutions_stand_at_the_end_and_name_their_exercises_page(sheets, bookmarks, pages):
    start = dict(bookmarks)[SOLUTIONS]
    found = [
        (exercise, int(there), here)
        for here, text in sheets.items()
        for exercise, there in re.findall(r"Solutionto(Exercise[\d.]+)\(setonpage(\d+)\)", text)
    ]
    assert len(found) == sum(len(page.select("div.solution")) for page in pages.values()) > 0
    for exercise, there, here in found:
        assert there < start <= here
        assert exercise in sheets[there] and f"solutiononpage{here})" in sheets[there]


def test_a_reference_to_another_chapter_gives_its_page(sheets, bookmarks):
    marked = {squeezed(name): number for name, number in bookmarks}
    front = "".join(sheets[bookmarks[0][1] + each] for each in range(3))
    assert f"theguide(p.{marked['20.Apracticalguide']})" in front


def test_every_sheet_of_a_long_table_has_its_caption(sheets, bookmarks):
    marked = {squeezed(name): number for name, number in bookmarks}
    first, last = marked["Everyweightinscenario5-1"], marked["Thescorecard'schecks"] - 1
    assert last > first + 5
    assert [n for n in range(first, last + 1) if "Thepaper'sTable" not in sheets[n]] == []


def test_every_link_leads_somewhere(pdf, sheets):
    links = [link.get_object() for page in pdf.pages for link in page.get("/Annots", [])]
    inner = {link["/Dest"] for link in links if "/Dest" in link}
    outer = {link["/A"]["/URI"] for link in links if "/A" in link}
    assert len(inner) > len(CHAPTERS) and inner <= set(pdf.named_destinations)
    assert [address for address in outer if re.match(r"file:|http://127\.", address)] == []
    assert [number for number, text in sheets.items() if "??" in text] == []  # a page not found


def test_every_picture_is_there_and_nothing_that_needs_a_screen(pdf, sheets, pages):
    pictures = {image["src"] for page in pages.values() for image in page.article.select("img")}
    drawn = {
        each.idnum
        for page in pdf.pages
        for each in page["/Resources"].get("/XObject", {}).values()
        if each.get_object()["/Subtype"] == "/Image"
    }
    assert len(drawn) >= len(pictures) > 0
    dead = re.compile(r"Hidecode|Clicktoshow|\\\(\\|\\\[\\")  # or mathematics left as TeX
    assert [number for number, text in sheets.items() if dead.search(text)] == []


def test_every_page_offers_it(pages):
    menu = '.dropdown-download-buttons a[href="waldnet.pdf"]'
    assert [name for name, page in pages.items() if not page.select_one(menu)] == []
