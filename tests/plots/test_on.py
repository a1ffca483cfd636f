"""`on` puts each row where the user says, in the colour of its own entry."""

import anndata
import dask.dataframe
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from astropy.table import Table
from test_plots import axes, mixture

from ldml import ListDecodableMixture, read_table
from ldml.plots import _drawing, plot_entries

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
X, TRUTH = mixture([[0, 0, 0], [0, 20, 0], [0, 0, 20]], [500, 300, 100])
FRAME = pd.DataFrame(X, [f"cell{at}" for at in range(900)], ["a", "b", "c"])
PLACES = np.column_stack([np.arange(900) + 0.5, 5 * TRUTH + X[:, 0]])  # the first tells the row


@pytest.fixture(scope="module")
def model():
    model = ListDecodableMixture(0.05, random_state=0).fit(FRAME)
    del model.labels_
    return model


def names(ax):
    return ax.get_xlabel(), ax.get_ylabel()


def assert_placed(ax, model, places, count=900):
    """Every dot is at the place of a row that has the dot's entry."""
    entry_at = dict(zip(map(tuple, places), model.predict(FRAME), strict=True))
    layers = [np.asarray(layer.get_offsets()) for layer in ax.collections]
    assert 0.98 * count <= sum(map(len, layers)) <= count
    for entry, layer in enumerate(layers, -1):
        assert all(entry_at[tuple(dot)] == entry for dot in layer)


@pytest.mark.parametrize(
    "on", [["c", "a"], (2, 0), [-1, "A"], np.array([2, 0]), FRAME.columns[::-2]]
)
def test_two_columns_by_name_or_position(model, on):
    ax = plot_entries(model, FRAME, axes(), on)
    assert names(ax) == ("c", "a")
    assert_placed(ax, model, X[:, [2, 0]])


@pytest.mark.parametrize(
    "kind",
    [
        pd.DataFrame,
        polars.from_pandas,
        pyarrow.Table.from_pandas,
        Table.from_pandas,
        lambda frame: dask.dataframe.from_pandas(frame, npartitions=3),
    ],
)
def test_a_column_that_was_not_fitted(model, kind):
    table = kind(FRAME.assign(time=PLACES[:, 0], note="text").reset_index(drop=True))
    ax = plot_entries(model, table, axes(), ["time", "b"])
    assert names(ax) == ("time", "b")
    assert_placed(ax, model, np.column_stack([PLACES[:, 0], X[:, 1]]))


def test_a_sample_with_gaps_keeps_rows_and_places_together(model, monkeypatch):
    monkeypatch.setattr(_drawing, "MOST_CELLS", 3 * 600)
    frame, places = FRAME.copy(), PLACES.copy()
    frame.iloc[::10, 0], places[5::10, 1] = np.nan, np.inf
    ax = plot_entries(model, frame, axes(), places)
    drawn = np.vstack([layer.get_offsets() for layer in ax.collections])
    assert 440 < len(drawn) < 520 and (drawn[:, 0] % 5 > 1).all()
    assert f"{len(drawn)} of 900 rows" in ax.get_title()
    assert_placed(ax, model, PLACES, len(drawn))


def test_a_tag_points_at_an_entry_that_lies_in_two_pieces(model):
    places = X[:, :1] * [1, 0] + np.random.default_rng(1).normal(size=(900, 2))
    places[:500, 0] += np.tile([-50, 50], 250)
    ax = plot_entries(model, FRAME[:800], axes(), places[:800].tolist())
    assert abs(ax.lines[0].get_xdata()[0]) > 45 and len(ax.texts) == 2


def test_single_cells(model, tmp_path):
    views = {"X_umap": PLACES, "X_pca": X[:, ::-1].copy(), "one": X[:, :1]}
    cells = anndata.AnnData(FRAME, pd.DataFrame({"depth": PLACES[:, 0]}, FRAME.index), obsm=views)
    for on, labels, places in [
        ("X_umap", ("X_umap1", "X_umap2"), PLACES),
        ("pca", ("X_pca1", "X_pca2"), X[:, [2, 1]]),
        (["depth", "a"], ("depth", "a"), np.column_stack([PLACES[:, 0], X[:, 0]])),
    ]:
        ax = plot_entries(model, cells, axes(), on)
        assert names(ax) == labels
        assert_placed(ax, model, places)
    for on, cause in [("tsne", "no 'tsne'; it has .*'X_umap'"), ("one", "has one column")]:
        with pytest.raises(ValueError, match=cause):
            plot_entries(model, cells, axes(), on)
    cells.write_h5ad(path := tmp_path / "cells.h5ad")
    ax = plot_entries(model, read_table(path), axes(), read_table(path, representation="X_umap"))
    assert names(ax) == ("X_umap1", "X_umap2")
    assert_placed(ax, model, PLACES)


@pytest.mark.parametrize(
    ("on", "error", "cause"),
    [
        (["a", "z"], ValueError, "'z', which is no column; there are 'a', 'b', 'c'"),
        (["a"], ValueError, "a list of 1"),
        (["a", "b", "c"], ValueError, "a list of 3"),
        (["a", 0], ValueError, "same column twice"),
        ([0, 3], ValueError, "column 3, but they are 0 to 2"),
        ([0.5, 1], TypeError, "holds 0.5"),
        ([True, False], TypeError, "holds True"),
        ("X_umap", ValueError, "no AnnData"),
        (7, TypeError, "on must be two column names"),
        (X, ValueError, r"has the shape \(900, 3\)"),
        (PLACES[1:], ValueError, r"has the shape \(899, 2\)"),
        (PLACES.astype(str), ValueError, "on must be .* text"),
        (PLACES * np.nan, ValueError, "finite place"),
        (FRAME[["a", "b"]][::-1], ValueError, "different indexes"),
    ],
)
def test_mistakes_are_named(model, on, error, cause):
    with pytest.raises(error, match=cause):
        plot_entries(model, FRAME, axes(), on)
