"""A Sphinx extension that loads MathJax on every page.

Sphinx would leave it off a page whose only maths is in a table or a caption.
"""

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, bool]:
    app.set_html_assets_policy("always")
    return {"parallel_read_safe": True}
