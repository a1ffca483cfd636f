"""Awkward arrays get the right answer, or an error that names the cause."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from fitting import assembled, assert_finds, fit, three_groups
from numpy.testing import assert_allclose, assert_array_equal

from ldml import ListDecodableMixture
from ldml.corruption import Sample, gaussian

SAMPLE = three_groups()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_fifty_zeros_and_one_twenty():
    model = fit(np.append(np.zeros(50), 20)[:, None], 0.1)
    assert_array_equal(model.means_, [[0]])
    assert_array_equal(model.labels_, [0] * 50 + [-1])


@pytest.mark.parametrize("n", [20, 200])
def test_a_tight_group_and_one_far_point(n, rng):
    sample = assembled([0.01 * gaussian(n, 2, rng)], [np.array([[100.0, 100.0]])])
    model = fit(sample.X)
    assert_finds(model, sample)
    assert model.labels_[sample.labels < 0] == -1


@pytest.mark.parametrize("group_std", [None, 1.0])
def test_all_rows_equal(group_std):
    model = fit(np.tile([0.1, -3.0], (100, 1)), group_std=group_std)
    assert_array_equal(model.means_, [[0.1, -3.0]])
    assert_array_equal(model.covariances_, np.zeros((1, 2, 2)))
    assert (model.labels_ == 0).all() and model.weights_ == [1]
    assert_array_equal(model.predict([[0.1, -3.0], [50, 50]]), [0, -1])


def test_each_row_repeated():
    X, labels = np.repeat(SAMPLE.X, 5, axis=0), np.repeat(SAMPLE.labels, 5)
    assert_finds(fit(X), Sample(X, labels, SAMPLE.means, 0.1))


@pytest.mark.parametrize("k", [2, 4])
def test_a_few_rows_each_repeated_many_times(k):
    points = np.array([[0, 0], [70, 50], [0, 50], [70, 0.0]])[:k]
    sample = assembled([np.tile(point, (150, 1)) for point in points])
    assert_finds(fit(sample.X), sample, held=1)


def test_every_entry_has_rows():
    model = fit(np.repeat([[0.0], [1], [2], [1000]], 100, axis=0))
    assert model.summary().rows.min() > 0 and np.count_nonzero(model.means_ > 500) == 1


@pytest.mark.parametrize("zeros", [200, 5000])
def test_a_block_of_zero_rows_leaves_the_groups_whole(zeros, rng):
    groups = [centre + gaussian(300, 3, rng) for centre in (4, 20)]
    sample = assembled([*groups, np.zeros((zeros, 3))])
    assert_finds(fit(sample.X, 0.05), sample, held=0.98)


def test_float32_far_from_zero():
    X = (10_000 + 0.1 * SAMPLE.X).astype(np.float32)
    model = fit(X)
    assert_finds(model, Sample(X.astype(float), SAMPLE.labels, SAMPLE.means, 0.1), errors=0.5)
    assert_allclose(model.summary().spread, 0.1 * np.sqrt(3), rtol=0.2)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_tiny_and_huge_values(scale):
    model, plain = fit(SAMPLE.X * scale), fit(SAMPLE.X)
    assert_array_equal(model.labels_, plain.labels_)
    assert_allclose(model.means_ / scale, plain.means_, atol=1e-6)
    assert_allclose(model.covariances_ / scale**2, plain.covariances_, atol=1e-6)
    assert_allclose(model.summary().std_error / scale, plain.summary().std_error, rtol=1e-6)


def test_scales_that_a_float_cannot_hold_are_refused(rng):
    X = rng.uniform(-1, 1, (100, 2))
    with pytest.raises(ValueError, match="Rescale"):
        fit(X * 1e308)
    with pytest.raises(ValueError, match=r"group_std.*too small"):
        fit(X, group_std=1e-300)


@pytest.mark.parametrize("cell", [1e90, 1e300, -np.finfo(float).max, np.inf])
def test_one_wild_cell(cell):
    X = np.vstack([SAMPLE.X, [0, cell, 0]])
    model = fit(X)
    assert_finds(model, Sample(X, np.append(SAMPLE.labels, -1), SAMPLE.means, 0.1))
    assert model.labels_[-1] == -1 and np.isfinite(model.covariances_).all()


def test_one_wild_cell_in_a_repeated_column(rng):
    X = gaussian(3000, 2, rng)[:, [0, 1, 0]]
    X[7, 2] = 1e6
    model = fit(X, 0.5)
    assert_allclose(model.means_, [[0, 0, 0]], atol=0.1)
    assert model.labels_[7] == -1


@pytest.mark.parametrize("dtype", ["float64", "Float64"])
def test_incomplete_rows_are_counted_and_keep_their_place(dtype):
    frame, gaps = pd.DataFrame(SAMPLE.X).astype(dtype), np.arange(0, 300, 18)
    frame.iloc[gaps, 1] = np.nan if dtype == "float64" else pd.NA
    with pytest.warns(UserWarning, match="17 of 300 rows"):
        model = ListDecodableMixture(0.1, random_state=0).fit(frame)
    assert_array_equal(model.labels_[gaps], -1)
    assert np.mean(np.delete(model.labels_ == SAMPLE.labels, gaps)) > 0.98


def test_one_row():
    with pytest.warns(UserWarning, match="too few"):
        model = ListDecodableMixture().fit([[1.0, 2.0]])
    assert_array_equal(model.means_, [[1, 2]])
    assert_array_equal(model.labels_, [0])


@pytest.mark.parametrize("n", [2, 3, 5, 12])
def test_a_handful_of_rows(n, rng):
    with pytest.warns(UserWarning, match="too few"):
        model = ListDecodableMixture(random_state=0).fit(X := gaussian(n, 3, rng))
    assert model.labels_.shape == (n,) and len(model.means_) <= 2
    assert (X.min(axis=0) <= model.means_).all() and (model.means_ <= X.max(axis=0)).all()


def test_more_columns_than_rows(rng):
    sample = assembled([gaussian(35, 200, rng), 5 + gaussian(25, 200, rng)])
    assert_finds(fit(sample.X, 0.3), sample)


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (np.empty((0, 3)), "no rows"),
        (np.empty((9, 0)), "no columns"),
        (np.arange(9.0), r"1D array.*reshape\(-1, 1\)"),
        (np.ones((9, 2, 2)), "3 dimensions"),
        (np.array([["1", "a"]]), "text"),
        (pd.DataFrame({"mass": [1.0], "species": ["Adelie"]}), "text.*'species'"),
        (np.column_stack([np.arange(9), np.full(9, np.nan)]), "NaN"),
    ],
)
def test_what_is_not_a_table_of_numbers_is_refused(X, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fit(X)


def read_only(X):
    X.flags.writeable = False
    return X


WHOLE = np.clip(SAMPLE.X * 2 + 100, 0, 255).round()
LAYOUTS = {
    "writable": lambda X: X,
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "int64": lambda X: X.astype(np.int64),
    "uint8": lambda X: X.astype(np.uint8),
}


@pytest.fixture(scope="module")
def plain():
    return fit(WHOLE.copy())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_and_type_change_nothing_and_the_input_is_kept(layout, plain):
    X = LAYOUTS[layout](WHOLE.copy())
    writable, model = X.flags.writeable, fit(X)
    assert len(model.means_) == 3 and model.summary().equals(plain.summary())
    assert_array_equal(model.predict(X), plain.labels_)
    assert_array_equal(model.score_samples(X), plain.score_samples(WHOLE))
    assert_array_equal(X, WHOLE)
    assert X.flags.writeable == writable


def test_booleans(rng):
    sample = assembled([rng.random((150, 20)) < chance for chance in (0.1, 0.9)])
    assert sample.X.dtype == bool
    assert_finds(fit(sample.X, 0.25), sample)


@pytest.mark.parametrize(
    ("shape", "w_low", "cause"),
    [
        ((10**6, 5_001), 0.1, "5,001 columns, and the limit is 5,000"),
        ((10**9, 2), 1e-5, "limit is 0.00005"),
        ((10**9, 4_000), 5e-4, "limit is.*Raise w_low"),
    ],
)
def test_past_a_limit_the_fit_is_refused_at_once(shape, w_low, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            fit(np.broadcast_to(0.0, shape), w_low)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("group_std", [None, 1.0])
def test_a_handful_of_rows_in_many_columns(seed, group_std):
    X = gaussian(6, 50, np.random.default_rng(seed))
    with pytest.warns(UserWarning, match="too few"):
        model = ListDecodableMixture(0.5, group_std=group_std, random_state=0).fit(X)
    assert len(model.means_) >= 1


@pytest.mark.parametrize("value", [-9999, 1e20])
def test_one_value_in_most_of_a_column_does_not_hide_the_other_rows(value, rng):
    X = gaussian(1000, 2, rng)
    X[:550, 0] = value
    assert_allclose(fit(X, 0.05).means_, [[value, 0], [0, 0]], atol=0.2, rtol=1e-9)


def test_a_step_far_beyond_group_std_parts_groups(rng):
    X = np.column_stack([np.repeat([0, 10], [500, 400]), rng.normal(size=900)])
    model = fit(X, 0.2, group_std=1)
    assert_allclose(model.means_, [[0, 0], [10, 0]], atol=0.2)
    assert (model.labels_ >= 0).mean() > 0.99


def test_an_oversampled_group_counts_with_its_copies(rng):
    X = np.vstack([gaussian(1500, 2, rng), np.repeat(10 + gaussian(50, 2, rng), 10, axis=0)])
    assert_allclose(fit(X, 0.2).weights_, [0.75, 0.25], atol=0.01)
