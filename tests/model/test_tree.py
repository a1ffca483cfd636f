"""A fit's tree can be cut, split and merged, and each result is a model like any other."""

import json
import pickle
from functools import cache
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from fitting import fit, three_groups
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from ldml import ListDecodableMixture
from ldml.plots import plot_profiles, plot_tree

DATA = Path(__file__).parent / "data"
ALL = 10**6  # more entries than any tree has
load = ListDecodableMixture.load


def tables():
    rng = np.random.default_rng(0)
    centres = [[0, 0, 0], [3, 0, 0], [20, 0, 0], [20, 9, 0], [0, 0, 30]]
    X = np.repeat(centres, [300, 260, 220, 140, 100], axis=0) + rng.gamma(4, 0.5, (1020, 3))
    repeats = np.repeat([[-99.0, -99, -99], [0, 0, 60]], [120, 90], axis=0)
    wide = X @ rng.normal(size=(3, 140)) + rng.normal(size=(1020, 140))
    return {
        "named columns": (pd.DataFrame(X, columns=["CD3", "höhe", "rows"]), {}),
        "numbered columns": (pd.DataFrame(X, columns=[7, 8, 9]), {}),
        "background": (np.vstack([X, rng.uniform(-30, 50, (600, 3))]), {"w_low": 0.04}),
        "point masses": (np.vstack([X, repeats, np.full((3, 3), np.nan)]), {}),
        "only point masses": (repeats, {}),
        "constant column": (np.c_[X, np.full(1020, 0.1)], {}),
        "wide": (wide, {}),
        "sampled": (np.tile(X, (30, 1)) + rng.normal(0, 0.3, (30_600, 3)), {}),
        "group_std": (
            np.vstack([X, rng.uniform(-1, 1, (900, 3)) * [1, 15, 1] - 40]),
            {"group_std": 1},
        ),
        "unrefined": (X, {"refine": False}),
    }


TABLES = tables()
each_kind = pytest.mark.parametrize("kind", TABLES)
quick = settings(max_examples=12, deadline=None, derandomize=True, database=None)


@cache
def fitted(kind, n_entries=None):
    X, options = TABLES[kind]
    return fit(X, **{"w_low": 0.06, "n_entries": n_entries} | options)


def rows_of(kind):
    return TABLES[kind][0][:: 20 if kind == "sampled" else 1]


def n_leaves(model):
    return len(model.cut(ALL).means_)


def has_parts(model, entry):
    tree = model.tree_
    nodes = tree.index[tree["entry"] == entry]
    return len(nodes) > 1 or tree["parent"].isin(nodes).any()


def edited(model, data):
    """The model after a few cuts, splits and merges."""
    model = model.cut(data.draw(st.integers(1, n_leaves(model))))
    for _ in range(data.draw(st.integers(0, 3))):
        entries = data.draw(
            st.lists(st.sampled_from(range(len(model.means_))), min_size=1, max_size=3, unique=True)
        )
        if len(entries) > 1:
            model = model.merge(*entries)
        elif has_parts(model, entries[0]):
            model = model.split(entries[0])
    return model


def positions(model, other):
    """For each entry of `model`, the entry of `other` that has the very same mean, or -1."""
    same = (model.means_[:, None] == other.means_).all(axis=2)
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


def assert_same(one, other, X):
    pd.testing.assert_frame_equal(one.tree_, other.tree_)
    assert_answers_alike(one, other, X)


def assert_answers_alike(one, other, X):
    pd.testing.assert_frame_equal(one.summary(), other.summary())
    assert_allclose(one.covariances_, other.covariances_, atol=1e-12)
    assert_array_equal(one.predict(X), other.predict(X))
    assert_allclose(one.predict_proba(X), other.predict_proba(X), atol=1e-5)
    assert_allclose(one.score_samples(X), other.score_samples(X), rtol=1e-5)


