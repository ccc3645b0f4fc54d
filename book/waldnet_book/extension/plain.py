"""Turn executed chapters into notebooks that read well in plain Jupyter, which knows no MyST."""

import copy
import re
from collections.abc import Mapping

import nbformat
from nbformat import NotebookNode
from pybtex.database import Entry
from pybtex.richtext import Text

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_FENCE = re.compile(
    r"^(?P<indent> *)(?P<fence>`{3,}|:{3,}|~{3,})(?:\{(?P<name>[\w:-]+)\})?(?P<title>[^\n`].*|)\n"
    r"(?P<options>(?: *:[\w-]+:.*\n)*)(?P<body>(?:.*\n)*?) *(?P=fence) *$",
    re.MULTILINE,
)
_EQUATION = re.compile(r"\$\$((?:(?!\$\$).)+)\$\$(?: *\(([\w:.-]+)\))?", re.DOTALL)
_ROLE = re.compile(r"\{([\w:-]+)\}`([^`]+)`")
_LINK = re.compile(
    r"(?<![!\\])\[([^\[\]]*)\]\((?:#([\w:.-]+)|([\w-]+)(?:\.md|\.html)(?:#[\w-]+)?)\)"
)
_HTML_LINK = re.compile(r'<a href="[\w-]+\.html[^"]*">(.*?)</a>')


class Converter:
    """Converts one chapter. Links to other pages become text, since a download travels alone."""

    def __init__(self, names: dict[str, str], sources: Mapping[str, Entry]) -> None:
        self.names, self.sources = names, sources
        self.cited: dict[str, Entry] = {}

    def notebook(self, chapter: list[NotebookNode]) -> NotebookNode:
        cells = []
        for cell in copy.deepcopy(chapter):
            tags = cell.metadata.get("tags", [])
            cell.metadata = {}
            if cell.cell_type == "markdown":
                cell.source = self.markdown(cell.source).strip()
            elif {"hide-input", "hide-cell", "remove-input"}.intersection(tags):
                cell.metadata = {"jupyter": {"source_hidden": True}}
            for output in cell.get("outputs", []):
                output.get("metadata", {}).pop("scrapbook", None)
                if "text/html" in output.get("data", {}):
                    output.data["text/html"] = _HTML_LINK.sub(r"\1", output.data["text/html"])
            if cell.source:
                cells.append(cell)
        if self.cited:
            works = sorted(
                f"- {_authors(entry)} ({entry.fields.get('year', 'no date')}). "
                f"*{_from_latex(entry.fields.get('title', ''))}*.{_web_page(entry)}"
                for entry in self.cited.values()
            )
            text = "\n".join(["## References", "", *works])
            cells.append(nbformat.v4.new_markdown_cell(text))
        for number, cell in enumerate(cells):
            cell.id = f"cell-{number}"  # random by default, which would make every build differ
        return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})

    def markdown(self, text: str) -> str:
        pieces, position = [], 0
        for block in _FENCE.finditer(text):
            pieces += [self.inline(text[position : block.start()]), self.block(block)]
            position = block.end()
        return "".join(pieces) + self.inline(text[position:])

    def block(self, block: re.Match[str]) -> str:
        name, title = (block["name"] or "").removesuffix("-start"), block["title"].strip()
        if not name:
            return block[0]
        if name in {"code", "code-block"}:
            return f"```{title}\n{block['body']}```"
        label = "".join(re.findall(r":label: *(\S+)", block["options"]))
        if name == "math":
            return self.equation(block["body"], label)
        body = self.markdown(block["body"]).strip()
        if name == "exercise":
            heading = ": ".join(filter(None, [self.names.get(label, "Exercise"), title]))
            return f"### {self.inline(heading)}\n\n{body}"
        if name == "solution":
            return f"**Solution to {self.names.get(title, 'the exercise')}**\n\n{body}"
        if name == "index" or name.endswith("-end") or not (title or body):
            return ""
        if name in {"div", "container"}:
            return body
        if name not in {"admonition", "dropdown", "card", "table", "margin", "sidebar"}:
            title, body = name.capitalize(), f"{self.inline(title)}\n{body}".strip()
        quoted = f"**{self.inline(title)}**\n\n{body}" if title else body
        return "\n".join(f"> {line}".rstrip() for line in quoted.splitlines())

    def inline(self, text: str) -> str:
        text = re.sub(r"^(\([\w:.-]+\)=|% .*)(\n|$)", "", text, flags=re.MULTILINE)
        text = _EQUATION.sub(lambda m: self.equation(m[1], m[2]) if m[2] else m[0], text)
        text = _LINK.sub(lambda m: m[1] or self.title(m[2] or m[3]), text)
        # Jupyter pairs even escaped dollar signs as maths, but not across HTML elements.
        text = re.sub(
            r"(\$\$.+?\$\$|`[^`]+`|\$(?:\\.|[^$\\])+\$)|\\\$",
            lambda m: m[1] or '<span class="tex2jax_ignore">&#36;</span>',
            text,
            flags=re.DOTALL,
        )
        return _ROLE.sub(lambda m: self.role(m[1], m[2]), text)

    def equation(self, tex: str, label: str) -> str:
        tag = rf" \tag{{{self.names[label].strip('()')}}}" if label in self.names else ""
        return f"$$\n{tex.strip()}{tag}\n$$"

    def title(self, label: str) -> str:
        name = self.names.get(label, label)
        return name if re.fullmatch(r"\([\d.]+\)|Exercise [\d.]+", name) else f"“{name}”"

    def role(self, role: str, content: str) -> str:
        if role.startswith("cite"):
            return self.citation(role, content)
        if role == "math":
            return f"${content}$"
        if explicit := re.fullmatch(r"(.+?)\s*<[^<>]+>", content, re.DOTALL):
            return explicit[1]
        if role in {"ref", "doc", "eq", "numref"}:
            return self.title(content)
        return f"`{content.rpartition('.')[2] if content.startswith('~') else content}`"

    def citation(self, role: str, content: str) -> str:
        keys = [key.strip() for key in re.sub(r"\{.*?\}", "", content).split(",")]
        entries = {key: self.sources[key] for key in keys if key in self.sources}
        self.cited |= entries
        works = [(_authors(each), each.fields.get("year", "no date")) for each in entries.values()]
        if role.startswith("cite:t"):
            return "; ".join(f"{authors} ({year})" for authors, year in works)
        return "(" + "; ".join(f"{authors}, {year}" for authors, year in works) + ")"


def _authors(entry: Entry) -> str:
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    names = [_from_latex(" ".join(each.prelast_names + each.last_names)) for each in people]
    return f"{names[0]} et al." if len(names) > 2 else " and ".join(names)


def _web_page(entry: Entry) -> str:
    for field, site in {"doi": "https://doi.org/", "eprint": "https://arxiv.org/abs/"}.items():
        if field in entry.fields:
            return f" <{site}{entry.fields[field]}>"
    return ""


def _from_latex(text: str) -> str:
    return str(Text.from_latex(text).render_as("text"))
