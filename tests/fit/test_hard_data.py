"""The default fit finds groups of any shape among outliers of any form, from w_low alone.

Set LDML_SEED to draw the cases afresh: the margins are meant to hold for any seed.
"""

import os

import numpy as np
import pytest
from fitting import assembled, assert_finds, fit, three_groups

from ldml.corruption import gaussian, paper_attack, sample_mixture, student_t

SEED = int(os.environ.get("LDML_SEED", 0))


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)


def check(sample, **margins):
    model = fit(sample.X, sample.w_low, SEED)
    assert_finds(model, sample, **margins)
    return model


def rotation(d, rng):
    return np.linalg.qr(gaussian(d, d, rng))[0]


def directions(n, d, rng):
    rows = gaussian(n, d, rng)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def pair(rng, d=3):
    """A group of 600 rows at the origin and one of 300, 20 deviations away in each column."""
    return [gaussian(600, d, rng), 20 + gaussian(300, d, rng)]


# Shapes and columns


def test_groups_of_their_own_size(rng):
    places = [(0, 0.01), (20, 1), (400, 30)]
    check(assembled([centre + size * gaussian(300, 4, rng) for centre, size in places]))


def test_long_groups_side_by_side(rng):
    turn = rotation(3, rng)
    check(assembled([(gaussian(400, 3, rng) * [20, 1, 1] + [0, y, 0]) @ turn for y in (0, 12)]))


def test_groups_of_low_rank(rng):
    flat = [gaussian(400, rank, rng) @ rotation(10, rng)[:rank] for rank in (1, 2, 5)]
    check(assembled([rows + 15 * axis for rows, axis in zip(flat, np.eye(10), strict=False)]))


@pytest.mark.parametrize("d", [2, 10])
def test_a_tight_group_inside_a_wide_one(d, rng):
    check(assembled([10 * gaussian(900, d, rng), 2 + 0.2 * gaussian(200, d, rng)]))


@pytest.mark.parametrize("columns", [1, 2])
def test_groups_that_differ_in_few_of_many_columns(columns, rng):
    means = np.zeros((2, 50))
    means[1, 7 : 7 + columns] = 10 / np.sqrt(columns)
    check(sample_mixture(means, [0.75, 0.25], 1200, w_low=0.1, random_state=rng))


def test_columns_in_unrelated_units(rng):
    means = [[0, 0, 0, 0], [12, 0, 0, 0], [0, 12, 0, 0]]
    check(assembled([(m + gaussian(300, 4, rng)) * [1e-6, 1, 1e3, 1e9] for m in means]))


@pytest.mark.parametrize(
    "extra",
    [
        pytest.param(lambda X, rng: np.full((len(X), 2), 7.0), id="constant"),
        pytest.param(lambda X, rng: X[:, [0, 0, 1]], id="repeated"),
        pytest.param(lambda X, rng: X.sum(axis=1, keepdims=True), id="total"),
        pytest.param(lambda X, rng: rng.poisson(3, (len(X), 2)), id="counts"),
        pytest.param(lambda X, rng: rng.integers(1, 6, (len(X), 2)), id="ratings"),
        pytest.param(lambda X, rng: rng.random((len(X), 3)) < 0.5, id="binary"),
    ],
)
def test_columns_that_tell_nothing_new(extra, rng):
    check(assembled([np.hstack([rows, extra(rows, rng)]) for rows in pair(rng)]))


def test_whole_numbers_only(rng):
    check(assembled([rows.round() for rows in pair(rng, d=2)], w_low=0.05))


def test_binary_columns_only(rng):
    patterns = np.repeat(np.eye(3), 10, axis=1)
    check(assembled([np.abs(row - (rng.random((300, 30)) < 0.08)) for row in patterns]))


# Groups that are not Gaussian

NOISES = {
    "student-5": student_t,
    "student-3": lambda n, d, rng: student_t(n, d, rng, dof=3),
    "uniform": lambda n, d, rng: rng.uniform(-2, 2, (n, d)),
    "exponential": lambda n, d, rng: rng.exponential(size=(n, d)) - 1,
    "lognormal": lambda n, d, rng: rng.lognormal(0, 0.7, (n, d)) - np.exp(0.7**2 / 2),
}


@pytest.mark.parametrize("noise", NOISES)
def test_a_smooth_tail_belongs_to_its_group(noise, rng):
    # The skewed groups' medians are 8 or more standard errors from their means.
    means = [[0, 0, 0], [60, 60, 0]]
    sample = sample_mixture(
        means, [0.5, 0.5], 2000, w_low=0.1, noise=NOISES[noise], random_state=rng
    )
    check(sample, held=0.97)


def test_one_strongly_skewed_group(rng):
    check(assembled([rng.lognormal(size=(2000, 1))], w_low=0.05), held=0.97)


def test_a_lump_and_a_stray_point_do_not(rng):
    lump, stray = [9, 0, 0] + 0.5 * gaussian(25, 3, rng), np.array([[0.0, -12, 0]])
    sample = assembled(pair(rng), [lump, stray])
    assert (check(sample, errors=1).labels_[sample.labels < 0] == -1).all()


# Outliers


@pytest.mark.parametrize("d", [2, 8])
def test_background_that_is_most_of_the_rows(d, rng):
    def background(inliers, count, rng):
        return rng.uniform(-40, 40, (count, d))

    sample = sample_mixture(20 * np.eye(2, d), [0.05, 0.05], 3000, background, random_state=rng)
    model = check(sample, errors=3, held=0.8)
    assert np.mean(model.labels_[sample.labels < 0] == -1) > 0.9


