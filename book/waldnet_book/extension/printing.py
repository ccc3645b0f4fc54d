"""Have a page print well from the reader's browser."""

from sphinx.application import Sphinx
from sphinx.config import Config


def _leave_solutions_closed(app: Sphinx, config: Config) -> None:
    config.togglebutton_open_on_print = False


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _leave_solutions_closed, priority=100)  # before it is read
    app.add_css_file("print.css", priority=900, media="print")  # after the book's own
    app.add_js_file("print.js", loading_method="defer")