def assert_pools(coarse, fine, X):
    """Assert that `coarse` has the entries of `fine`, but for some that are pooled into one."""
    kept = positions(fine, coarse)
    (whole,), parts = np.flatnonzero(positions(coarse, fine) < 0), kept < 0
    others = coarse.summary().iloc[kept[~parts]]
    assert_array_equal(others, fine.summary()[~parts])
    assert_array_equal(coarse.covariances_[kept[~parts]], fine.covariances_[~parts])

    weights, means = fine.weights_[parts], fine.means_[parts]
    assert_allclose(coarse.weights_[whole], weights.sum())
    assert_allclose(coarse.means_[whole], np.average(means, axis=0, weights=weights), atol=1e-9)
    within = np.average(fine.covariances_[parts], axis=0, weights=weights)
    between = np.cov(means.T, aweights=weights, bias=True)
    assert_allclose(coarse.covariances_[whole], within + between, atol=1e-8)

    into = np.where(parts, whole, kept)[:, None] == range(len(coarse.means_))
    assert_allclose(coarse.predict_proba(X), fine.predict_proba(X) @ into, atol=1e-4)


@each_kind
def test_cuts_nest_and_have_the_entries_asked_for(kind):
    model = fitted(kind)
    cuts = [model.cut(n) for n in range(1, n_leaves(model) + 1)]
    assert [len(cut.means_) for cut in cuts] == list(range(1, len(cuts) + 1)) and len(cuts) > 1
    for coarse, fine in pairwise(cuts):
        assert_pools(coarse, fine, rows_of(kind))
    assert_same(model.cut(len(cuts) + 1), cuts[-1], rows_of(kind))


@each_kind
@quick
@given(data=st.data())
def test_one_cut_is_the_default_list_whatever_was_done_before(kind, data):
    model = fitted(kind)
    assert_same(edited(model, data).cut(len(model.means_)), model, rows_of(kind))


@each_kind
@quick
@given(data=st.data())
def test_a_split_changes_one_entry_and_a_merge_undoes_it(kind, data):
    model = edited(fitted(kind), data)
    entry = data.draw(st.integers(0, len(model.means_) - 1))
    if not has_parts(model, entry):
        with pytest.raises(ValueError, match=f"Entry {entry} is a leaf"):
            model.split(entry)
        return
    finer = model.split(entry)
    assert_pools(model, finer, rows_of(kind))
    assert np.flatnonzero(positions(model, finer) < 0).tolist() == [entry]
    first, second = np.flatnonzero(positions(finer, model) < 0)
    assert_same(finer.merge(second, first), model, rows_of(kind))


@each_kind
@quick
@given(data=st.data())
def test_a_merge_pools_just_the_entries_named(kind, data):
    model = fitted(kind).cut(data.draw(st.integers(2, n_leaves(fitted(kind)))))
    entries = data.draw(
        st.lists(st.sampled_from(range(len(model.means_))), min_size=2, unique=True)
    )
    merged = model.merge(*entries)
    assert_pools(merged, model, rows_of(kind))
    assert np.flatnonzero(positions(model, merged) < 0).tolist() == sorted(entries)


@each_kind
@quick
@given(data=st.data())
def test_the_table_of_nodes_is_a_tree_that_adds_up(kind, data):
    model = edited(fitted(kind), data)
    tree, summary = model.tree_, model.summary()
    assert list(tree.columns) == ["parent", "height", "rows", "weight", "entry"]
    below = tree[tree["parent"] >= 0].groupby("parent")
    merges = tree.loc[list(below.groups)]
    assert (below.size() == 2).all() and (below["height"].max() <= merges["height"]).all()
    assert_allclose(below[["rows", "weight"]].sum(), merges[["rows", "weight"]])
    tops = tree[tree["parent"] < 0]
    assert tops["rows"].sum() == np.isfinite(np.asarray(TABLES[kind][0])).all(axis=1).sum()
    assert_allclose(tops["weight"].sum(), 1, atol=1e-4)
    listed = tree[tree["entry"] >= 0].groupby("entry")[["rows", "weight"]].sum()
    assert_allclose(listed, summary.iloc[:, -5:-3])
    assert (np.diff(model.weights_) <= 1e-12).all()


@each_kind
@pytest.mark.parametrize("n", [2, ALL])
def test_n_entries_gives_that_cut_with_labels(kind, n):
    model, cut, X = fitted(kind, n), fitted(kind).cut(n), TABLES[kind][0]
    assert_allclose(model.means_, cut.means_)
    assert_allclose(model.weights_, cut.weights_)
    assert_array_equal(model.labels_, cut.predict(X))
    counts = np.bincount(model.labels_ + 1, minlength=len(model.means_) + 1)[1:]
    assert_array_equal(model.summary().iloc[:, -5], counts)
    assert np.abs(cut.summary().iloc[:, -5] - counts).sum() < 0.1 * len(X)


