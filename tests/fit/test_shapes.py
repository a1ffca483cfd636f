"""Gaps that a view could hide, groups that are no ellipse, and columns that only seem to part."""

import numpy as np
import pytest
from fitting import assembled, assert_finds, fit
from sklearn.metrics import adjusted_rand_score

from ldml.list_decoding import MomentFilter


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


def found(groups, w_low, **demands):
    """Assert that a fit of these groups lists each once, and return it."""
    sample = assembled(groups)
    assert_finds(model := fit(sample.X, w_low), sample, **demands)
    return model


def rotation(d, rng):
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


# Gaps that the view must keep


@pytest.mark.parametrize("factors", [0, 4])
def test_two_markers_in_a_standardised_table(factors, rng):
    X = rng.normal(size=(3000, 36))
    X[:, 2:] += 2 * rng.normal(size=(3000, factors)) @ rng.normal(size=(factors, 34))
    X[1800:2600, 0] += 12
    X[2600:, 1] += 12
    found(np.split((X - X.mean(axis=0)) / X.std(axis=0), [1800, 2600]), 0.05)


@pytest.mark.parametrize("d", [16, 40])
def test_poison_along_a_quiet_direction(d, rng):
    X = rng.normal(size=(4000, d))
    X[3700:, 0] += 13
    found(np.split((X * np.geomspace(0.2, 5, d)) @ rotation(d, rng), [3700]), 0.04)


def test_a_gap_in_a_column_of_small_numbers(rng):
    X = rng.normal(size=(1500, 32))
    X[1000:, 5] += 10
    X *= np.where(np.arange(32) == 5, 0.05, rng.uniform(1, 6, 32))
    found(np.split(X, [1000]), 0.1)


# The same answer twice


def test_two_seeds_agree_on_lopsided_groups(rng):
    sizes = [1200, 700, 400, 200]
    X = np.repeat(9 * np.eye(4, 6), sizes, axis=0) + rng.gamma(4, 0.5, (sum(sizes), 6))
    first, second = (fit(X, 0.02, seed).labels_ for seed in (1, 2))
    assert first.max() == second.max() == 3 and adjusted_rand_score(first, second) > 0.95


@pytest.mark.parametrize("w_low", [0.05, 0.01])
def test_a_cautious_w_low_leaves_a_star_cluster_whole(w_low, rng):
    """Faint stars are measured less well, so the cluster has a sharp core and a halo."""
    members = [3, -2, 2.5] + rng.normal(size=(500, 3)) * rng.lognormal(-2.3, 0.5, (500, 1))
    field = np.c_[rng.normal(0, 5, (2500, 2)), rng.gamma(2, 0.5, 2500)]
    labels = fit(np.vstack([members, field]), w_low).labels_
    entry = np.bincount(labels[:500] + 1).argmax() - 1
    assert entry >= 0 and np.mean(labels[:500] == entry) > 0.9
    assert np.mean(labels[500:] == entry) < 0.02


# Groups that stay whole. Their far ends may be strays, which moves a mean by a few errors.


def test_a_curved_group(rng):
    along = rng.normal(size=1500)
    bent = np.c_[3 * along, 0.8 * along**2, np.zeros(1500)] + 0.6 * rng.normal(size=(1500, 3))
    found([bent, rng.normal([0, -12, 6], 1, (500, 3))], 0.05, errors=4)


def test_one_group_gently_bent_into_many_columns(rng):
    hidden = rng.normal(size=(2500, 5)) @ rng.normal(size=(5, 48))
    found([np.logaddexp(0, hidden / 2)], 0.05, errors=4)


def test_spectra_at_any_brightness(rng):
    bands = np.arange(40)
    shapes = [1 + 2 * np.exp(-(((bands - peak) / 4) ** 2)) for peak in (8, 20, 31)]
    groups = [
        rng.lognormal(0, 0.25, (n, 1)) * shape + rng.normal(0, 0.1, (n, 40))
        for n, shape in zip((1200, 700, 300), shapes, strict=True)
    ]
    found(groups, 0.05, errors=4)


def test_groups_that_drift_during_a_run(rng):
    drift = np.array([6, 4, 0, 0, 0, 0])
    groups = [
        centre + rng.random((n, 1)) * drift + rng.normal(size=(n, 6))
        for n, centre in zip((1300, 800, 400), 10 * np.eye(3, 6, 2), strict=True)
    ]
    found(groups, 0.04)


def test_a_long_tail_stays_with_its_group(rng):
    skewed = np.c_[rng.lognormal(0, 0.7, 2400), rng.normal(size=(2400, 2))]
    found([skewed, rng.normal([1, 10, 0], 1, (500, 3))], 0.04, held=0.95)


# Columns that make no groups


def test_unrelated_categories_make_no_groups(rng):
    X = np.repeat(10 * np.eye(3), [1400, 800, 300], axis=0) + rng.normal(size=(2500, 3))
    site, is_weekend = np.eye(4)[rng.integers(4, size=2500)], rng.random(2500) < 2 / 7
    found(np.split(np.c_[X, site, is_weekend, rng.integers(1, 6, 2500)], [1400, 2200]), 0.04)


@pytest.mark.parametrize("noise", [0.15, 0.25, 0.4])
def test_nearly_constant_whole_numbers_swap_no_rows(noise, rng):
    readings = {(12, 500, 7, 64): 2000, (90, 410, 55, 3): 900}
    groups = [rng.normal(reading, noise, (n, 4)).round() for reading, n in readings.items()]
    sample = assembled(groups)
    model = fit(sample.X, 0.1)
    owners = np.linalg.norm(model.means_[:, None] - sample.means, axis=2).argmin(axis=1)
    listed = model.labels_ >= 0
    assert (owners[model.labels_[listed]] == sample.labels[listed]).all() and listed.mean() > 0.9
    assert sample.worst_error(model.means_) < noise / 4


# Groups that are told apart


@pytest.mark.parametrize("d", [1, 2, 6])
def test_groups_four_deviations_apart_are_two(d, rng):
    step = 4 * rotation(d, rng)[0]
    found([rng.normal(size=(1800, d)), step + rng.normal(size=(1500, d))], 0.1, errors=5, held=0.93)


def test_three_peaks_among_few_numbers(rng):
    peaks = {0: 110, 9: 60, 19: 30}
    found([rng.normal(peak, 1, (n, 1)) for peak, n in peaks.items()], 0.1)


def test_the_moment_filter_lists_each_clean_group_once(rng):
    sample = assembled([rng.normal(mean, 1, (400, 80)) for mean in 25 * np.eye(3, 80)])
    assert_finds(fit(sample.X, 0.1, group_std=1, list_decoder=MomentFilter()), sample)


# Level background.


def test_a_group_that_is_little_denser_than_the_floor_under_it(rng):
    X = np.vstack([rng.normal(5, 1, (200, 2)), rng.uniform(-20, 20, (19_800, 2))])
    assert np.allclose(fit(X, 0.0075).means_, [[5, 5]], atol=0.5)


@pytest.mark.filterwarnings("ignore:Nothing stands out")
def test_chance_clumps_on_a_floor_are_no_entries(rng):
    lengths = [len(fit(rng.random((1000, 3)), 0.01).means_) for _ in range(5)]
    assert max(lengths) <= 1