def test_a_string_that_joins_two_groups(rng):
    string = rng.uniform(0, 20, (150, 1)) + 0.3 * gaussian(150, 3, rng)
    check(assembled(pair(rng), [string]), spare=1, errors=3)


@pytest.mark.parametrize("d", [2, 10])
def test_a_shell_around_a_group(d, rng):
    shell = 20 + 10 * directions(300, d, rng)
    sample = assembled(pair(rng, d), [shell])
    model = check(sample, spare=2)
    assert np.mean(model.labels_[sample.labels < 0] == model.predict(sample.means)[1]) < 0.05


def test_larger_clumps_beside_a_group(rng):
    clumps = [8 * axis + gaussian(300, 5, rng) for axis in np.eye(2, 5)]
    check(assembled([gaussian(150, 5, rng), 30 + gaussian(500, 5, rng)], clumps), spare=2)


@pytest.mark.parametrize(("copies", "spare"), [(40, 0), (400, 1)])
def test_a_repeated_row_at_the_edge_of_a_group(copies, spare, rng):
    check(assembled(pair(rng), [np.tile([22.5, 20, 20], (copies, 1))]), spare=spare)


def test_ordinary_points_that_all_pull_one_way(rng):
    # They are as far from the centre as the group's own rows, and move its mean by 0.7.
    d = 100
    pull = np.sqrt(d - 64) * directions(60, d, rng) + 8 * directions(1, d, rng)
    check(assembled(pair(rng, d), [pull], w_low=0.25), errors=0.6)


@pytest.mark.parametrize("attack", ["clusters", "line", "gaussian"])
def test_the_papers_attacks(attack, rng):
    check(paper_attack(attack, n=3000, d=20, random_state=rng), spare=3)


# Sizes


@pytest.mark.parametrize("d", [1, 1000])
def test_few_and_many_columns(d, rng):
    check(assembled([gaussian(200, d, rng), 12 / d**0.25 + gaussian(100, d, rng)], w_low=0.25))


def test_dozens_of_groups(rng):
    means = 15.0 * np.argwhere(np.ones((4, 3, 3)))
    check(sample_mixture(means, [1 / 36] * 36, 2160, w_low=0.02, random_state=rng))


@pytest.mark.parametrize(("d", "w_low"), [(1, 0.05), (2, 0.02), (5, 1), (30, 0.1)])
def test_one_clean_group_gives_one_entry(d, w_low, rng):
    check(assembled([gaussian(600, d, rng)], w_low=w_low), errors=1, held=0.98)


@pytest.mark.parametrize("d", [2, 30])
def test_groups_that_overlap_are_nearly_always_told_apart(d, rng):
    """At this size the dip between two groups is often too shallow to count."""
    found = 0
    for _ in range(10):
        step = 4 * directions(1, d, rng)
        sample = assembled([gaussian(100, d, rng) + place * step for place in (0, 1, 10, 11)])
        means = fit(sample.X, sample.w_low, SEED).means_
        found += len(means) == 4 and sample.worst_error(means) < 0.7
    assert found >= 7


@pytest.mark.parametrize("law", ["random", "standard_exponential"])
def test_a_flat_or_skewed_group_is_not_taken_for_two_that_overlap(law, rng):
    check(assembled([getattr(rng, law)((300, 3)) + 20 * place for place in range(3)]))


def test_a_small_group_is_parted_from_the_tail_of_a_skewed_one():
    """Ellipses alone give the small group that tail in about half of these samples."""
    found = 0
    for rng in map(np.random.default_rng, range(8)):
        groups = [[6.5, 7] - rng.gamma(3, [0.5, 0.45], (4000, 2))] + [
            np.column_stack([rng.normal(x, 0.9, n), rng.uniform(*span, n)])
            for n, x, span in [(2000, 0, (-2, 3)), (1700, 4, (-2, 3)), (500, 0, (3, 7))]
        ]
        sample = assembled(groups, w_low=0.04)
        found += sample.worst_error(fit(sample.X, sample.w_low).means_) < 0.6
    assert found >= 4


def test_clean_groups_are_not_cut_in_two():
    for seed in range(4):
        sample = three_groups(seed=seed)
        assert_finds(fit(sample.X), sample)


def test_a_group_of_two_in_a_thousand(rng):
    sample = sample_mixture([[0, 0, 0], [15, 0, 0]], [0.998, 0.002], 10_000, random_state=rng)
    assert_finds(fit(sample.X, 0.001), sample)


def test_a_w_low_ten_times_too_low_leaves_the_errors(rng):
    def background(inliers, count, rng):
        return rng.uniform(-30, 30, (count, 4))

    sample = sample_mixture(15 * np.eye(3, 4), [0.4, 0.3, 0.2], 1500, background, random_state=rng)
    right, low = (sample.errors(fit(sample.X, w_low).means_) for w_low in (0.2, 0.02))
    assert right.max() < 0.3
    np.testing.assert_allclose(low, right, atol=0.03)


# What stays out of the list


def test_clumps_well_under_w_low_stay_out(rng):
    clumps = [-15 * axis + gaussian(25, 3, rng) for axis in np.eye(3)]
    sample = assembled(pair(rng), clumps)
    assert (check(sample).labels_[sample.labels < 0] == -1).all()


def test_patches_of_background_stay_out(rng):
    background = rng.uniform(-30, 50, (900, 2))
    check(assembled(pair(rng, d=2), [background], w_low=0.03))
