"""Have Chromium print the joined pages, and give the result its page numbers and bookmarks."""

import io
import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from sphinx.errors import SphinxError

from waldnet_book.extension.pdf.volume import Entry

_OLDEST_CHROMIUM = 131  # the first to print page numbers from a style sheet
_MOST_PASSES = 4


class PdfError(SphinxError):
    category = "The PDF cannot be made"


def find_chromium() -> str:
    """The browser that ``CHROMIUM`` names, or else the one on the path."""
    for name in [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]:
        if name and (path := shutil.which(name)):
            return path
    raise PdfError(
        "Install Chromium (on Debian or Ubuntu: sudo apt install chromium), or set the variable "
        "CHROMIUM to the path of Chromium or Chrome. The web site alone needs neither."
    )


def print_book(site: Path, markup: str, contents: list[Entry]) -> bytes:
    """Chromium cannot refer to a page number, so print, see where things fell, and print again."""
    from pypdf import PdfReader, PdfWriter

    with _opened(site, markup) as tab:
        tab.evaluate("typeset()")
        pages: dict[str, int] = {}
        for _ in range(_MOST_PASSES):
            tab.evaluate("pages => number(pages)", pages)
            printed = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True)))
            places = {name.lstrip("/"): at for name, at in printed.named_destinations.items()}
            assumed = pages
            pages = {
                name: printed.get_destination_page_number(at) + 1 for name, at in places.items()
            }
            if pages == assumed:
                break
        else:
            raise PdfError("The page numbers did not settle.")
    book = PdfWriter(printed, incremental=True)
    _add_bookmarks(book, contents, places, pages)
    book.page_mode = "/UseOutlines"
    book.write(file := io.BytesIO())
    return file.getvalue()


def _add_bookmarks(book, entries: list[Entry], places: dict, pages: dict, parent=None) -> None:
    from pypdf.generic import Fit

    for entry in entries:
        mark = book.add_outline_item(
            entry.title,
            pages[entry.anchor] - 1,
            parent,
            fit=Fit.xyz(top=places[entry.anchor].top),
            is_open=entry.kind == "part",
        )
        _add_bookmarks(book, entry.below, places, pages, mark)


@contextmanager
def _opened(site: Path, markup: str):
    """A tab that shows ``markup`` as if it were a page of the site."""
    from playwright.sync_api import Error, sync_playwright

    with _served(site) as base, sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=find_chromium())
        except Error as error:
            raise PdfError(f"{find_chromium()} did not start as Chromium. {error}") from None
        if int(browser.version.partition(".")[0]) < _OLDEST_CHROMIUM:
            raise PdfError(f"Install Chromium {_OLDEST_CHROMIUM} or later, not {browser.version}.")
        tab = browser.new_page()
        tab.set_default_timeout(0)
        tab.route(base, lambda route: route.fulfill(body=markup, content_type="text/html"))
        tab.goto(base)
        yield tab


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args) -> None:
        pass


@contextmanager
def _served(site: Path):
    """On loopback, since a confined browser (Ubuntu's) may not read the temporary folder."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
