"""Every page of the built book, as a reader's browser shows it."""

import re

import pytest
from browser import (
    BOOK,
    DECKS,
    WIDTHS,
    faults_in_every_view,
    link_faults,
    page_faults,
    search_faults,
)
from bs4 import BeautifulSoup
from sphinx_external_toc.parsing import parse_toc_yaml

NAMES = [*parse_toc_yaml(BOOK / "_toc.yml"), "genindex", "search"]
PAGES = [*(f"{name}.html" for name in NAMES), *DECKS]


@pytest.mark.parametrize("page", PAGES)
def test_page(browser, base, page):
    assert faults_in_every_view(browser, base, page) == []


def test_a_page_that_opens_dark_on_a_phone(browser, base):
    assert page_faults(browser, base, "symmetry.html", "phone", "dark") == []


@pytest.mark.parametrize("page", PAGES)
def test_links(site, page):
    assert link_faults(site, page) == []


def test_the_readme_repeats_the_computed_findings(site):
    markdown = (BOOK.parent / "README.md").read_text(encoding="utf-8")
    without_links = re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", markdown)
    readme = " ".join(re.sub("[*`]", "", without_links).split())
    front = BeautifulSoup((site / "index.html").read_bytes(), "html.parser")
    findings = front.select("#what-we-found > p")
    assert len(findings) >= 3
    for finding in findings:
        assert " ".join(finding.text.replace("’", "'").split()) in readme


def test_search(browser, base):
    assert search_faults(browser, base, "sandwich", "information.html") == []


@pytest.mark.parametrize("menu", ["primary", "secondary"])
def test_menus_open_on_a_phone(browser, base, menu):
    with browser.new_context(viewport={"width": WIDTHS["phone"], "height": 800}) as context:
        tab = context.new_page()
        tab.goto(base + "api.html")
        tab.locator(f".{menu}-toggle:visible").first.click()
        tab.locator(f".bd-sidebar-{menu} a.reference:visible").last.click(timeout=10_000)
        tab.wait_for_url(lambda address: address != base + "api.html")
