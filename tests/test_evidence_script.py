"""The scores of labelled tables, the steps that are taken out, and the command that runs both."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import f1_score

import steps
from evidence import main
from ldml import ListDecodableMixture
from peers import as_list, prepared
from scores import Labelled, best_f1s, read_folder


@pytest.fixture
def folder(tmp_path):
    """Two clear groups, a class that is lighter than w_low, and outliers."""
    rng, sizes = np.random.default_rng(0), {"a": 200, "NA": 100, "light": 5, "outlier": 40}
    X = rng.normal(size=(345, 2)) + np.repeat(
        [[0, 0], [15, 0], [0, 40], [0, 0]], [*sizes.values()], 0
    )
    X[-40:] = rng.uniform(-60, 60, (40, 2))
    frame = pd.DataFrame(X, columns=["x", "y"]).assign(label=np.repeat([*sizes], [*sizes.values()]))
    frame.to_csv(tmp_path / "toy.csv.gz", index=False)
    (tmp_path / "index.csv").write_text("file,w_low\ntoy.csv.gz,0.1\n")
    return tmp_path


def test_light_classes_and_outliers_are_no_groups(folder):
    (table,) = read_folder(folder)
    assert (table.name, table.cap) == ("toy", 2 * 2 + 2 + 1)
    assert np.bincount(table.truth + 1).tolist() == [45, 200, 100]


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=30))
def test_f1_is_scikit_learns(pairs):
    wanted, labels = np.transpose([(True, False), *pairs])
    assert best_f1s(wanted - 1, labels - 1) == pytest.approx([f1_score(wanted, labels)])


def test_one_entry_serves_one_group_and_entries_past_the_cap_serve_none():
    X = np.array([[-1.0], [1], [9], [11]])
    table = Labelled("pairs", X, np.array([0, 0, 1, 1]), 0.5)
    assert table.f1(np.array([1, 1, 0, 0])) == 1
    assert table.f1(np.zeros(4, int)) == pytest.approx(1 / 3)
    assert table.f1(np.array([0, 0, table.cap, table.cap])) == 0.5
    assert table.f1(np.full(4, -1)) == table.found(X[:0]) == 0
    assert table.found(np.array([[0.4], [10.6]])) == 0.5
    assert table.found(np.array([[0.0]] * table.cap + [[10.0]])) == 0.5


def test_a_peers_clusters_are_sorted_and_its_crumbs_dropped():
    table = Labelled("line", np.arange(10.0)[:, None], np.zeros(10, int), 0.4)
    means, labels = as_list(table, np.array([-1, 0, 1, 1, 1, 2, 2, 2, 2, 2]))
    assert labels.tolist() == [-1, -1, 1, 1, 1, 0, 0, 0, 0, 0] and means.tolist() == [[7], [3]]


def test_peers_get_unrelated_units_standardised():
    X = np.random.default_rng(0).normal(size=(200, 2))
    assert prepared(X * [1, 100]).std(axis=0) == pytest.approx([1, 1])
    assert prepared(X * [1, 2]).std(axis=0) == pytest.approx(X.std(axis=0) * [1, 2])


@pytest.mark.parametrize("step", steps.STEPS)
def test_a_fit_reaches_each_stand_in_and_only_within_its_block(step, monkeypatch):
    rng, calls, (path, stand_in) = np.random.default_rng(0), [], steps.STEPS[step]
    X = rng.normal(size=(1500, 2)) + np.repeat([[0, 0], [4.5, 0], [0, 30]], 500, axis=0)
    counted = (path, lambda *args, **kw: calls.append(step) or stand_in(*args, **kw))
    monkeypatch.setitem(steps.STEPS, step, counted)
    with steps.without(step):
        assert len(ListDecodableMixture(0.1, random_state=0).fit(X).means_) >= 2
    assert calls
    calls.clear()
    ListDecodableMixture(0.1, random_state=0).fit(X)
    assert not calls


def test_a_step_that_has_gone_is_not_scored_as_worthless(monkeypatch):
    monkeypatch.setitem(steps.STEPS, "gone", ("no_such_step", None))
    with pytest.raises(LookupError, match="no_such_step"), steps.without("gone"):
        pass


def test_a_part_is_redone_and_the_other_lines_are_kept(folder):
    def run(*flags):
        main([str(folder), "--out", str(folder), "--jobs", "1", *flags])
        return pd.read_csv(folder / "real_tables.csv", index_col="method")

    first = run("--only", "k-means", "HDBSCAN", "GaussianMixture", "ldml", "--seeds", "1")
    second = run("--only", "ldml", "steps", "--seeds", "2")
    assert list(second.index) == ["ldml", "HDBSCAN", "k-means", "GaussianMixture"]
    pd.testing.assert_frame_equal(second.drop("ldml"), first.drop("ldml"), check_dtype=False)
    assert (second["best_f1"] >= second["f1"]).all()
    assert np.isnan(first.loc["ldml", "agreement"]) and second.loc["ldml", "seeds"] == 2
    assert (second.loc["ldml", ["found", "f1", "best_node"]] > 0.9).all()
    ablation = pd.read_csv(folder / "steps.csv", index_col="without")
    assert list(ablation.index) == ["nothing", *steps.STEPS]
    assert ablation.loc["nothing", "f1"] == second.loc["ldml", "f1"]


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("index.csv", "file\nt.csv\n", "columns file and w_low"),
        ("index.csv", "file,w_low\nabsent.csv,0.1\n", "absent.csv"),
        ("t.csv", "x\n1\n", "no column called label"),
        ("t.csv", "x,label\nwide,a\n", "not numbers in x"),
        ("t.csv", "x,label\n1,outlier\n", "No class"),
    ],
)
def test_a_bad_folder_is_refused_with_its_cause(tmp_path, capsys, file, text, cause):
    (tmp_path / "index.csv").write_text("file,w_low\nt.csv,0.1\n")
    (tmp_path / file).write_text(text)
    with pytest.raises(SystemExit):
        main([str(tmp_path), "--out", str(tmp_path), "--only", "ldml"])
    assert cause in capsys.readouterr().err
