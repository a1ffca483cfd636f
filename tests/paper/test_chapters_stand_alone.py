"""A chapter needs only what `pip install` brings, and shows only what it means to."""

import ast
import json
import re
import sys
from pathlib import Path

import pytest

NBS = Path(__file__).resolve().parents[2] / "nbs"
CHAPTERS = sorted([*NBS.glob("paper/*.ipynb"), *NBS.glob("appendix/*.ipynb")])
# ldml, its dependencies by their import names, and what runs any notebook.
INSTALLED = {"ldml", "matplotlib", "numpy", "pandas", "scipy", "sklearn", "threadpoolctl", "tqdm"}
INSTALLED |= {"IPython", *sys.stdlib_module_names}
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


@each_chapter
def test_a_chapter_needs_no_development_tool_and_no_file_above_it(path):
    for cell in code_cells(path):
        for node in ast.walk(ast.parse("".join(cell["source"]))):
            if isinstance(node, ast.Import):
                assert {alias.name.partition(".")[0] for alias in node.names} <= INSTALLED
            elif isinstance(node, ast.ImportFrom):
                assert node.module.partition(".")[0] in INSTALLED
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not node.value.startswith("../")


@each_chapter
def test_a_chapter_shows_no_stray_matplotlib_object(path):
    for cell in code_cells(path):
        for output in cell["outputs"]:
            text = "".join(output.get("data", {}).get("text/plain", ""))
            assert not re.search(r"Text\(|<matplotlib\.|<Axes", text)
