"""The tree's picture marks each entry, and folds what could not be read."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fitting import fit, three_groups
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from test_many_entries import assert_tags_apart

from ldml.plots import plot_tree
from ldml.plots._drawing import entry_colour
from ldml.plots._folding import Nodes, lay_out
from ldml.plots._tree import draw_tree, tree_size

pytestmark = pytest.mark.filterwarnings("error")
STORED = Path(__file__).parents[1] / "model" / "data"


def grown(leaves, entries, d=20, roots=1, seed=0):
    """A random tree whose heights span many powers of ten, and its nodes' means."""
    rng = np.random.default_rng(seed)
    means, weights = [*rng.exponential(3, (leaves, d))], [*rng.dirichlet(np.ones(leaves))]
    parents, tops, listed = np.full(2 * leaves - roots, -1), list(range(leaves)), []
    while True:
        if len(tops) >= min(leaves, entries + 1):
            listed = tops[:entries]
        if len(tops) == roots:
            break
        pair = [tops.pop(rng.integers(len(tops))) for _ in range(2)]
        parents[pair], shares = len(means), [weights[node] for node in pair]
        tops.append(len(means))
        means.append(np.average([means[node] for node in pair], axis=0, weights=shares))
        weights.append(sum(shares))
    heights = np.r_[np.zeros(leaves), np.geomspace(1e-3, 1e30, leaves - roots)]
    tree = pd.DataFrame({"parent": parents, "height": heights, "weight": weights, "entry": -1})
    tree.loc[listed, "entry"] = range(len(listed))
    return tree, np.array(means)


def draw(tree, means, size=None):
    d = means.shape[1]
    figure = FigureCanvasAgg(Figure(size or tree_size(tree, d), layout="constrained")).figure
    names = [f"$m_{at}^$" for at in range(d)]
    ax = draw_tree(tree, means, np.ones_like(means), names, figure.subplots())
    figure.canvas.draw()
    return ax


def assert_readable(ax):
    """Neighbouring labels are at least a font size apart."""
    steps = np.abs(np.diff(ax.transData.transform([[0, 0], [1, 1]]), axis=0)) * 72 / ax.figure.dpi
    assert steps.min() >= 7


def tags(ax):
    return [text for text in ax.texts if text.get_bbox_patch()]


def test_sixty_leaves_each_have_a_line_in_their_entrys_colour():
    tree, means = grown(60, 15, d=36)
    ax, nodes = draw(tree, means), Nodes(tree)
    lines = lay_out(nodes, 60).lines
    assert ax.get_title() == "15 entries and 60 leaves; grey is background"
    assert_readable(ax)
    assert_tags_apart(ax, 15)
    shown = [int(label.get_text()[3:-2]) for label in ax.get_xticklabels()]
    expected = (means[lines] - means[:60].min(axis=0))[:, shown].clip(max=30)
    np.testing.assert_allclose(ax.images[0].get_array(), expected)
    bands = [band.get_facecolor() for band in ax.patches]
    for tag in tags(ax):
        colour = to_rgba(entry_colour(int(tag.get_text())))
        own = [line for line, band in enumerate(bands) if band == colour]
        assert tag.get_bbox_patch().get_facecolor() == colour
        assert own[0] <= tag.get_position()[1] <= own[-1] == own[0] + len(own) - 1


@pytest.mark.parametrize("size", [None, (7.5, 5.2)])
def test_hundreds_of_leaves_and_columns_are_folded(size):
    tree, means = grown(400, 12, d=300)
    means /= 30
    means[Nodes(tree).owner == 11, 277] += 9
    ax = draw(tree, means, size)
    assert_readable(ax)
    assert sorted(int(tag.get_text()) for tag in tags(ax)) == list(range(12))
    assert "folded to" in ax.get_title() and "of 300 columns" in ax.get_title()
    assert "$m_277^$" in [label.get_text() for label in ax.get_xticklabels()]
    notes = [label.get_text().partition("(")[2] or "1" for label in ax.get_yticklabels()]
    assert sum(int(note.split()[0]) for note in notes) == 400


@pytest.mark.parametrize(
    ("leaves", "entries", "roots", "d", "title"),
    [
        (1, 1, 1, 1, "1 entry and 1 leaf"),
        (1, 0, 1, 30, "0 entries and 1 leaf; grey is background"),
        (5, 5, 5, 3, "5 entries and 5 leaves"),
        (200, 200, 200, 3, "200 entries and 200 leaves\nno room for 120 leaves"),
    ],
)
def test_trees_without_forks(leaves, entries, roots, d, title):
    ax = draw(*grown(leaves, entries, d, roots))
    assert ax.get_title() == title and len(tags(ax)) == min(entries, 80)
    assert ax.images[0].get_array().any()


def test_a_tree_without_nodes():
    tree, means = grown(1, 1)
    assert draw(tree[:0], means[:0]).get_title() == "No entries"


def test_an_entry_of_several_nodes_is_marked_on_each():
    tree, means = grown(20, 5)
    ax = draw(tree.replace({"entry": {4: 1}}), means)
    assert sorted(tag.get_text() for tag in tags(ax)) == list("01123")
    assert ax.get_title().startswith("4 entries")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(3, 40), st.integers(0, 12), st.integers(1, 3), st.data())
def test_lines_share_out_the_leaves_and_branches_never_cross(seed, leaves, entries, roots, data):
    tree, _ = grown(leaves, entries, 1, roots, seed)
    most, nodes = data.draw(st.integers(1, 50)), Nodes(tree)
    lines, across, down = lay_out(nodes, most)
    assert len(lines) == min(most, leaves) and not nodes.above_entry[lines].any()
    if most >= max(entries + 1, roots):
        assert nodes.weight[lines].sum() == pytest.approx(1)
    assert np.isfinite(down[nodes.entry >= 0]).sum() == min(most, entries, leaves)
    below = {node: [line] for line, node in enumerate(lines)}
    for node in np.flatnonzero(np.isfinite(down) & (nodes.parent >= 0)):
        assert across[node] < across[nodes.parent[node]]
        below.setdefault(nodes.parent[node], []).extend(below[node])
    assert all(b == a + 1 for run in below.values() for a, b in pairwise(sorted(run)))


@pytest.mark.parametrize("settings", [{}, {"group_std": 1.0}, {"refine": False}])
def test_real_models_have_a_tag_for_each_entry(settings, tmp_path):
    fitted = fit(np.vstack([three_groups(600).X, np.full((100, 3), 40.0)]), **settings)
    fitted.save(tmp_path / "fit.json")
    older = [fitted.load(path) for path in sorted(STORED.glob("model_v?.json"))]
    others = [fitted.cut(1), fitted.cut(99), fitted.merge(0, 2), fitted.load(tmp_path / "fit.json")]
    for model in (fitted, *others, *older):
        figure = Figure(tree_size(model.tree_, model.n_features_in_), layout="constrained")
        ax = plot_tree(model, figure.subplots())
        assert {int(tag.get_text()) for tag in tags(ax)} == set(range(len(model.means_)))


def test_background_without_rows_gets_no_line():
    sample = three_groups()
    model = fit(sample.X[sample.labels >= 0])
    assert "background" not in plot_tree(model, Figure().subplots()).get_title()
    assert "background" in plot_tree(fit(sample.X), Figure().subplots()).get_title()
