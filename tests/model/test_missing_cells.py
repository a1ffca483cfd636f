"""With missing="marginalise", a row counts in the cells that it has, and holes make no groups."""

import dask.array as da
import numpy as np
import pytest
from fitting import fit
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from ldml import ListDecodableMixture
from ldml.plots import plot_profiles

TRUTH = np.repeat([0, 1, 2], [900, 450, 150])


def table(d, share, seed=0):
    rng = np.random.default_rng(seed)
    X = 10 * np.array([rng.permutation(3) for _ in range(d)]).T[TRUTH] + rng.normal(size=(1500, d))
    return np.where(rng.random(X.shape) < share, np.nan, X)


def marginal(X, **settings):
    return fit(X, 0.05, missing="marginalise", **settings)


def observed_means(X):
    return [np.nanmean(X[group == TRUTH], axis=0) for group in range(3)]


@pytest.mark.parametrize(
    ("d", "share"), [(2, 0.3), (5, 0.5), (30, 0.4), (150, 0.1), (4, [0, 0, 0.1, 0.95])]
)
def test_the_groups_are_found_with_the_means_of_their_cells(d, share):
    model, used = marginal(X := table(d, share)), np.isfinite(X).any(axis=1)
    assert_allclose(model.means_, observed_means(X), atol=0.1)
    assert np.mean(model.labels_[used] == TRUTH[used]) > 0.98
    assert (model.labels_[~used] == -1).all() and (model.predict(X, True) >= 0).sum() == used.sum()
    assert_array_equal(np.isfinite(model.score_samples(X)), used)
    assert_array_equal(model.summary().rows, np.bincount(model.labels_ + 1)[1:])


def test_whole_numbers_a_constant_and_a_point_mass():
    X = table(5, 0)
    X[:, 0], X[:, 1] = X[:, 0].round(), 7.1
    X[TRUTH == 2] = X[-1]
    model = marginal(np.where(np.isnan(table(5, 0.15)), np.nan, X))
    assert_allclose(model.weights_, [0.6, 0.3, 0.1], atol=0.01)
    assert_allclose(model.means_[2], X[-1], atol=1e-3)


def test_a_mean_without_cells_is_named():
    X = table(4, 0)
    X[TRUTH == 1, 2] = np.nan
    with pytest.warns(UserWarning, match="entry 1 have no cells in 2"):
        ListDecodableMixture(0.05, missing="marginalise", random_state=0).fit(X)


def test_weights_and_holes_together_on_dask():
    X, weights = table(6, 0.3), np.array([1, 3, 4])[TRUTH]
    model = ListDecodableMixture(0.05, missing="marginalise", random_state=0)
    with pytest.warns(UserWarning, match="no cell at all"):
        model.fit(da.from_array(np.r_[X, X[:1] * np.nan], chunks=400), None, np.r_[weights, 9])
    assert_allclose(model.weights_, np.array([1350, 900, 600]) / 2850, atol=0.01)
    assert_allclose(model.means_[[1, 0, 2]], observed_means(X), atol=0.05)


def test_a_saved_cut_model_keeps_the_setting_and_can_be_drawn(tmp_path):
    model = marginal(X := table(30, 0.4))
    model.merge(1, 2).save(tmp_path / "fit.json")
    loaded = ListDecodableMixture.load(tmp_path / "fit.json")
    assert_array_equal(loaded.predict(X), np.minimum(model.labels_, 1))
    assert loaded.plot(X, Figure().subplots()).collections
    assert plot_profiles(loaded, X, Figure().subplots()).images
    assert (loaded.set_params(missing="omit").predict(X) == -1).all()


def test_a_complete_table_is_fitted_as_ever():
    assert marginal(table(3, 0)).summary().equals(fit(table(3, 0), 0.05).summary())


def test_the_default_names_the_remedy():
    with pytest.warns(UserWarning, match="missing='marginalise'"):
        ListDecodableMixture(0.1, random_state=0).fit(table(3, 0.05))
    with pytest.raises(ValueError, match="missing='marginalise'"):
        fit(table(60, 0.4))


def test_what_cannot_be_used_is_refused():
    with pytest.raises(ValueError, match="column 1"):
        marginal(table(3, [0, 1, 0]))
    with pytest.raises(ValueError, match="in every cell"):
        marginal(table(3, 1))
    with pytest.raises(ValueError, match="'omit' or 'marginalise'; got 'mean'"):
        fit(table(3, 0), missing="mean")
