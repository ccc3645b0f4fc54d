"""Read a built site in headless Chromium, cut off from the network, and list its faults."""

import os
import re
import shutil
import threading
from contextlib import contextmanager
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from pathlib import Path
from urllib.parse import quote, unquote, urldefrag

from bs4 import BeautifulSoup
from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import sync_playwright

WIDTHS = {"desktop": 1280, "phone": 360}
THEMES = ("light", "dark")
BOOK = Path(__file__).resolve().parents[1] / "book"
DECKS = [f"slides/{path.stem}.html" for path in sorted(BOOK.glob("slides/*.md"))]
INSPECT = Path(__file__).with_name("inspect.js").read_text(encoding="utf-8")


@contextmanager
def chromium():
    """The browser that ``CHROMIUM`` names, or else the one on the path."""
    names = [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, filter(None, names))), None)
    if path is None:
        raise RuntimeError("Install Chromium, or set CHROMIUM to its path.")
    flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def guess_type(self, path):
        """As some hosts do, serve a notebook as text, which a browser would show and not save."""
        return "text/plain" if path.endswith(".ipynb") else super().guess_type(path)


@contextmanager
def served(site):
    """The site's address on this machine: below the root, as it is on GitHub Pages."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=site.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{site.name}/"
        finally:
            server.shutdown()


@contextmanager
def watched_tab(browser, base, faults, screen="desktop", theme="light", **options):
    """A tab that adds to ``faults`` any script error, missing file or request to another server."""

    def refuse(route):
        faults.append(f"external request: {route.request.url}")
        route.abort()

    def answered(response):
        if response.status >= 400 and not response.url.endswith("/favicon.ico"):
            faults.append(f"missing file: {response.url}")

    def logged(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(f"script error: {message.text}")

    viewport = {"width": WIDTHS[screen], "height": 800}
    with browser.new_context(viewport=viewport, color_scheme=theme, **options) as context:
        context.set_default_timeout(120_000)
        context.route(re.compile(f"^(?!{re.escape(base)})"), refuse)
        tab = context.new_page()
        tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        tab.on("console", logged)
        tab.on("response", answered)
        yield tab


def page_faults(browser, base, page, screen="desktop", theme="light"):
    """What is wrong with one page, with all its drop-downs open."""
    faults = []
    with watched_tab(browser, base, faults, screen, theme) as tab:
        tab.goto(base + page)
        found = tab.evaluate(INSPECT, theme)
    return faults + found


def faults_in_every_view(browser, base, page):
    """``page_faults`` at each width and in each theme. Loading is the slow part, so do it once."""
    faults = []
    with watched_tab(browser, base, faults) as tab:
        tab.goto(base + page)
        for screen, theme in product(WIDTHS, THEMES):
            tab.set_viewport_size({"width": WIDTHS[screen], "height": 800})
            tab.emulate_media(color_scheme=theme)
            faults += [f"{fault} ({screen}, {theme})" for fault in tab.evaluate(INSPECT, theme)]
    return faults


def search_faults(browser, base, word, page):
    """What goes wrong when a reader searches for a word that is on ``page``."""
    faults = []
    with watched_tab(browser, base, faults) as tab:
        tab.goto(base + "index.html")
        tab.locator(".search-button-field:visible").first.click()
        tab.keyboard.type(word)
        tab.keyboard.press("Enter")
        try:
            tab.locator(f'ul.search a[href^="{page}"]').first.wait_for(timeout=20_000)
        except BrowserTimeout:
            faults.append(f"search: {word!r} does not find {page}")
    return faults


def search_results(browser, base, words):
    """The address and the snippet of each result, best first."""
    faults = []
    with watched_tab(browser, base, faults) as tab:
        tab.goto(f"{base}search.html?q={quote(words)}")
        tab.get_by_text("Search finished").wait_for()
        tab.wait_for_function("!document.querySelector('ul.search > li > a:only-child')")
        found = tab.locator("ul.search > li").evaluate_all(
            "all => all.map(each => [each.firstChild.getAttribute('href'), each.textContent])"
        )
    assert faults == []
    return found


@cache
def _parsed(path):
    return BeautifulSoup(path.read_bytes(), "html.parser")


def link_faults(site, page):
    """Links on one page to a file or an anchor that the site lacks, or to a launch service."""
    faults = []
    for link in _parsed(site / page).select("a[href]"):
        address, anchor = urldefrag(link["href"])
        if re.match(r"https?:|mailto:", address):
            if re.search(r"mybinder|colab\.|executablebooks/jupyter-book", address):
                faults.append(f"placeholder link: {address}")
            continue
        file = unquote(address.partition("?")[0])
        target = ((site / page).parent / file if file else site / page).resolve()
        if not (target.is_file() and target.is_relative_to(site.resolve())):
            faults.append(f"broken link: {link['href']}")
        elif anchor and not _parsed(target).find(id=unquote(anchor)):
            faults.append(f"broken anchor: {link['href']}")
    return faults