def test_a_clone_of_a_cut_fits_that_cut():
    cut, X = fitted("background").cut(2), rows_of("background")
    assert_allclose(clone(cut).fit(X).means_, cut.means_)
    assert cut.merge(0, 1).n_entries is None


@each_kind
def test_the_original_is_untouched_and_the_results_have_no_labels(kind):
    model = fit(TABLES[kind][0], **fitted(kind).get_params())
    before = pickle.dumps(model)
    for result in (model.cut(1), model.cut(ALL), model.cut(1).split(0), model.merge(0, 1)):
        assert type(result) is ListDecodableMixture and not hasattr(result, "labels_")
        assert list(result.summary().columns) == list(model.summary().columns)
        result.means_ += 1
        result.weights_ *= 2
        result.preprocessing_["changed"] = True
    assert pickle.dumps(model) == before


@each_kind
@settings(quick, max_examples=3)
@given(data=st.data())
def test_a_result_survives_saving_and_pickling(kind, data, tmp_path_factory):
    model, X = edited(fitted(kind), data), rows_of(kind)
    assert_same(pickle.loads(pickle.dumps(model)), model, X)
    if kind != "numbered columns":  # a file keeps only names that are text
        model.save(path := tmp_path_factory.mktemp("tree") / "model.json")
        assert_same(loaded := load(path), model, X)
        assert_same(loaded.cut(ALL), model.cut(ALL), X)
        assert_same(loaded.cut(1).split(0), model.cut(2), X)


@each_kind
def test_every_list_scores_rows_alike_and_leaves_the_same_background(kind):
    model, X = fitted(kind), rows_of(kind)
    for other in (model.cut(1), model.cut(ALL), model.merge(0, 1)):
        assert_allclose(other.score_samples(X), model.score_samples(X), rtol=1e-5)
        assert_allclose(other.predict_proba(X).sum(1), model.predict_proba(X).sum(1), atol=1e-4)
        assert_allclose(other.weights_.sum(), model.weights_.sum())


@pytest.mark.parametrize("kind", ["named columns", "point masses", "group_std", "unrefined"])
def test_a_result_can_be_drawn(kind):
    model = fitted(kind).cut(ALL)
    model = model.merge(0, len(model.means_) - 1)
    tags = [text.get_text() for text in plot_tree(model).texts if text.get_bbox_patch()]
    assert set(tags) == set(map(str, range(len(model.means_))))
    assert len(plot_profiles(model, rows_of(kind)).images[0].get_array()) >= len(model.means_)
    assert model.plot(rows_of(kind)).collections
    plt.close("all")


def test_a_split_parts_two_groups_that_touch():
    rng = np.random.default_rng(0)
    X = np.repeat([[0, 0], [3.2, 0], [0, 30]], 700, axis=0) + rng.normal(size=(2100, 2))
    means = fit(X, 0.1).cut(2).split(0).means_
    assert_allclose(means[np.argsort(means @ [1, 1])], [[0, 0], [3.2, 0], [0, 30]], atol=0.6)


def test_background_is_in_no_cut():
    model, X = fitted("background"), rows_of("background")
    labels = model.cut(1).predict(X)
    assert np.mean(labels[1020:] == -1) > 0.9 and np.mean(labels[:1020] == 0) > 0.95


def test_a_point_mass_is_a_leaf_that_can_be_merged():
    model = fitted("point masses")
    first, second = np.flatnonzero(np.isinf(model.summary()["standout"]))
    with pytest.raises(ValueError, match="is a leaf"):
        model.split(first)
    merged, points = model.merge(first, second), model.means_[[first, second]]
    (entry,) = set(merged.predict(points))
    assert merged.summary()["rows"][entry] == 210
    assert merged.predict(merged.means_[[entry]]) != entry  # no row lies between the two
    assert (positions(model, model.cut(ALL))[[first, second]] >= 0).all()


@pytest.mark.parametrize("kind", ["group_std", "unrefined"])
def test_a_pinned_entry_is_a_leaf_and_lends_no_evidence_to_a_merge(kind):
    model = fitted(kind)
    pinned = np.flatnonzero(model.summary()["standout"].isna())
    with pytest.raises(ValueError, match="is a leaf"):
        model.split(pinned[0])
    merged = model.merge(pinned[-1], 0)
    line = merged.summary()[positions(merged, model) < 0]
    assert line[["std_error", "standout"]].isna().all(axis=None) and len(line) == 1


