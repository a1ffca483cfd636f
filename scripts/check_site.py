"""Check the staged pages without rendering them.

Pages are read with Pandoc, as Quarto reads them, so code and formulas are never mistaken for links
or citations, and headings get the anchors that they will have on the site.
"""

import ast
import json
import posixpath
import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pypandoc
import yaml

from site_addresses import ADDRESSES, released_addresses
from stage_site import site_files

MAX_BYTES = 1_000_000
CROSSREF = re.compile(
    r"(sec|eq|fig|tbl|lst|thm|lem|cor|prp|cnj|def|exm|exr|alg|prf|rem|sol|nte|wrn|cau|tip|imp)-",
    re.I,
)
LOCAL_PATH = re.compile(r"(?<![\w./])/(?:home|Users|root|tmp|var/folders)/\S*|\S*site-packages/\S*")
SHOWS = {"print", "display", "show", "show_doc"}


@dataclass
class Page:
    """What one page offers to links, and what it asks of the rest of the site."""

    front: dict = field(default_factory=dict)
    anchors: list[str] = field(default_factory=list)
    labels: set[str] = field(default_factory=set)  # the anchors that `@label` can refer to
    links: list[str] = field(default_factory=list)
    citations: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def pandoc(text: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    command = [pypandoc.get_pandoc_path(), *arguments]
    return subprocess.run(command, input=text, capture_output=True, encoding="utf-8")


def elements(tree) -> Iterator[tuple[str, list]]:
    """Every element of a Pandoc tree, as its kind and its contents."""
    if isinstance(tree, dict):
        if "t" in tree:
            yield tree["t"], tree.get("c")
        tree = list(tree.values())
    if isinstance(tree, list):
        for child in tree:
            yield from elements(child)


def read_equations(inlines: list[dict], page: Page) -> None:
    """Quarto numbers an equation only if its label follows it on the same line."""
    after_math = False
    for inline in inlines:
        if inline["t"] == "Str" and (label := re.match(r"\{#(eq-[^\s}]+)", inline["c"])):
            if after_math:
                page.anchors.append(label[1])
                page.labels.add(label[1])
            else:
                page.problems.append(f"the label {label[1]} does not follow a closing $$")
        if inline["t"] != "Space":
            after_math = inline["t"] == "Math" and inline["c"][0]["t"] == "DisplayMath"


def read_markdown(text: str, page: Page) -> None:
    """Add the anchors, links and citations in `text` to `page`."""
    parsed = pandoc(text, "--from=markdown", "--to=json")
    rendered = pandoc(parsed.stdout, "--from=json", "--to=html", "--mathml")
    for message in filter(str.strip, (parsed.stderr + rendered.stderr).split("[WARNING]")):
        page.problems.append("Pandoc: " + " ".join(message.split())[:200])
    if parsed.returncode:
        return
    for kind, content in elements(json.loads(parsed.stdout)["blocks"]):
        if kind in ("Header", "Div", "Span", "Figure", "Table", "CodeBlock", "Image", "Link"):
            anchor, classes, attributes = content[kind == "Header"]
            page.anchors += [anchor] if anchor else []
            if kind != "Span":
                page.labels.add(anchor)
            callout = kind == "Div" and any(name.startswith("callout") for name in classes)
            first = content[1][0] if callout and content[1] else {}
            if first.get("t") == "Header" and "title" not in dict(attributes):
                first["c"][1][0] = ""  # Quarto makes this heading the title, and drops its anchor
        if kind in ("Link", "Image"):
            page.links.append(content[2][0])
        elif kind == "Cite":
            page.citations += [citation["citationId"] for citation in content[0]]
        elif kind in ("Para", "Plain"):
            read_equations(content, page)
        elif kind in ("RawInline", "RawBlock") and content[0] == "html":
            page.anchors += re.findall(r'\bid="([^"]+)"', content[1])
            page.links += re.findall(r'\b(?:href|src)="([^"]+)"', content[1])
        elif kind in ("RawInline", "RawBlock") and content[0] == "tex":
            page.problems.append(f"TeX outside a formula would be dropped: {content[1][:40]}")
        elif kind == "Str" and content.startswith(":::"):
            page.problems.append("a ::: fence is unmatched, or needs a blank line before it")
        elif kind == "Str" and (label := re.match(r"\{#(tbl-[^\s}]+)", content)):
            page.anchors.append(label[1])
            page.labels.add(label[1])


def shows_something(source: str) -> bool:
    """Whether a cell plainly prints or draws, so that it must have saved output."""
    try:
        body = ast.parse(source).body
    except SyntaxError:  # a cell with IPython's magic commands
        return False
    if body and isinstance(body[-1], ast.Expr) and not source.rstrip().endswith(";"):
        last = body[-1].value
        if isinstance(last, ast.Name | ast.Attribute | ast.Subscript | ast.Tuple):
            return True
    for statement in body:
        if isinstance(statement, ast.For):
            body.extend(statement.body)
        call = getattr(statement, "value", None)
        if isinstance(call, ast.Call) and ast.unparse(call.func).removeprefix("plt.") in SHOWS:
            return True
    return False


def read_code(cell: dict, page: Page) -> str:
    """Check a code cell's outputs, and return its captions and its Markdown outputs."""
    source, outputs = "".join(cell["source"]), cell["outputs"]
    where = f"the cell `{next((s for s in source.splitlines() if s and s[0] != '#'), '')[:50]}`"
    try:
        options = dict(yaml.safe_load("\n".join(re.findall(r"^#\| ?(.*)", source, re.M))) or {})
    except (yaml.YAMLError, ValueError):
        page.problems.append(f"{where} has options that are not valid YAML")
        options = {}
    if "label" in options:
        page.anchors.append(options["label"])
        page.labels.add(options["label"])
    if not outputs and options.get("eval", True) and shows_something(source):
        page.problems.append(f"{where} has no saved output; run `make outputs`")
    if "fig-alt" not in options and any("image/png" in out.get("data", {}) for out in outputs):
        page.problems.append(f"{where} draws a figure that no `#| fig-alt:` describes")
    markdown = [str(options.get(key, "")) for key in ("fig-cap", "tbl-cap")]
    for output in outputs:
        data = output.get("data", {})
        if output["output_type"] == "error":
            page.problems.append(f"{where} has a saved error")
        if path := LOCAL_PATH.search("".join(output.get("text") or data.get("text/plain", ""))):
            page.problems.append(f"{where} shows a local path, {path[0]}")
        markdown.append("".join(data.get("text/markdown", "")))
        if options.get("output") == "asis":
            markdown.append("".join(output.get("text", "")))
    return "\n\n".join(markdown)


def read_page(path: Path) -> Page:
    page, parts = Page(), []
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            parts.append(read_code(cell, page))
        elif cell["cell_type"] == "markdown":
            parts.append(source)
        elif source.startswith("---") and not page.front:
            page.front = next(yaml.safe_load_all(source))
            parts.append(page.front.get("description", ""))
    read_markdown("\n\n".join(parts), page)
    if "title" not in page.front:
        page.problems.append("the page does not start with `# Title`")
    page.problems += [
        f"the anchor {a} is repeated" for a, n in Counter(page.anchors).items() if n > 1
    ]
    return page


def reference_problems(name: str, pages: dict[str, Page], files: set[str], keys: set[str]):
    """The links, cross-references and citations of one page that lead nowhere."""
    page = pages[name]
    for key in dict.fromkeys(page.citations):
        if not CROSSREF.match(key):
            if key not in keys:
                yield f"@{key} is not in the bibliography"
        elif key[0].lower() + key[1:] not in page.labels:
            yield f"@{key} refers to nothing on this page"
    for link in dict.fromkeys(page.links):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        path = posixpath.join("/site", posixpath.dirname(name), unquote(url.path))
        path = "/site" + path if url.path.startswith("/") else path
        target = posixpath.normpath(path).removeprefix("/site/") if url.path else name
        if target not in files and target not in pages:
            yield f"the link {link} leads to no page or file of the site"
        elif (
            url.fragment and target in pages and unquote(url.fragment) not in pages[target].anchors
        ):
            yield f"the link {link} leads to no such anchor"


def sidebar_entries(contents) -> Iterator[str]:
    """The paths and patterns in a sidebar's `contents`."""
    if isinstance(contents, str):
        yield contents
        return
    for item in contents:
        yield from sidebar_entries(
            item if isinstance(item, str) else item.get("contents") or item["href"]
        )


def config_problems(staged: Path, config: dict, notebooks: list[Path]) -> Iterator[str]:
    """Entries of _quarto.yml that name no file, and pages that the sidebar leaves out."""
    listed = set()
    entries = sidebar_entries(config["website"]["sidebar"]["contents"])
    for entry in (*entries, config["bibliography"], config["format"]["html"]["css"]):
        matches = {path.relative_to(staged) for path in staged.glob(entry)}
        listed |= matches
        if not matches:
            yield f"_quarto.yml: no file matches {entry}"
    yield from (f"{path}: the sidebar leaves it out" for path in notebooks if path not in listed)


def address_problems(nbs: Path, pages: dict[str, Page]) -> Iterator[str]:
    """Released addresses that are neither a page nor a page's alias."""
    aliases = {alias for page in pages.values() for alias in page.front.get("aliases", [])}
    for old in released_addresses(nbs):
        if f"{old}.html" not in pages and f"/{old}.html" not in aliases:
            yield f"{old}.html was released and now leads nowhere; say where it went in {ADDRESSES}"


def site_problems(nbs: Path, staged: Path) -> list[str]:
    """Everything wrong with the pages in `staged`, which were made from `nbs`."""
    config = yaml.safe_load((staged / "_quarto.yml").read_text(encoding="utf-8"))
    notebooks = [path for path in site_files(nbs) if path.suffix == ".ipynb"]
    problems = list(config_problems(staged, config, notebooks))
    bibliography = pandoc("", "--from=bibtex", "--to=csljson", str(staged / config["bibliography"]))
    if bibliography.returncode:
        problems.append(f"{config['bibliography']}: {bibliography.stderr.strip()}")
    keys = {entry["id"] for entry in json.loads(bibliography.stdout or "[]")}

    pages = {}  # each page under its own name and under the name of its HTML file
    for path in notebooks:
        if (size := (nbs / path).stat().st_size) > MAX_BYTES:
            problems.append(f"{path}: {size:,} bytes is over 1 MB; make its figures lighter")
        if not (staged / path).exists():
            problems.append(f"{path}: the page was not staged")
            continue
        page = pages[path.as_posix()] = read_page(staged / path)
        html = path.with_name(page.front.get("output-file", f"{path.stem}.html")).as_posix()
        if pages.setdefault(html, page) is not page:
            page.problems.append(f"another page also renders to {html}; rename one")
    files = {path.as_posix() for path in site_files(staged)}
    for name, page in pages.items():
        if name.endswith(".ipynb"):
            found = [*page.problems, *reference_problems(name, pages, files, keys)]
            problems += [f"{name}: {problem}" for problem in found]
    return [*problems, *address_problems(nbs, pages)]
