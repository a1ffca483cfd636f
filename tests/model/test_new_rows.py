"""What a fit says of new rows: their density, their nearest entry, and each label's chance."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from fitting import fit, three_groups
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold

from ldml import ListDecodableMixture

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
X = three_groups(1000).X
FRAME = pd.DataFrame(X, columns=list("abc"))


def two_groups(d, seed, n=2000):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + 20 * (np.arange(n) % 2)[:, None]


@pytest.mark.parametrize(("d", "loss"), [(1, 0.05), (10, 0.2), (200, 2)])
def test_the_score_is_near_that_of_the_true_density(d, loss):
    new = two_groups(d, 1)
    truth = (
        -np.log(2) - d / 2 * np.log(2 * np.pi) - np.sum(np.minimum(new**2, (new - 20) ** 2)) / 4e3
    )
    assert truth - loss < fit(two_groups(d, 0)).score(new) < truth + 0.01


def test_the_score_is_in_the_tables_units():
    assert fit(X * [1, 10, 100]).score(X * [1, 10, 100]) == pytest.approx(
        fit(X).score(X) - np.log(1000), abs=0.01
    )


def test_a_search_prefers_the_list_that_explains_new_rows():
    folds, grid = KFold(2, shuffle=True, random_state=0), {"n_entries": [1, 2, 3]}
    search = GridSearchCV(ListDecodableMixture(0.1, random_state=0), grid, cv=folds).fit(X)
    assert (np.diff(search.cv_results_["mean_test_score"]) > 0).all()


def test_the_score_is_finite_on_awkward_tables():
    rows = np.column_stack([X, np.full(1000, 1e9 + 0.1), X[:, 0] + X[:, 1]])
    rows[:200] = rows[0]
    model = fit(rows)
    scores = [model.score(each) for each in (rows, rows + 1, rows * 1e290)]
    assert np.isfinite(scores).all() and (np.diff(scores) < 0).all()
    rows[-1] = 1e300
    assert np.isfinite(fit(rows).score(rows))


def test_incomplete_rows_are_not_dropped_in_silence():
    model, holed = fit(X), np.vstack([X, [0, np.nan, 0]])
    with pytest.warns(UserWarning, match="leaves out 1 row"):
        assert model.score(holed) == pytest.approx(model.score(X))
    with pytest.raises(ValueError, match="marginalise"):
        model.score(holed[-1:])
    assert -5 < model.set_params(missing="marginalise").score(holed[-1:]) < -2


@pytest.mark.parametrize("settings", [{}, {"group_std": 1.0}, {"refine": False}])
def test_nearest_labels_every_complete_row_and_moves_none(settings):
    model = fit(X, **settings)
    labels = model.predict(np.vstack([X, [np.nan, 0, 0]]), nearest=True)
    had = np.flatnonzero(model.labels_ >= 0)
    assert labels[:-1].min() == 0 and labels[-1] == -1 and len(had) < len(X)
    assert_array_equal(labels[had], model.labels_[had])


def test_a_point_mass_can_be_nearest():
    model = fit(np.vstack([X, np.full((200, 3), 40.0)]))
    beside = model.predict([[41, 40, 40]], nearest=True)
    assert_allclose(model.means_[beside], [[40, 40, 40]])


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("name", ["model_v1.json", "model_v2.json"])
def test_older_formats_answer_too(name):
    model = ListDecodableMixture.load(Path(__file__).with_name("data") / name)
    rows = model.means_.copy()
    assert model.score(rows) > model.score(rows + 1e4) > -np.inf
    assert model.predict(rows + 1e4, nearest=True).min() >= 0
    rows[:, -1] = np.nan
    assert_array_equal(model.set_params(missing="marginalise").predict(rows), range(len(rows)))


def test_labelled_rows_carry_the_chance_of_their_label():
    model, frame = fit(FRAME), FRAME.copy()
    frame.loc[0, "a"] = np.nan
    rows, chances = model.labelled(frame, probability=True), model.predict_proba(frame)
    chances = np.column_stack([chances, 1 - chances.sum(axis=1)])
    assert_allclose(rows.probability[1:], chances.max(axis=1)[1:], atol=1e-6)
    assert np.isnan(rows.probability[0]) and "probability" not in model.labelled(frame)
    near = model.labelled(dd.from_pandas(frame, 3), probability=True, nearest=True).compute()
    assert near.entry[1:].min() == 0 and near.probability[rows.entry < 0].max() < 0.5
