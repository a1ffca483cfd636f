"""The harness, the rivals' shortcuts, and `ldml reproduce` as a user runs it."""

import json
import re
import signal
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, HDBSCAN
from sklearn.metrics import adjusted_rand_score

from ldml._settings import read_settings
from ldml.cli import main
from ldml.corruption import paper_attack, running_example, student_t
from ldml.experiments import (
    METHODS,
    Method,
    _ablation,
    _adversary,
    _attacks,
    _baselines,
    _reproduce,
    compare,
    error_at_size,
    size_at_error,
)
from ldml.experiments._study import (
    KEY,
    Sizes,
    draw_sample,
    method_jobs,
    perform_all,
    published_or,
    read_runs,
)

BOOK = Path(__file__).parents[2] / "nbs" / "paper"
SMALL = ["--rows", "500", "--columns", "4", "--seeds", "2"]
DECODERS = ["--studies", "attacks", "--methods", "multifilter", "core-seeker", "--no-figures"]


def reproduce(folder, *flags):
    return main(["reproduce", "--out", str(folder), *SMALL, *flags])


def scores(folder):
    return read_runs(folder / "runs.csv").drop(columns="seconds")


@pytest.mark.parametrize("attack", ["clusters", "line", "gaussian"])
@pytest.mark.parametrize("neighbours", [2, 12])
def test_one_tree_gives_dbscan_at_every_radius(attack, neighbours):
    X = paper_attack(attack, 600, 8, noise=student_t, random_state=1).X
    tree = _baselines._spanning_trees(X, [neighbours, 30])[neighbours]
    for radius in (1.5, 2.5, 4, 8, 20):
        ours = _baselines._clusters(tree, radius)
        theirs = DBSCAN(radius, min_samples=neighbours).fit(X)
        cores = theirs.core_sample_indices_
        assert np.array_equal(ours < 0, theirs.labels_ < 0)
        pairs = set(zip(ours[cores], theirs.labels_[cores], strict=True))
        assert len(pairs) == len(set(ours[cores])) == theirs.labels_.max() + 1
        for row in np.flatnonzero(ours >= 0)[::20]:
            own = cores[ours[cores] == ours[row]]
            assert np.linalg.norm(X[own] - X[row], axis=1).min() <= radius


@pytest.mark.parametrize("columns", [2, 30])
def test_the_tree_is_minimal_however_few_distances_are_kept(columns, monkeypatch):
    monkeypatch.setattr(_baselines, "MOST_AHEAD", 70)
    X = paper_attack("line", 500, columns, random_state=2).X
    tree = _baselines._spanning_trees(X, [5])[5]
    lengths = np.maximum(cdist(X, X), np.maximum.outer(tree.core, tree.core))
    assert np.allclose(tree.length[1:], lengths[np.arange(500), tree.parent][1:])
    assert tree.length[1:].sum() == pytest.approx(minimum_spanning_tree(lengths).sum())


@pytest.mark.parametrize("selection", ["eom", "leaf"])
@pytest.mark.parametrize("attack", ["clusters", "line"])
def test_one_tree_gives_scikit_learns_hdbscan(attack, selection):
    X = paper_attack(attack, 1000, 20, random_state=1).X
    ours = _baselines._lasting_clusters(_baselines._spanning_trees(X, [3])[3], 10, selection)
    model = HDBSCAN(10, min_samples=3, cluster_selection_method=selection, copy=True)
    assert adjusted_rand_score(ours, model.fit_predict(X)) > 0.99


@pytest.mark.parametrize("method", [_baselines.dbscan, _baselines.hdbscan])
def test_the_density_methods_take_repeated_rows(method):
    X = np.repeat([[0.0, 0.0], [5.0, 5.0]], 50, axis=0)
    lists = [found for _, found in method(_baselines.Problem(X, 0.5, 2), 0)]
    assert all(np.allclose(found, [[0, 0], [5, 5]]) for found in lists) and lists


