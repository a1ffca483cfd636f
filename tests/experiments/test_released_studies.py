"""What the first two releases wrote still works. Never rewrite the files in data/."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from ldml.cli import main
from ldml.corruption import running_example
from ldml.experiments import METHODS, compare
from ldml.experiments._study import KEY, read_runs

DATA = Path(__file__).parent / "data"
SIZES = ["--rows", "500", "--columns", "4", "--seeds", "2", "--trials", "1"]
each_release = pytest.mark.parametrize("release", ["v1", "v2"])


def carry_on(folder, runs, *flags):
    runs.to_csv(folder / "runs.csv", index=False)
    return main(["reproduce", "--out", str(folder), *SIZES, *flags])


@each_release
def test_pickled_methods_load_and_are_todays(release):
    methods = pickle.loads((DATA / f"methods_{release}.pickle").read_bytes())
    assert set(METHODS) - set(methods) <= {"stages"}
    for name, method in methods.items():
        old, new = (getattr(m.lists, "func", m.lists) for m in (method, METHODS[name]))
        assert old is new and method.random == METHODS[name].random
    assert compare(running_example(), {"ldml": methods["ldml"]}, seeds=1)["error"].item() < 1


@each_release
def test_a_stopped_study_carries_on_with_the_samples_that_it_began_with(release, tmp_path, capsys):
    whole = read_runs(DATA / f"runs_{release}.csv")
    lacking = (whole["method"] == "multifilter") & (whole["seed"] == 1)
    flags = ["--studies", "attacks", "--methods", "multifilter", "--no-figures"]
    assert carry_on(tmp_path, whole[~lacking], *flags) == 0
    assert "3 of 6 jobs to do" in capsys.readouterr().out
    both = whole.merge(read_runs(tmp_path / "runs.csv"), on=[*KEY, "setting"], how="outer")
    assert len(both) == len(whole) and np.allclose(both["error_x"], both["error_y"], atol=1e-3)


@each_release
def test_every_study_takes_more_runs_and_is_drawn(release, tmp_path):
    before = read_runs(DATA / f"runs_{release}.csv")
    flags = ["--studies", "attacks", "--methods", "core-seeker", "dbscan"]
    assert carry_on(tmp_path, before, *flags) == 0
    runs = read_runs(tmp_path / "runs.csv")
    assert runs["seed"][runs["method"] == "dbscan"].nunique() == {"v1": 1, "v2": 2}[release]
    flags = ["--studies", "sweep", "ablation", "adversary", "--methods", "ldml-std"]
    assert carry_on(tmp_path, runs, *flags, "--seeds", "1", "--ablation-seeds", "1") == 0
    runs = read_runs(tmp_path / "runs.csv")
    assert len(runs.merge(before)) == len(before) < len(runs)
    assert set(runs["sizes"]) == set(before["sizes"])
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert {"attacks-scatter", "sweep-w-low", "ablation-variants", "adversary-search"} <= pictures


def test_other_sizes_are_still_refused(tmp_path, capsys):
    assert carry_on(tmp_path, read_runs(DATA / "runs_v1.csv"), "--draw", "1") == 1
    assert "with n=500 d=4 draw=0, not n=500 d=4 draw=1." in capsys.readouterr().err
