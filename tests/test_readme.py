"""The README's figures are those of the stored results, and its links and examples are checked."""

import re
import sys
from pathlib import Path

import pandas as pd
import pytest

from check_wheel import check_readme, readme_examples
from readme import ROOT, attack_errors, verdict, with_figures

README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_figures_are_those_of_the_stored_results():
    assert with_figures(README) == README, "run `make readme`"


def test_a_stale_figure_is_rewritten():
    stale = re.sub(r"\| 0\.\d\d \|", "| 9.99 |", README, count=1)
    assert "9.99" in stale and with_figures(stale) == with_figures(README)


def test_a_rival_is_said_to_tie_or_win_where_it_does():
    ours = pd.Series([1.0, 1.0, 1.0])
    assert verdict(pd.Series([1.0, 1.02, 0.98]), ours) == "ties on all three"
    assert verdict(pd.Series([1.0, 0.9, 0.5]), ours) == "ties on one and wins on two"
    assert verdict(pd.Series([1.1, 9.0, float("inf")]), ours) == "loses on all three"


def test_a_list_of_over_ten_entries_does_not_count():
    lines = [(data, n, e) for data in ("clusters", "line") for n, e in ((10, 2.0), (11, 1.0))]
    runs = pd.DataFrame([*lines, ("gaussian", 11, 1.0)], columns=["data", "entries", "error"])
    errors = attack_errors(runs.assign(study="attacks", method="m", seed=0), "")
    assert errors.loc["m"].tolist() == [2, 2, float("inf")]


def test_every_link_leads_to_a_file_and_every_guide_page_has_one():
    links = {ROOT / link for link in re.findall(r"\]\(([^):#]+)[#)]", README)}
    assert [link for link in links if not link.exists()] == []
    assert set((ROOT / "nbs/guide").glob("*.ipynb")) <= links


def test_an_example_that_needs_another_ones_file_fails(tmp_path):
    assert [language for language, _ in readme_examples(README)] == ["python", "sh"]
    python = "```python\nopen('t.csv', 'w').write('x\\n1\\n2\\n')\n```\n"
    with pytest.raises(SystemExit, match=r"t\.csv"):
        check_readme(python + "```sh\nldml fit t.csv\n```\n", Path(sys.executable).parent, tmp_path)
