"""Small additions to the pages: the commands' help, figures' alternative text, and scripts."""

import argparse
import atexit
import re
from functools import partial
from importlib import import_module
from pathlib import Path

from docutils import nodes
from myst_nb.ext.glue.roles import PasteTextRole
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from waldnet._book.files import adopt, digests


def page_title(env: BuildEnvironment, page: str) -> str:
    """A page's title as the contents give it, after its number if it has one."""
    number = env.toc_secnumbers.get(page, {}).get("")
    return (f"{number[0]}. " if number else "") + env.titles[page].astext()


class CommandHelp(SphinxDirective):
    """``{command-help} book`` shows what ``waldnet book --help`` prints."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        name = self.arguments[0]
        parser = argparse.ArgumentParser(
            prog=f"waldnet {name}", formatter_class=partial(argparse.HelpFormatter, width=76)
        )
        import_module(f"waldnet._cli.{name}").add_arguments(parser)
        text = re.sub(r"\x1b\[[0-9;]*m", "", parser.format_help())
        return [nodes.literal_block(text, text, language="text")]


class GlueText(PasteTextRole):
    """MyST-NB's role, which would take the key in ``page.md::key`` for a format."""

    def run(self):
        if re.fullmatch(r"[\w-]+\.md::[^:]+", self.text):
            self.text = f"/{self.text}:"  # a page at the book's root, and an empty format
        return super().run()


def _describe_figures(app: Sphinx, tree: nodes.document) -> None:
    """MyST-NB ignores an output's alternative text, which ``figure`` repeats as plain text."""
    for output in tree.findall(nodes.container):
        if output.get("nb_element") == "mime_bundle":
            forms = {form["mime_type"]: form for form in output.children}
            if {"image/png", "text/plain"} <= set(forms):
                forms["image/png"].next_node(nodes.image)["alt"] = forms["text/plain"].astext()


def _bind_per_cent(app: Sphinx, tree: nodes.document) -> None:
    """Keep "95 %" on one line."""
    for text in list(tree.findall(nodes.Text)):
        is_code = isinstance(text.parent, nodes.FixedTextElement | nodes.literal | nodes.math)
        bound = re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", text)
        if bound != text and not is_code:
            text.parent.replace(text, nodes.Text(bound))


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    """Jupyter Book adds its live-code loader even when it is off, and twice, which is an error."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes.get('body')}"]


def _sign_output(app: Sphinx) -> None:
    """Record what this build writes, however it ends, so that ``waldnet book`` may replace it."""
    site = Path(app.outdir)
    atexit.register(adopt, site, digests(site), "site")


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)
    app.add_role_to_domain("glue", "text", GlueText(), override=True)
    app.connect("builder-inited", _sign_output, priority=100)
    app.connect("doctree-read", _describe_figures)
    app.connect("doctree-read", _bind_per_cent)
    app.connect("html-page-context", _drop_thebe, priority=900)
    # Sphinx would leave MathJax off a page whose only maths is in a table or a caption.
    app.set_html_assets_policy("always")
