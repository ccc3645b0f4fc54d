"""The subject index: Sphinx's general index, in the contents and without the library's names."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from waldnet_book.extension.pages import page_title


def _add_to_contents(app: Sphinx, tree: nodes.document) -> None:
    """``_toc.yml`` can list only pages that have a source."""
    parts = list(tree.findall(addnodes.toctree))
    if app.env.docname == app.config.root_doc and parts:
        parts[-1]["entries"].append(("Index", "genindex"))


def _drop_library_names(app: Sphinx, env: BuildEnvironment) -> None:
    """The reference page lists them, and the search finds them."""
    library = {(each.docname, each.node_id) for each in env.get_domain("py").objects.values()}
    for page, entries in env.get_domain("index").entries.items():
        entries[:] = [entry for entry in entries if (page, entry[2]) not in library]


def _name_pages(app: Sphinx, page: str, template: str, context: dict, tree) -> None:
    if page == "genindex":
        context["page_titles"] = {
            app.builder.get_target_uri(name): page_title(app.env, name) for name in app.env.titles
        }


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _add_to_contents, priority=400)  # before the contents are collected
    app.connect("env-updated", _drop_library_names)
    app.connect("html-page-context", _name_pages)
