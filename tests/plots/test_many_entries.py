"""Long lists stay readable: the entries lie apart, and no tag hides another."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.spatial import KDTree
from test_plots import Known, dots, mixture

from ldml.plots import _embedding, plot_entries

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def draw(X, labels, on=None):
    figure = FigureCanvasAgg(Figure(figsize=(7.5, 5.2), layout="constrained")).figure
    ax = plot_entries(Known(X, labels), X, figure.subplots(), on)
    figure.canvas.draw()
    return ax


def tag_boxes(ax):
    return [x.get_bbox_patch().get_window_extent() for x in ax.texts if x.get_bbox_patch()]


def assert_tags_apart(ax, count):
    boxes = tag_boxes(ax)
    assert len(boxes) == count and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def outlines(ax):
    return [line for line in ax.lines if len(line.get_xdata()) > 60]


def test_fifteen_entries_that_no_plane_parts_become_islands(monkeypatch):
    monkeypatch.setattr(_embedding, "MAPPED_ROWS", 300)
    X, labels = mixture(8 * np.eye(15, 40), [400] * 12 + [25] * 3, outliers=500)
    X[-1], X[-2, 0] = 1e300, np.nan
    ax = draw(X * 10.0 ** np.random.default_rng(0).uniform(-4, 4, 40), labels)
    layers = dots(ax)
    points, owners = np.vstack(layers), np.repeat(range(-1, 15), list(map(len, layers)))
    neighbours = owners[KDTree(points).query(points, 6)[1]]
    for entry in range(15):
        assert len(layers[entry + 1]) >= 25 and np.mean(neighbours[owners == entry] == entry) > 0.9
    assert ax.get_xlabel() == "t-SNE 1" and not outlines(ax)
    assert "9.3% of the rows are in none" in ax.get_title() and "of 5,375 rows" in ax.get_title()
    assert_tags_apart(ax, 15)


def test_fifteen_entries_that_a_plane_parts_keep_their_columns_and_outlines():
    means = np.column_stack([np.zeros(15), *np.divmod(np.arange(15), 4)]) * 10
    ax = draw(*mixture(means, [60] * 15))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x1", "x2") and len(outlines(ax)) == 15
    assert len({tuple(layer.get_facecolor()[0]) for layer in ax.collections}) == 16


@pytest.mark.parametrize("k", [15, 60])
def test_entries_in_a_heap_lose_their_outlines_and_keep_their_tags(k):
    ax = draw(*mixture(np.outer(range(k), [0, 0, 9]), [30] * k), on=[0, 1])
    assert not outlines(ax)
    assert_tags_apart(ax, k)
