"""Turn the notebooks in nbs/ into the pages that Quarto renders.

This is nbdev's own processing with three changes. Prose below a page's title is kept, where nbdev
drops it. Exported code is shown once, without a generated signature above it. And symbols link to
the API reference by relative paths, where nbdev's links need a public address.
"""

import ast
import os
import re
import shutil
import textwrap
from pathlib import Path

from fastcore.nbio import mk_cell, read_nb, write_nb
from nbdev import processors

from site_addresses import aliases

REFERENCE = Path("reference.ipynb")
TITLE = re.compile(r"\s*(# .*?)(?: +\{(#[^\s}]+)\})? *(?:\n|$)\s*((?:> .*(?:\n|$))*)")
SOURCE_LINK = re.compile(r"^\[source\]\(.*\n", re.M)
DOC_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n(.*?)(?=^\w[\w ]*\n-{3,}\n|\Z)", re.M | re.S)
FOLD = re.compile(r"^#\| *code-(?:fold|summary):.*\n", re.M)
SETUP = re.compile(r"import |from |if TYPE_CHECKING:|plt\.rcParams|rng = ")
FIELD_SECTIONS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")
# Fenced code, headings and links are matched only so that the symbols in them are passed over.
SYMBOL = re.compile(
    r"^ *```(?s:.*?)^ *```|^#.*|\[(?:[^\[\]]|\[[^\[\]]*\])*\]\(|`(?P<name>[^`\n]+)`", re.M
)


def site_files(nbs: Path) -> list[Path]:
    """The files that make up the site, relative to `nbs`, in reading order."""
    paths = (path.relative_to(nbs) for path in nbs.rglob("*") if path.is_file())
    return sorted(path for path in paths if not any(part[0] in "._" for part in path.parts))


def split_title(nb, order: int) -> None:
    """Leave only the title and description in the title's cell, and fix the sidebar's order."""
    for i, cell in enumerate(nb.cells):
        if cell.cell_type == "markdown" and (match := TITLE.match(cell.source)):
            title, anchor, quote = match.groups()
            description = " ".join(line[2:] for line in quote.splitlines())
            rest = (f"[]{{{anchor}}}\n\n" if anchor else "") + cell.source[match.end() :]
            head = mk_cell(f"{title}\n\n{description and '> '}{description}", "markdown")
            nb.cells[i : i + 1] = [head, mk_cell(rest, "markdown")] if rest.strip() else [head]
            break
    nb.frontmatter_ = {"order": order}
    for i, cell in enumerate(nb.cells):
        cell.idx_ = i


def _doc_section(match: re.Match[str]) -> str:
    """A numpydoc section as Markdown: fields become a definition list, examples a code block."""
    title, body = match[1], textwrap.dedent(match[2]).strip("\n")
    if title in FIELD_SECTIONS:
        fields = (field.partition("\n") for field in re.split(r"\n+(?=\S)", body))
        body = "\n\n".join(f"`{name}`\n:   {' '.join(text.split())}" for name, _, text in fields)
    elif "```" not in body:
        body = re.sub(r"^>>>.*(?:\n.+)*", "\n```python\n\\g<0>\n```", body, flags=re.M)
    return f"**{title}**\n\n{body}\n\n"


def tidy_docs(nb) -> list[str]:
    """Tidy what `show_doc` wrote, and return the names of the symbols that it documented."""
    names = []
    for cell in nb.cells:
        # Quarto would copy these clock times into the page, on a div that cuts the section short.
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code" and "show_doc(" in cell.source:
            for data in (output.get("data", {}) for output in cell.outputs):
                if "text/markdown" in data:
                    text = SOURCE_LINK.sub("", "".join(data["text/markdown"]))
                    data["text/markdown"] = DOC_SECTION.sub(_doc_section, text)
                    names += re.findall(r"^#+ ([A-Za-z][\w.]*)$", text, re.M)[:1]
    return names


def inline_tables(nb) -> None:
    """Pass DataFrames on as Markdown: for HTML output, Quarto loads scripts from another host."""
    for cell in nb.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if 'class="dataframe"' in (html := "".join(data.get("text/html", ""))):
                data["text/markdown"] = f"```{{=html}}\n{html}\n```"
                del data["text/html"]


def fold_imports(nb) -> None:
    """Close each cell that only imports and sets up, so that a chapter opens with its argument."""
    for cell in nb.cells:
        statements = cell.parsed_() if cell.cell_type == "code" else None
        imports = statements and isinstance(statements[0], ast.Import | ast.ImportFrom)
        if imports and all(SETUP.match(ast.unparse(s)) for s in statements):
            summary = "Exported imports" if FOLD.search(cell.source) else "Imports"
            source = FOLD.sub("", cell.source)
            cell.source = f"#| code-fold: true\n#| code-summary: {summary}\n{source}"


def link_symbols(nb, names: list[str], reference: str) -> None:
    """Link the page's first mention of each documented symbol to the API reference."""
    lowered = [name.lower() for name in names]  # names that differ only in case share an anchor
    unlinked = {name for name in names if lowered.count(name.lower()) == 1}

    def link(match: re.Match[str]) -> str:
        if match["name"] not in unlinked:
            return match[0]
        unlinked.remove(match["name"])
        return f"[{match[0]}]({reference}#{match['name'].lower()})"

    for cell in nb.cells:
        if cell.cell_type == "markdown":
            cell.source = SYMBOL.sub(link, cell.source)


class Filter(processors.FilterDefaults):
    """nbdev's processors. Code runs only on a page that calls `show_doc`, to keep that current."""

    def __init__(self, nb):
        nb.has_docs_ = any(re.search(r"^show_doc\(", cell.source, re.M) for cell in nb.cells)
        self.skipped = [processors.add_show_docs, processors.add_links, processors.mv_exports]
        if not nb.has_docs_:
            self.skipped.append(processors.exec_show_docs)

    def base_procs(self):
        return [proc for proc in super().base_procs() if proc not in self.skipped]


def stage(nbs: Path, staged: Path) -> None:
    """Fill the folder `staged` afresh from the folder `nbs`."""
    shutil.rmtree(staged, ignore_errors=True)
    staged.mkdir()
    shutil.copy(nbs / "_quarto.yml", staged)
    pages, names = {}, []
    former = aliases(nbs, (path for path in site_files(nbs) if path.suffix == ".ipynb"))
    for order, path in enumerate(site_files(nbs)):
        (staged / path).parent.mkdir(parents=True, exist_ok=True)
        if path.suffix != ".ipynb":
            shutil.copy(nbs / path, staged / path)
            continue
        nb = pages[path] = read_nb(nbs / path)
        split_title(nb, order)
        if path in former:
            nb.frontmatter_["aliases"] = former[path]
        Filter(nb)(nb)
        documented = tidy_docs(nb)
        inline_tables(nb)
        fold_imports(nb)
        if path == REFERENCE:
            names = documented
    for path, nb in pages.items():
        if path != REFERENCE:
            link_symbols(nb, names, Path(os.path.relpath(REFERENCE, path.parent)).as_posix())
        write_nb(nb, staged / path)
