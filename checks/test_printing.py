"""One chapter, printed from the reader's browser in each theme."""

import io
from unittest import mock

import pandas as pd
import pytest
from browser import THEMES, watched_tab
from pypdf import PdfReader
from waldnet_book import table

PAGE = "information.html"
A4_LINE = 642  # pixels between the margins
CLIPPED = """(formulas) => formulas.filter((box) => {
  for (; box.tagName !== "ARTICLE"; box = box.parentElement) {
    if (getComputedStyle(box).overflowY !== "visible" && box.tagName !== "MJX-MATH") return true;
  }
}).length"""


def wide_folded_table():
    frame = pd.DataFrame([range(70_000, 70_016)]).add_prefix("c")
    with mock.patch("IPython.display.display") as display:
        table(frame, "A folded table", fold=True)
    markup = display.call_args.args[0]["text/html"]
    return f'<div class="cell_output"><div class="output text_html">{markup}</div></div>'


@pytest.fixture(scope="module")
def printed(browser, base, site):
    """By theme: what the chapter prints, with a table and some marks added, and what is left."""
    html = (site / PAGE).read_text(encoding="utf-8")
    html = html.replace("</article>", wide_folded_table() + "</article>")
    found, faults = {}, []
    with watched_tab(browser, base, faults) as tab:
        tab.route(base + PAGE, lambda route: route.fulfill(body=html, content_type="text/html"))
        tab.goto(base + PAGE)
        tab.evaluate("async () => { await MathJax.startup.promise; await document.fonts.ready }")
        mark = "(box, word) => box.append(Object.assign(document.createElement('p'), word))"
        solutions, code = tab.locator("div.solution"), tab.locator("details.hide")
        solutions.first.evaluate(mark, {"textContent": "OpenedSolution"})
        solutions.last.evaluate(mark, {"textContent": "ClosedSolution"})
        code.first.evaluate(mark, {"textContent": "HiddenCode"})
        solutions.first.locator(".admonition-title").first.click(position={"x": 5, "y": 5})
        for theme in THEMES:
            tab.emulate_media(color_scheme=theme)
            tab.locator(f"html[data-theme={theme}]").wait_for()
            pages = PdfReader(io.BytesIO(tab.pdf(format="A4"))).pages
            steps = (step for page in pages for step in page.get_contents().operations)
            found[theme] = {
                "text": "".join("".join(page.extract_text() for page in pages).split()),
                "colours": {tuple(values) for values, operator in steps if operator == b"rg"},
                "theme": tab.locator("html").get_attribute("data-theme"),
                "unfolded": tab.locator(".book-fold[open]").count(),
            }
        tab.set_viewport_size({"width": A4_LINE, "height": 800})
        tab.emulate_media(media="print")
        tab.evaluate("dispatchEvent(new Event('beforeprint'))")
        formulas = tab.locator("article mjx-math:not(.toggle-hidden *)")
        found["formulas"], found["clipped"] = formulas.count(), formulas.evaluate_all(CLIPPED)
        found["table"] = tab.locator(".book-fold table").last.bounding_box()
    assert faults == []
    return found


@pytest.mark.parametrize("theme", THEMES)
def test_a_folded_table_prints_whole(printed, theme):
    row = "".join(f"{number:,}" for number in range(70_000, 70_016))
    assert row in printed[theme]["text"].partition("Afoldedtable")[2]


@pytest.mark.parametrize("theme", THEMES)
def test_what_the_reader_left_closed_does_not_print_nor_does_its_bar(printed, theme):
    text = printed[theme]["text"]
    assert "OpenedSolution" in text
    closed = ["ClosedSolution", "HiddenCode", "Showcode", "Hidecode", "Clickto"]
    assert [words for words in closed if words in text] == []


def test_the_dark_theme_prints_as_the_light_one_does(printed):
    assert printed["dark"]["colours"] == printed["light"]["colours"] != set()


@pytest.mark.parametrize("theme", THEMES)
def test_printing_leaves_the_page_as_it_was(printed, theme):
    assert (printed[theme]["theme"], printed[theme]["unfolded"]) == (theme, 0)


def test_no_formula_or_table_is_clipped(printed):
    assert printed["formulas"] > 0 and printed["clipped"] == 0
    assert printed["table"]["x"] + printed["table"]["width"] <= A4_LINE + 1
