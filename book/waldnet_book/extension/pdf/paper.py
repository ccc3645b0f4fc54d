"""Turn one built page into what belongs on paper, ready to stand beside the others."""

import copy
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag

_SCREEN_ONLY = "script, .headerlink, .explorer, .toctree-wrapper, .pdf-link, details.hide"
_MANY_ROWS = 25  # a table with more may run on to another sheet


def anchor(page: str, target: str = "") -> str:
    """What a page, or a place in it, is called once all the pages are one document."""
    return f"{page}--{target}" if target else page


def new(markup: str) -> Tag:
    return BeautifulSoup(markup, "html.parser").contents[0].extract()


def page_of(address: str) -> str:
    """A link that the press fills with its target's page number."""
    return f'<a class="page" href="{address}"></a>'


def read(site: Path, page: str, pages: Collection[str]) -> Tag:
    """The page's article. Its links lead to ``pages``, or out to the web."""
    html = (site / f"{page}.html").read_text(encoding="utf-8")
    article = new(html[html.index("<article") : html.rindex("</article>")])
    for each in article.select(_SCREEN_ONLY):
        each.extract()
    _unfold(article)
    _keep_captions(article)
    _label_long_tables(article)
    _fasten_targets(article)
    for each in article.select("[id]"):
        each["id"] = anchor(page, each["id"])
    article["id"] = anchor(page)
    for link in article.select("a[href]"):
        _redirect(link, page, pages)
    return article


def _unfold(article: Tag) -> None:
    for fold in article.select("details"):
        fold.name = "div"
        if title := fold.find("summary", recursive=False):
            title.name = "p"
            title["class"] = ["book-caption"]


def _keep_captions(article: Tag) -> None:
    """Put each picture or table in one ``figure`` with its caption."""
    for table in article.select(".book-table"):
        table.parent.name = "figure"
    for picture in article.select(".cell_output > .image-reference"):
        caption = picture.find_next_sibling()
        figure = picture.wrap(new("<figure></figure>"))
        if caption and caption.select_one(":scope > .book-caption:only-child"):
            figure.append(caption)


def _label_long_tables(article: Tag) -> None:
    """On each sheet of a long table, a reader needs its caption and every row's labels."""
    for table in article.select(".book-table > table"):
        rows = table.select("tbody > tr")
        if len(rows) <= _MANY_ROWS:
            continue
        for above, row in pairwise(rows):
            for known, label in zip(above.select("th"), row.select("th"), strict=True):
                if not label.contents:
                    label.replace_with(copy.copy(known))
        if caption := table.parent.find_previous_sibling(class_="book-caption"):
            columns = len(rows[0].select("th, td"))
            head = new(f'<tr><td class="running" colspan="{columns}"></td></tr>')
            head.td.append(caption)
            table.thead.insert(0, head)  # which is printed again on each sheet


def _fasten_targets(article: Tag) -> None:
    """An empty target could be left at the foot of the sheet before the thing that it marks."""
    for target in reversed(article.select(":not(p) > span[id]:empty")):
        marked = target.find_next_sibling(lambda each: each.get_text(strip=True) or each.img)
        if marked and marked.name in {"h1", "h2", "h3", "p", "figure"}:
            marked.insert(0, target)


def _redirect(link: Tag, page: str, pages: Collection[str]) -> None:
    """A link to another chapter gets its page number, and one to a file becomes plain text."""
    address = urlsplit(link["href"])
    if address.scheme:
        return
    other = address.path.removesuffix(".html") or page
    if other in pages:
        link["href"] = "#" + anchor(other, unquote(address.fragment))
        if other not in {page, "bibliography", "api"} and not link.find_parent(["h1", "h2", "h3"]):
            link.insert_after(new(f'<span class="where">(p.{page_of(link["href"])})</span>'))
    else:
        link.unwrap()
