"""A low w_low deals the rows into cells, and must lose nothing by it."""

import numpy as np
import pytest
from fitting import assembled, assert_finds, fit
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from ldml import _progress
from ldml._fit import cells
from ldml.corruption import gaussian
from ldml.list_decoding import CoreSeeker


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@settings(max_examples=50, derandomize=True, database=None, deadline=None)
@given(arrays(float, (60, 2), elements=st.floats(-1e6, 1e6)), st.integers(12, 70))
def test_every_row_is_dealt_into_one_small_cell(X, most):
    dealt = cells.deal(X, most)
    assert_array_equal(np.sort(np.concatenate(dealt)), range(len(X)))
    assert all(0 < len(rows) <= most for rows in dealt)


def test_a_far_group_and_a_tight_one_inside_the_bulk(rng):
    rare = [12 + gaussian(100, 6, rng), 0.5 + 0.1 * gaussian(100, 6, rng)]
    sample = assembled([gaussian(30_000, 6, rng), *rare], w_low=0.003)
    assert_finds(fit(sample.X, sample.w_low), sample)


def test_a_group_that_a_border_halves(rng, monkeypatch):
    """The first border is put through the middle of the group, whatever 2-means would choose."""
    halves, parts = cells._halves, []

    def through_the_group(X, rows):
        if len(rows) < len(X):
            return halves(X, rows)
        in_group = np.argsort(np.linalg.norm(X - np.median(X, axis=0), axis=1))[:100]
        side = X[:, 0] > np.median(X[in_group, 0])
        parts.append(side[in_group].sum())
        return [rows[side], rows[~side]]

    monkeypatch.setattr(cells, "_halves", through_the_group)
    sample = assembled([gaussian(25_000, 6, rng), 0.1 * gaussian(100, 6, rng)], w_low=0.0039)
    assert_finds(fit(sample.X, sample.w_low), sample)
    assert parts[0] == 50


def test_a_rare_group_in_a_direction_that_the_axes_drop(rng):
    bulk = gaussian(20_000, 30, rng) * np.repeat([3, 1], [5, 25])
    rare = gaussian(60, 30, rng) + np.repeat([0, 2.5], [5, 25])
    sample = assembled([bulk, rare], w_low=0.0025)
    assert_finds(fit(sample.X, sample.w_low), sample)


@pytest.mark.parametrize("law", ["standard_normal", "lognormal"])
def test_chance_clumps_make_neither_entries_nor_components(law, rng):
    model = fit(getattr(rng, law)(size=(30_000, 4)), 0.002)
    assert len(model.means_) == 1 and len(model.tree_) < 120


def test_the_base_learner_meets_few_rows_at_a_time(rng):
    class Watched(CoreSeeker):
        def __call__(self, X, alpha, rng):
            seen.append((len(X), alpha))
            return super().__call__(X, alpha, rng)

    seen = []
    fit(gaussian(40_000, 3, rng), 0.001, list_decoder=Watched())
    assert max(n for n, _ in seen) <= 10_000 and min(alpha for _, alpha in seen) > 0.004


def test_the_answer_does_not_depend_on_the_threads(rng, monkeypatch):
    X, models = np.vstack([gaussian(15_000, 3, rng), 9 + gaussian(60, 3, rng)]), []
    for threads in (1, 3):
        monkeypatch.setattr(cells, "thread_limit", lambda threads=threads: threads)
        models.append(fit(X, 0.003))
    assert models[0].summary().equals(models[1].summary()) and len(models[0].means_) == 2
    assert_array_equal(models[0].labels_, models[1].labels_)


def test_a_long_search_shows_its_progress(rng, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(_progress, "_is_watched", lambda: True)
    fit(gaussian(10_000, 3, rng), 0.005)
    assert "Searching" in capsys.readouterr().err


def test_the_lowest_w_low(rng):
    assert len(fit(gaussian(500, 2, rng), 0.00005).means_) == 1
    with pytest.raises(ValueError, match=r"limit is 0\.00005"):
        fit(gaussian(500, 2, rng), 0.00004)


def test_more_rows_give_a_better_mean_on_level_background(rng):
    X = np.vstack([rng.normal(5, 1, (10_000, 2)), rng.uniform(-20, 20, (290_000, 2))])
    assert np.linalg.norm(fit(X, 0.02).means_ - 5, axis=1).min() < 0.05  # the sample alone: 0.1
