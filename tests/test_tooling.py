"""The export check and the site's checks pass on a sound project and fail on a broken one."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from build_site import render
from check_export import EXPORT, export_problems
from check_site import read_page, site_problems
from export import export
from stage_site import stage

ROOT = Path(__file__).resolve().parents[1]
TUTORIAL = """# Theory {#sec-theory}

> What it proves.

Prose under the title, after @dmitriev2024robust.

## The `fill` *lemma*

## Bound {#sec-bound}

$$ x^2 $$ {#eq-square}

@eq-square and @sec-bound use `fill`, not `@decorator`, `[a](b.ipynb)` or $f[x](y)$.
"""
DOCUMENTED = '''def fit(x):
    """Fit.

    Parameters
    ----------
    x : array
        The rows.

    Examples
    --------
    >>> fit(1)
    """
'''


def code(source, *outputs):
    return {"cell_type": "code", "source": source, "outputs": outputs, "execution_count": None}


def printed(text):
    return {"output_type": "stream", "name": "stdout", "text": text}


def write(path, *cells):
    cells = [{"cell_type": "markdown", "source": c} if isinstance(c, str) else c for c in cells]
    cells = [{**cell, "id": f"cell{i}", "metadata": {}} for i, cell in enumerate(cells)]
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        json.dumps({"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 5})
    )


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A small project with the real settings but a short sidebar, in a hidden folder."""
    root = tmp_path / ".project"
    nbs = root / "nbs"
    nbs.mkdir(parents=True)
    for name in ("pyproject.toml", "nbs/references.bib", "nbs/styles.css"):
        shutil.copy(ROOT / name, root / name)
    config = yaml.safe_load((ROOT / "_quarto.yml").read_text())
    sections = [{"contents": f"{name}/*.ipynb"} for name in ("guide", "paper", "library")]
    config["website"]["sidebar"]["contents"] = ["index.ipynb", *sections, "reference.ipynb"]
    (nbs / "_quarto.yml").write_text(yaml.safe_dump(config))
    (nbs / "_addresses.yml").write_text("released: {.: [index], paper: [theory]}\nmoved: {}\n")
    write(nbs / "index.ipynb", "# Home", "[a](paper/01_theory.ipynb#the-fill-lemma)")
    write(nbs / "reference.ipynb", "# API")
    write(nbs / "paper/01_theory.ipynb", TUTORIAL, code("print(1)", printed("1\n")))
    write(
        nbs / "guide/01_use.ipynb",
        "# Use",
        "[a](../paper/theory.html#sec-theory) [b](/index.ipynb)",
    )
    exports = code("#| exports\ndef helper():\n    return 1")
    write(nbs / "library/01_core.ipynb", "# Core", code("#| default_exp _core"), exports)
    monkeypatch.chdir(root)
    return root


def check(root):
    stage(root / "nbs", root / "_proc")
    return site_problems(root / "nbs", root / "_proc")


def test_a_sound_site_is_staged_whole(project):
    imports = code("from textwrap import fill\nfrom nbdev.showdoc import show_doc")
    defined = code(f"#| exec_doc\n{DOCUMENTED}")
    shown = [code("show_doc(fill)"), code("show_doc(fit)")]
    write(project / "nbs/reference.ipynb", "# API", imports, defined, *shown)
    assert check(project) == []
    theory = (project / "_proc/paper/01_theory.ipynb").read_text()
    assert "Prose under the title" in theory and "title: Theory\\n" in theory
    assert theory.count("reference.ipynb") == 1
    assert "use [`fill`](../reference.ipynb#fill)," in theory
    core = (project / "_proc/library/01_core.ipynb").read_text()
    assert core.count("def helper") == 1 and "default_exp" not in core and "code-fold: show" in core
    reference = (project / "_proc/reference.ipynb").read_text()
    assert "### fill" in reference and "[source]" not in reference
    assert "**Examples**" in reference and ":   The rows." in reference
    assert not any("execution" in cell["metadata"] for cell in json.loads(reference)["cells"])


def test_tables_need_no_script_and_imports_are_folded(project):
    html = '<table class="dataframe"><tr><td>$1 *and* $2</td></tr></table>'
    table = {"output_type": "display_data", "data": {"text/html": html}, "metadata": {}}
    setup = code("import re\nrng = seeded(0)")
    cells = code("#| exports\nimport os"), setup, code("import sys\nsys.table", table)
    write(project / "nbs/library/01_core.ipynb", "# Core", code("#| default_exp _core"), *cells)
    assert check(project) == []
    *_, exported, plain, used = json.loads((project / "_proc/library/01_core.ipynb").read_text())[
        "cells"
    ]
    for cell in (exported, plain):
        assert re.findall(r"code-fold: (\w+)", "".join(cell["source"])) == ["true"]
    assert "code-fold" not in "".join(used["source"])
    ((kind, text),) = used["outputs"][0]["data"].items()
    assert (kind, "".join(text)) == ("text/markdown", f"```{{=html}}\n{html}\n```")


ERROR = {"output_type": "error", "ename": "E", "evalue": "", "traceback": []}
FIGURE = {"output_type": "display_data", "data": {"image/png": ""}, "metadata": {}}
BROKEN = {
    "gone.ipynb leads to no page": "[a](gone.ipynb)",
    "gone.png leads to no page": "![](gone.png)",
    "pyproject.toml leads to no page": "[a](../../pyproject.toml)",
    "#sec-gone leads to no such anchor": "[a](../paper/01_theory.ipynb#sec-gone)",
    "#sec-lost leads to no such": "::: {.callout-note}\n## A {#sec-lost}\n:::\n\n[a](#sec-lost)",
    "@eq-square refers to nothing": "See @eq-square.",
    "@nobody2020 is not in the bibliography": "[@dmitriev2024robust; @nobody2020]",
    "eq-late does not follow": "$$ x $$\n{#eq-late}",
    "eq-twice is repeated": "$$ x $$ {#eq-twice}\n\n$$ y $$ {#eq-twice}",
    "Could not convert TeX": r"$\nosuchmacro{x}$",
    "TeX outside a formula": r"Let \alpha be small.",
    "fence is unmatched": "Text\n::: {.callout-tip}",
    "`print(2)` has no saved output": code("print(2)"),
    "`table` has no saved output": code("table"),
    "not valid YAML": code("#| fig-cap: Left: all rows\nh()"),
    "no `#| fig-alt:` describes": code("draw()", FIGURE),
    "has a saved error": code("1 / 0", ERROR),
    "shows a local path": code("f()", printed("/home/someone/x.py:3: UserWarning")),
    "over 1 MB": code("g()", printed("0 " * 500_000)),
}


def test_each_fault_of_a_site_is_reported_once(project):
    write(project / "nbs/guide/02_broken.ipynb", "# Broken", *BROKEN.values())
    write(project / "nbs/guide/03_use.ipynb", "No title.")
    write(project / "nbs/stray.ipynb", "# Stray")
    (project / "nbs/reference.ipynb").unlink()
    expected = [*BROKEN, "`# Title`", "also renders to", "leaves it out", "matches reference.ipynb"]
    problems = check(project)
    assert {text: sum(text in p for p in problems) for text in expected} == dict.fromkeys(
        expected, 1
    )
    assert len(problems) == len(expected)


def test_a_released_address_is_a_page_or_an_alias(project):
    released = {"paper": ["theory", "moved", "twice", "loop", "gone"], "library": ["core", "old"]}
    moved = {
        "paper/moved": "guide/use",
        "paper/twice": "paper/moved",
        "paper/loop": "paper/loop",
        "library/*": "paper/theory",
    }
    (project / "nbs/_addresses.yml").write_text(
        yaml.safe_dump({"released": released, "moved": moved})
    )
    assert [problem.split()[0] for problem in check(project)] == [
        "paper/loop.html",
        "paper/gone.html",
    ]
    staged = ("guide/01_use", "paper/01_theory", "library/01_core")
    found = [read_page(project / f"_proc/{name}.ipynb").front.get("aliases") for name in staged]
    assert found == [["/paper/moved.html", "/paper/twice.html"], ["/library/old.html"], None]


def test_a_page_that_was_not_staged_is_reported(project):
    stage(project / "nbs", project / "_proc")
    (project / "_proc/guide/01_use.ipynb").unlink()
    problems = site_problems(project / "nbs", project / "_proc")
    assert "guide/01_use.ipynb: the page was not staged" in problems


def test_the_export_check(project):
    subprocess.run([sys.executable, "-c", EXPORT], check=True)
    assert export_problems(project) == []
    (project / "ldml/_core.py").write_text("edited = True\n")
    (project / "ldml/orphan.py").touch()
    write(
        project / "nbs/library/02_new.ipynb", code("#| default_exp new"), code("#| export\nx = 1")
    )
    found = [problem.split()[:2] for problem in export_problems(project)]
    assert found == [
        ["ldml/_core.py", "differs"],
        ["ldml/new.py", "is"],
        ["ldml/orphan.py", "comes"],
    ]
    assert (project / "ldml/_core.py").read_text() == "edited = True\n"


def test_the_export_deletes_a_module_with_its_notebook_and_spares_one_written_by_hand(project):
    notebook = project / "nbs/library/02_new.ipynb"
    write(notebook, code("#| default_exp room.new"), code("#| export\nx = 1"))
    assert export(project) == [] and "x = 1" in (project / "ldml/room/new.py").read_text()
    notebook.unlink()
    (project / "ldml/by_hand.py").write_text("x = 2\n")
    assert export(project) == ["ldml/room/__init__.py", "ldml/room/new.py"]
    assert export_problems(project) == ["ldml/by_hand.py comes from no notebook; delete it."]


def test_nbdev_keeps_the_readme_and_the_quarto_settings(project):
    from nbdev.quarto import nbdev_readme, refresh_quarto_yml

    (project / "README.md").write_text("By hand.")
    shutil.copy(ROOT / "_quarto.yml", project / "nbs")
    refresh_quarto_yml()
    nbdev_readme.__wrapped__()
    assert (project / "README.md").read_text() == "By hand."
    assert (project / "nbs/_quarto.yml").read_text() == (ROOT / "_quarto.yml").read_text()


def test_the_site_is_replaced_only_by_a_whole_one(tmp_path):
    quarto, staged, docs = tmp_path / "quarto", tmp_path / "_proc", tmp_path / "_docs"
    quarto.write_text("#!/bin/sh\nmkdir -p _docs && touch _docs/use.html\n")  # a stand-in
    quarto.chmod(0o755)
    staged.mkdir()
    render(quarto, staged, [Path("01_use.ipynb")], docs)
    with pytest.raises(SystemExit, match=r"no page for index\.ipynb"):
        render(quarto, staged, [Path("01_use.ipynb"), Path("index.ipynb")], docs)
    assert (docs / "use.html").exists()