def test_an_empty_list_stays_empty(tmp_path):
    X = three_groups().X
    model = fit(X, 1.0)
    model.save(tmp_path / "model.json")
    for empty in (model.cut(3), load(tmp_path / "model.json").cut(1), fit(X, 1.0, n_entries=2)):
        assert empty.means_.shape == (0, 3) and empty.predict_proba(X).shape == (len(X), 0)
        assert (empty.predict(X) == -1).all() and (empty.tree_["entry"] == -1).all()
    with pytest.raises(ValueError, match="empty"):
        model.split(0)
    with pytest.raises(ValueError, match="empty"):
        model.merge(0, 1)


def old_model(name):
    """A model that an earlier version stored, and some rows for it."""
    if name == "model_v1":
        model = load(DATA / "model_v1.json")
        return model, pd.DataFrame(model.means_, columns=getattr(model, "feature_names_in_", None))
    pickled = name.startswith("pickled")
    model = (
        pickle.loads((DATA / f"{name}.pickle").read_bytes())
        if pickled
        else load(DATA / f"{name}.json")
    )
    rows = json.loads((DATA / f"{name}_answers.json").read_bytes())["rows"]
    return model, pd.DataFrame(rows, columns=getattr(model, "feature_names_in_", None), dtype=float)


each_old = pytest.mark.parametrize("name", ["model_v1", "model_v2", "pickled_v1"])


@each_old
def test_an_old_model_is_a_tree_of_leaves_and_says_to_refit(name):
    model, X = old_model(name)
    k = len(model.means_)
    assert model.tree_["entry"].tolist() == list(range(k)) and (model.tree_["parent"] == -1).all()
    assert_same(model.cut(k), model, X)
    for ask in (lambda: model.cut(k + 1), lambda: model.cut(k - 1), lambda: model.split(0)):
        with pytest.raises(ValueError, match="Refit"):
            ask()


@each_old
def test_an_old_model_can_be_merged_and_saved(name, tmp_path):
    model, X = old_model(name)
    merged = model.merge(0, 1)
    assert_array_equal(merged.predict(X), np.where((old := model.predict(X)) > 0, old - 1, old))
    assert_allclose(merged.means_[0], np.average(model.means_[:2], 0, model.weights_[:2]))
    assert_array_equal(merged.summary()[1:], model.summary()[2:])
    assert_allclose(merged.score_samples(X), model.score_samples(X), rtol=1e-5)
    merged.save(tmp_path / "model.json")
    assert_answers_alike(load(tmp_path / "model.json"), merged, X)  # the merged pair is one leaf
    assert_answers_alike(pickle.loads(pickle.dumps(merged)), merged, X)
    assert len(plot_tree(merged).images[0].get_array()) == len(model.means_)
    plt.close("all")


@pytest.mark.parametrize("n", [0, -1, 2.5, "3", True, np.nan, [2]])
def test_a_bad_number_of_entries_is_refused(n):
    with pytest.raises(ValueError, match=r"n must be .*got"):
        fitted("background").cut(n)
    with pytest.raises(ValueError, match=r"n_entries must be .*got"):
        fit(rows_of("background"), n_entries=n)


@pytest.mark.parametrize("entry", [-1, 99, 0.0, "0", True, None, [0, 1]])
def test_a_bad_entry_is_refused(entry):
    model = fitted("background")
    message = f"from 0 to {len(model.means_) - 1}; got"
    with pytest.raises(ValueError, match=message):
        model.split(entry)
    with pytest.raises(ValueError, match=message):
        model.merge(1, entry)


@pytest.mark.parametrize("entries", [(), (0,), (1, 1), (0, 1, 0)])
def test_a_merge_needs_two_different_entries(entries):
    with pytest.raises(ValueError, match="two or more entries, each named once"):
        fitted("background").merge(*entries)


def test_numpy_integers_serve_and_huge_ones_too():
    model, X = fitted("background"), rows_of("background")
    assert_same(model.cut(np.uint8(1)).split(np.int32(0)), model.cut(2), X)
    assert_same(model.cut(10**30), model.cut(ALL), X)


@pytest.mark.parametrize(
    "ask", [lambda m: m.cut(2), lambda m: m.split(0), lambda m: m.merge(0, 1), lambda m: m.tree_]
)
def test_there_is_no_tree_before_a_fit(ask):
    with pytest.raises(NotFittedError):
        ask(ListDecodableMixture())