def test_median_lloyd_with_one_block_is_lloyd():
    problem = _baselines.Problem(running_example().X, 0.05, 3)
    X, starts = _baselines._starts(problem, 0)
    ours = _baselines._median_lloyd(X, starts[0], np.random.default_rng(0), blocks=1)
    assert np.allclose(ours, next(_baselines.k_means(problem, 0))[1], atol=0.05)


def test_every_method_finds_plain_groups_and_repeats_itself():
    sample = paper_attack("clusters", 1000, 4, random_state=0)
    runs, again = compare(sample, seeds=1), compare(sample, seeds=1)
    assert runs.drop(columns="seconds").equals(again.drop(columns="seconds"))
    assert (error_at_size(runs, 30)["median"] < 1.5).all()
    settings = runs.groupby("method").size()
    assert set(settings.index) == set(METHODS)
    assert settings[["k-means", "mom-k-means", "dbscan"]].tolist() == [24, 21, 200]


def test_compare_scores_lists_and_shields_the_sample():
    sample = running_example()

    def lists(problem, seed):
        problem.X[:] = 0
        yield "empty", []
        yield "shifted", sample.means + np.array([[0, 0], [3, 4], [0, seed]])

    runs = compare(sample, {"a": Method(lists), "b": Method(lists, random=False)}, seeds=2)
    assert runs["method"].tolist() == ["a"] * 4 + ["b"] * 2
    assert runs["entries"].tolist() == [0, 3] * 3
    assert runs["error"].tolist() == [np.inf, 5] * 3
    assert runs["group_errors"][3] == (0, 5, 1)
    assert np.array_equal(sample.X, running_example().X)


def test_the_two_metrics_are_inverses():
    runs = compare(running_example(), {"k-means": METHODS["k-means"]}, seeds=3)
    for limit in (0.3, 1.0, 3.0):
        size = size_at_error(runs, limit)["median"].item()
        assert error_at_size(runs, size)["median"].item() <= limit
        assert error_at_size(runs, size - 1)["median"].item() > limit


