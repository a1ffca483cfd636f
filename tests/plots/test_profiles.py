"""The heat map shows the columns that say what each entry is."""

import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from fitting import fit, three_groups
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError
from test_plots import Known, axes, mixture

from ldml import ListDecodableMixture
from ldml.plots import _profiles, plot_profiles
from ldml.plots._profiles import Profiles, ranked_columns, telling_columns


def draw(X, labels):
    figure = FigureCanvasAgg(Figure(figsize=(7.5, 4), layout="constrained")).figure
    ax = plot_profiles(Known(X, labels), X, figure.subplots())
    figure.canvas.draw()
    return ax, [label.get_text() for label in ax.get_xticklabels()], ax.images[0].get_array()


@pytest.mark.parametrize("d", [50, 1000])
def test_each_entrys_marker_is_drawn_and_can_be_read(d):
    means = np.zeros((4, d))
    means[1, 5:35], means[2, d - 1], means[3, d - 7] = 30, 5, -5
    X, labels = mixture(means, [300, 200, 40, 40])
    X *= 10.0 ** np.random.default_rng(0).uniform(-4, 4, d)
    ax, names, levels = draw(X, labels)
    assert levels[2, names.index(f"x{d - 1}")] > 3 and levels[3, names.index(f"x{d - 7}")] < -3
    assert np.abs(levels[0]).max() < 1.5
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) == 50 and all(left.x1 <= right.x0 + 1 for left, right in pairwise(boxes))
    assert {d - 1, d - 7} < set(telling_columns(Known(X, labels), 3))


@pytest.mark.parametrize("coded", [0, 30])
def test_a_marker_that_most_cells_have_is_high_on_them(coded):
    X, labels = mixture([[11, 11], [11, 3], [3, 3]], [600, 300, 100], outliers=coded)
    X[labels < 0] = -9999
    ax, _, levels = draw(X, labels)
    red, _, blue, _ = ax.images[0].to_rgba(levels[:3, 0]).T
    assert (red - blue > 0.25).tolist() == [True, True, False] and blue[2] > 0.9


def test_a_lone_entry_is_told_from_the_rows_in_none():
    X, labels = mixture(np.zeros((1, 200)), [100], outliers=900, far=3)
    X[labels == 0, 150] += 20
    ax, names, levels = draw(X, labels)
    assert names[0] == "x150" and levels[0, 0] > 10
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0: 10%", "none: 90%"]


def test_few_columns_keep_their_order_and_show_the_means():
    X, labels = np.repeat([[1.5, 7, -9999], [250, 7, 0.002]], 20, axis=0), np.repeat([0, 1], 20)
    ax, names, levels = draw(pd.DataFrame(X, columns=["$a^$", "b", "c"]), labels)
    assert names == ["$a^$", "b", "c"] and np.isfinite(levels).all() and not levels[:, 1].any()
    assert [text.get_text() for text in ax.texts] == ["1.5", "7", "-9999", "250", "7", "0.002"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("k", "d"), [(0, 3), (0, 70), (1, 1), (70, 20)])
def test_any_number_of_entries(k, d):
    means = 20 * np.random.default_rng(0).normal(size=(max(k, 1), d))
    X, labels = mixture(means, [5] * k, outliers=30)
    X[-1] = 1e308
    _, _, levels = draw(X, labels)
    assert levels.shape == (min(k, 60) + 1, min(d, 50)) and np.isfinite(levels).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 6), st.integers(1, 30))
def test_the_choice_ignores_units_and_origins(seed, k, d):
    rng = np.random.default_rng(seed)
    means, deviations = 3 * rng.normal(size=(k, d)), rng.lognormal(size=(k, d))
    units, chosen = 10 ** rng.uniform(-99, 99, d), ranked_columns(Profiles(means, deviations), 8)
    assert len(set(chosen)) == min(8, d)
    assert ranked_columns(Profiles((means + 5) * units, deviations * units), 8) == chosen


def test_a_very_wide_model_forms_no_covariances(monkeypatch):
    X = np.roll(three_groups(d=8).X, 5, axis=1)
    model = fit(pd.DataFrame(X, columns=["spread", *"abcdefg"]))
    monkeypatch.setattr(_profiles, "MOST_COVARIANCE_CELLS", 0)
    monkeypatch.setattr(ListDecodableMixture, "covariances_", None)
    assert telling_columns(model, 2) == [5, 6]


def test_an_unfitted_model_is_refused():
    with pytest.raises(NotFittedError):
        plot_profiles(ListDecodableMixture(), np.ones((3, 2)), axes())


def test_choosing_columns_does_not_import_matplotlib():
    code = "import sys, ldml.plots._profiles; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
