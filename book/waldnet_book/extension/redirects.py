"""Keep old addresses working. ``waldnet_moved`` maps a page to the one that took its sections."""

import json
from collections.abc import Iterator

from docutils import nodes
from sphinx.application import Sphinx

_FORWARD = """
addEventListener("DOMContentLoaded", () => {{
  const anchor = location.hash.slice(1);
  const address = new Map(Object.entries({moved})).get(anchor) ?? {otherwise};
  if (address && !document.getElementById(anchor)) location.replace(address);
}});
"""


def _moves(app: Sphinx) -> dict[str, str]:
    """A shortened copy of the book may lack some of the pages."""
    return {old: new for old, new in app.config.waldnet_moved.items() if new in app.env.found_docs}


def _addresses(app: Sphinx, old: str) -> dict[str, str]:
    """Where an anchor that the old page lacks may now be: at a label, or at a moved heading."""
    new = app.config.waldnet_moved[old]
    sections = app.env.get_doctree(new).findall(nodes.section)
    pages = {anchor: new for section in sections for anchor in section["ids"]}
    pages |= {anchor: page for page, anchor in app.env.get_domain("std").anonlabels.values()}
    return {
        anchor: f"{app.builder.get_relative_uri(old, page)}#{anchor}"
        for anchor, page in sorted(pages.items())
        if anchor and page != old
    }


def _script(addresses: dict[str, str], otherwise: str | None = None) -> str:
    return _FORWARD.format(moved=json.dumps(addresses), otherwise=json.dumps(otherwise))


def _forward_sections(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    if page in _moves(app) and page in app.env.found_docs:
        app.add_js_file(None, body=_script(_addresses(app, page)))


def _forward_pages(app: Sphinx) -> Iterator[tuple[str, dict, str]]:
    """A page that has gone leads to the section that has its label."""
    for old, new in _moves(app).items():
        if old not in app.env.found_docs:
            addresses = _addresses(app, old)
            address = addresses.get(old, app.builder.get_relative_uri(old, new))
            yield old, {"address": address, "script": _script(addresses, address)}, "moved.html"


def setup(app: Sphinx) -> None:
    app.add_config_value("waldnet_moved", {}, "html")
    app.connect("html-page-context", _forward_sections)
    app.connect("html-collect-pages", _forward_pages)
