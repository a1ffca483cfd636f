"""The benchmark's rare case, and how it redoes some cases and keeps the rest."""

from argparse import Namespace

import numpy as np
import pandas as pd
import pytest

from rare import GROUP_ROWS, MEANS, Rare
from run import COLUMNS, FULL, cases, choose, in_memory, write


def test_a_rare_group_is_found_only_within_its_own_deviation():
    sample = Rare.draw(3000)
    groups = sample.X[-2 * GROUP_ROWS :].reshape(2, GROUP_ROWS, -1)
    assert len(sample.X) == 3000 and sample.worst_error(groups.mean(axis=1)) < 0.5
    assert sample.worst_error(MEANS + 0.3 * np.eye(10)[0]) == pytest.approx(2)
    assert sample.worst_error(MEANS[:1]) > 1 and sample.worst_error([]) == np.inf


def test_the_rare_case_is_fitted_and_scored(tmp_path):
    (case,) = choose(cases(FULL), Namespace(only=["rare"], methods=["ldml"], rows=[100_000]))
    assert case.w_low == 0.001
    (line,) = in_memory([case._replace(rows=3000, w_low=0.03)], 0, 600, tmp_path)
    assert line["error"] < 1 and line["entries"] <= 6


def test_cases_that_are_not_redone_keep_their_lines(tmp_path):
    out, every = tmp_path / "speed.csv", cases(FULL)

    def record(chosen, seconds, command):
        lines = pd.DataFrame([case._asdict() for case in chosen], columns=COLUMNS)
        write(out, lines.assign(seconds=seconds), f"{command} took {seconds} s.", every)
        return pd.read_csv(out, comment="#")

    record(every, 1, "all")
    ours = choose(every, Namespace(only=None, methods=["ldml"], rows=None))
    record(ours, 2, "ours")
    results = record(ours, 3, "ours")
    is_ours = results["method"].isin(["ldml", ".npy", ".parquet"])
    assert len(results) == len(every) and (results["seconds"] == np.where(is_ours, 3, 1)).all()
    assert out.read_text().startswith("# all took 1 s.\n# ours took 3 s.\npart,")
    record(every, 4, "all")
    assert out.read_text().startswith("# all took 4 s.\npart,")
