"""A row counts by its weight, whatever the weights' scale and wherever the rows are held."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ldml import ListDecodableMixture
from ldml._rows.weights import resampled

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RNG, TRUTH = np.random.default_rng(0), np.repeat([0, 1, 2], [900, 450, 150])
X = 15 * np.eye(3)[TRUTH] + RNG.normal(size=(1500, 3))
UNEVEN = RNG.exponential(size=1500)


def fit(X, weights, w_low=0.05, **settings):
    return ListDecodableMixture(w_low, random_state=0, **settings).fit(X, sample_weight=weights)


@pytest.fixture(scope="module")
def model():
    return fit(X, UNEVEN)


def test_weights_means_and_errors_are_the_weighted_ones(model):
    assert len(model.means_) == 3
    for entry, line in model.summary().iterrows():
        own, w = X[model.labels_ == entry], UNEVEN[model.labels_ == entry]
        assert_allclose(model.means_[entry], np.average(own, 0, w), atol=0.01)
        assert line.weight == pytest.approx(w.sum() / UNEVEN.sum(), abs=1e-3)
        assert line.std_error == pytest.approx(np.sqrt(3 * w @ w) / w.sum(), rel=0.15)
        assert line.rows == len(own)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_does_not_matter(scale, model):
    assert_allclose(fit(X, scale * UNEVEN).summary(), model.summary(), rtol=1e-9)


def test_equal_weights_are_no_weights():
    assert fit(X, np.full(1500, 0.3)).summary().equals(fit(X, None).summary())


def test_a_merged_entry_has_the_error_of_its_own_rows():
    merged = fit(X, np.array([1, 1, 100])[TRUTH], 0.02).merge(1, 2).summary().iloc[1]
    assert merged.std_error == pytest.approx(merged.spread / np.sqrt(1350), rel=0.05)


def test_rows_of_no_weight_are_only_labelled(model):
    more = fit(np.vstack([X, X[:900] + 0.1, X + 99]), np.r_[UNEVEN, np.zeros(2400)])
    assert_allclose(more.summary(), model.summary(), rtol=1e-9)
    assert np.mean(more.labels_[1500:2400] == 0) > 0.99 and (more.labels_[2400:] == -1).all()


@pytest.mark.parametrize(("share", "entries"), [(0.04, 3), (0.3, 4)])
def test_a_heavy_row_is_an_entry_only_if_it_holds_w_low(share, entries):
    model = fit(X, np.r_[1499 * share / (1 - share), np.ones(1499)])
    assert len(model.means_) == entries and model.labels_[0] >= 0


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_groups_that_only_the_weights_show(on_a_grid):
    places = np.random.default_rng(1).uniform(-5, 11, (15_000, 2))
    places = np.unique((2 * places).round() / 2, axis=0) if on_a_grid else places
    heights = [np.exp(-np.sum((places - at) ** 2, axis=1) / 2) for at in (0, 6)]
    model = fit(places, 2 * heights[0] + heights[1])
    assert_allclose(model.means_, [[0, 0], [6, 6]], atol=0.15)
    assert_allclose(model.weights_, [2 / 3, 1 / 3], atol=0.04)


@pytest.mark.parametrize("kind", ["array", "frame"])
def test_dask_agrees(kind, model):
    lazy, weights = da.from_array(X, chunks=400), da.from_array(UNEVEN, chunks=700)
    if kind == "frame":
        frame = dd.from_pandas(pd.DataFrame(X, columns=list("abc")).assign(w=UNEVEN), 4)
        lazy, weights = frame[list("abc")], frame["w"]
    other = fit(lazy, weights)
    assert_allclose(other.summary(), model.summary(), rtol=1e-6)
    assert_array_equal(other.labels_.compute(), model.labels_)
    assert other.score(lazy, None, weights) == pytest.approx(model.score(X, None, UNEVEN))


def test_rows_whose_order_changes_are_refused():
    frame = dd.from_pandas(pd.DataFrame(X), 2)
    frame = frame.map_partitions(lambda part: part.sample(frac=1), meta=frame._meta)
    with pytest.raises(ValueError, match="persist"):
        fit(frame, UNEVEN)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (-UNEVEN, "negative"),
        ([None, *UNEVEN[1:]], "missing"),
        (np.ma.masked_greater(UNEVEN, 3), "missing"),
        (np.r_[np.inf, UNEVEN[1:]], "infinite"),
        (0 * UNEVEN, "zero in every row"),
        (UNEVEN[1:], "each of the 1,500 rows"),
        (["a"] * 1500, "must be a number"),
        (pd.Series(UNEVEN)[::-1], "another order"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(ValueError, match=f"sample_weight.*{cause}"):
        fit(pd.DataFrame(X), weights)


def test_advice_counts_the_rows_that_the_weights_are_worth():
    with pytest.warns(UserWarning, match="effective n=50,"):
        fit(X, 1e6 * (np.arange(1500) % 30 == 0))


@given(st.lists(st.integers(0, 1000), min_size=1).filter(any), st.integers(1, 500))
def test_each_row_gets_its_due_copies_to_within_one(weights, size):
    weights, counts = np.array(weights, float), np.zeros(len(weights))
    positions, counts[positions] = resampled(weights, size, np.random.default_rng(0))
    assert counts.sum() == size and np.abs(counts - size * weights / weights.sum()).max() < 1