def test_bad_arguments_are_named():
    sample, one = running_example(), {"core-seeker": METHODS["core-seeker"]}
    runs = compare(sample, one, seeds=1)
    for call, message in [
        (lambda: compare(sample, one, seeds=0), "seeds must be"),
        (lambda: compare(sample, {}), "methods is empty"),
        (lambda: compare(sample, {"a": Method(lambda *_: [])}), "at least one"),
        (lambda: compare(sample, {"a": Method(lambda *_: [("x", [[1.0]])])}), "2 columns"),
        (lambda: error_at_size(runs, -1), "0 or more"),
        (lambda: size_at_error(runs, np.nan), "0 or more"),
        (lambda: error_at_size(pd.concat([runs, runs]), 5), "one sample at a time"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("family", _adversary.FAMILIES)
@pytest.mark.parametrize("columns", [2, 30])
def test_the_adversary_keeps_to_its_budget_and_leaves_the_group_alone(family, columns):
    rng, sizes = np.random.default_rng(0), Sizes(rows=5000, columns=columns)
    for dials in (np.zeros(4), np.ones(4), *rng.random((4, 4))):
        for weight in (0.8, 0.125):
            sample, _ = _adversary.attacked(_adversary.Placement(family, dials), weight, sizes, 0)
            share, group = sample.weights[-1], sample.X[sample.labels == 1]
            assert share / (share + sample.outlier_share) == pytest.approx(weight)
            assert sample.w_low == share and np.isfinite(sample.X).all()
            assert abs(np.mean(group**2) - 1) < 0.3


def test_the_search_climbs():
    def near_mean(problem, seed):
        yield "mean", [problem.X[problem.X[:, -1] < 500].mean(axis=0), [0, 0, 1000]]

    errors = _adversary.search(Method(near_mean), 0.5, Sizes(1000, 3, trials=60))["error"]
    assert errors[30:60].max() > errors[:30].max()
    assert errors[60:].median() > 0.8 * errors[:60].max()


def test_every_method_meets_the_same_samples_and_each_seed_draws_another():
    sizes = Sizes(500, 4, seeds=3)
    cases = [(job.data, job.method, job.seed) for job in _attacks.jobs(sizes)]
    assert sorted(cases) == sorted(product(_attacks.ATTACKS, METHODS, range(3)))
    for seed in range(2):
        runs = perform_all(method_jobs("attacks", "line", sizes, seed, ["dbscan"]))
        direct = compare(draw_sample("line", sizes, seed), {"dbscan": METHODS["dbscan"]})
        assert runs["error"].min() == pytest.approx(direct["error"].min(), abs=1e-4)
    assert not np.allclose(draw_sample("line", sizes, 0).X, draw_sample("line", sizes, 1).X)


@pytest.mark.parametrize("group_std", [None, 1.0])
def test_the_ablations_stages_see_every_row(group_std):
    seen = []

    class Watched(_ablation.VARIANTS["k-means, 13 centres"]):
        def _stages(self, X, *settings):
            seen.append(len(X))
            return super()._stages(X, *settings)

    sample = draw_sample("line", Sizes(_ablation.STAGE_ROWS, 4), 0)
    Watched(sample.w_low, group_std=group_std, refine=False, random_state=0).fit(sample.X)
    assert set(seen) == {_ablation.STAGE_ROWS}


def test_a_chapter_without_the_results_says_so_and_shows_its_own(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fresh = perform_all(method_jobs("attacks", "line", Sizes(500, 4), 0, ["core-seeker"]))
    runs, published = published_or(fresh)
    assert runs is fresh and not published and "no results/runs.csv" in capsys.readouterr().out
    reproduce(tmp_path / "results", *DECODERS, "--studies", "attacks", "attacks-t5")
    runs, published = published_or(fresh)
    assert published and set(runs["study"]) == {"attacks"} and set(runs["seed"]) == {0, 1}


def test_the_appendix_finds_the_results_and_compares_on_shared_seeds(tmp_path, monkeypatch):
    results = tmp_path / "paper" / "results"
    reproduce(results, *DECODERS)
    reproduce(results, *DECODERS, "--methods", "core-seeker", "--redo", "--seeds", "1")
    (tmp_path / "appendix").mkdir()
    monkeypatch.chdir(tmp_path / "appendix")
    runs, published = published_or(pd.DataFrame(), ["attacks"])
    assert published and set(runs["seed"]) == {0} and runs["method"].nunique() == 2


def test_the_full_sizes_are_the_commands_defaults():
    assert Sizes(**read_settings(BOOK, size="full").sizes) == Sizes()


def test_more_seeds_add_to_a_run_without_repeating_it(tmp_path, capsys):
    assert reproduce(tmp_path / "steps", *DECODERS, "--seeds", "1") == 0
    assert reproduce(tmp_path / "steps", *DECODERS) == 0
    assert "6 of 12 jobs to do" in capsys.readouterr().out
    assert reproduce(tmp_path / "whole", *DECODERS) == 0
    assert scores(tmp_path / "steps").equals(scores(tmp_path / "whole"))


def test_an_interrupted_run_keeps_its_finished_jobs(tmp_path, monkeypatch, capsys):
    perform, calls = _reproduce.perform, []

    def interrupted(job):
        calls.append(job)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return perform(job)

    monkeypatch.setattr(_reproduce, "perform", interrupted)
    assert reproduce(tmp_path, *DECODERS) == 130
    assert len(scores(tmp_path)[KEY].drop_duplicates()) == 5
    assert reproduce(tmp_path, *DECODERS) == 0
    assert "7 of 12 jobs to do" in capsys.readouterr().out and len(calls) == 13


def test_two_processes_give_the_same_table(tmp_path):
    assert reproduce(tmp_path / "one", *DECODERS) == 0
    assert reproduce(tmp_path / "two", *DECODERS, "--jobs", "2") == 0
    assert scores(tmp_path / "one").equals(scores(tmp_path / "two"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_two_processes_cleanly(tmp_path):
    start = "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    command = [sys.executable, "-c", f"import signal, sys; from ldml.cli import main; {start}"]
    command += ["reproduce", "--out", str(tmp_path), *SMALL, "--seeds", "5000", "--jobs", "2"]
    command += ["--studies", "attacks", "--methods", "multifilter"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not (tmp_path / "runs.csv").exists():
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130 and errors == b"ldml: error: Interrupted.\n"
    assert (scores(tmp_path).groupby(KEY).size() == 4).all()


def test_redo_replaces_only_the_chosen_runs(tmp_path):
    reproduce(tmp_path, *DECODERS)
    before = scores(tmp_path)
    read_runs(tmp_path / "runs.csv").assign(error=99.0).to_csv(tmp_path / "runs.csv", index=False)
    assert reproduce(tmp_path, *DECODERS, "--methods", "core-seeker", "--redo") == 0
    redone = before["method"] == "core-seeker"
    assert scores(tmp_path).equals(before.assign(error=before["error"].where(redone, 99.0)))


def test_other_sizes_and_foreign_files_are_refused_and_left_alone(tmp_path, capsys):
    path = tmp_path / "runs.csv"
    reproduce(tmp_path, *DECODERS)
    good = path.read_text()
    for text, flags, message in [
        (good, ["--columns", "5"], "with n=500 d=4 draw=0/seed, not n=500 d=5 draw=0/seed"),
        (good, ["--draw", "1", "--methods", "multifilter", "--redo"], "another folder"),
        (good, ["--studies", "adversary"], "None of these methods"),
        (good, ["--out", str(path)], "must be a folder"),
        ("a,b\n1,2\n", [], "its columns must be"),
        ("", [], "not a table from ldml reproduce"),
        (good.rpartition(",")[0], [], "empty cells"),
    ]:
        path.write_text(text)
        assert reproduce(tmp_path, *DECODERS, *flags) == 1
        assert message in capsys.readouterr().err and path.read_text() == text


@pytest.mark.parametrize("flag", ["--seeds=0", "--rows=10", "--jobs=x", "--methods=other"])
def test_bad_flags_are_usage_errors(tmp_path, capsys, flag):
    with pytest.raises(SystemExit, match="2"):
        reproduce(tmp_path, flag)
    assert flag.partition("=")[0] in capsys.readouterr().err


def test_figures_are_drawn_from_a_part_of_the_methods(tmp_path):
    flags = ["--studies", "attacks", "sweep", "--methods", "core-seeker", "--seeds", "1"]
    assert reproduce(tmp_path, *flags) == 0
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert pictures == {"attacks-scatter", "sweep-scatter", "sweep-w-low"}


def test_the_coverage_table_has_every_numbered_item():
    cells = json.loads((BOOK.parent / "appendix" / "10_coverage.ipynb").read_bytes())["cells"]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    rows = re.findall(r"^\| (\w+?)s? ([\w. ]+?) \|.*\]\([\w./]+\.ipynb", text, re.M)
    covered = {f"{kind} {n}" for kind, numbers in rows for n in numbers.split(" and ")}
    numbered = {
        "Algorithm": "1 2 3 4 5 6 7",
        "Definition": "2.1 B.1",
        "Assumption": "3.1 3.2",
        "Lemma": "D.1 D.2 H.1 H.2 H.3",
        "Proposition": "3.5 F.1 F.2",
        "Theorem": "3.3 B.2 B.6 B.7 C.1",
        "Corollary": "3.4 B.5",
        "Figure": "1 2 3 4 5 6 7 8 9 10",
    }
    assert {f"{kind} {n}" for kind in numbered for n in numbered[kind].split()} <= covered
