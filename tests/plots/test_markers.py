"""Pictures of a cytometer's file name its markers, and `on` takes them."""

import flowio
import numpy as np
import pytest
from test_plots import axes, mixture

from ldml import ListDecodableMixture, read_table
from ldml.plots import plot_entries, plot_persistence, plot_profiles

pytestmark = pytest.mark.filterwarnings("ignore:The (channels'|values)")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A loaded model of the first three channels, and the whole tube."""
    X, _ = mixture([[9, 9, 9, 9], [9, 29, 9, 9], [29, 9, 9, 9]], [300, 200, 100])
    folder, channels = tmp_path_factory.mktemp("tube"), ["FL1-A", "FL2-A", "FL2-H", "FL3-A"]
    with (folder / "t.fcs").open("wb") as file:
        flowio.create_fcs(file, X.ravel().tolist(), channels, ["CD19-ECD", "CD4", "CD4", "CD8"])
    tube = read_table(folder / "t.fcs")
    ListDecodableMixture(0.1, random_state=0).fit(tube.iloc[:, :3]).save(folder / "m.json")
    return ListDecodableMixture.load(folder / "m.json"), tube


def test_each_picture_names_markers(fitted):
    model, tube = fitted[0], fitted[1].iloc[:, :3]
    ax = plot_entries(model, tube, axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("CD19-ECD", "CD4 (FL2-A)")
    ticks = plot_profiles(model, tube, axes()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["CD19-ECD", "CD4 (FL2-A)", "CD4 (FL2-H)"]
    lines = plot_persistence(tube, [0.1], random_state=0, ax=axes()).get_yticklabels()
    assert lines[0].get_text().startswith("CD19-ECD ")


@pytest.mark.parametrize("on", [["cd19", "CD8"], ["FL1-A", "FL3-A"]])
def test_on_takes_markers_and_detectors(fitted, on):
    model, tube = fitted
    ax = plot_entries(model, tube, axes(), on)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("CD19-ECD", "CD8")
    np.testing.assert_allclose(ax.collections[3].get_offsets().mean(axis=0), [29, 9], atol=0.4)


def test_a_marker_of_two_channels_is_refused(fitted):
    with pytest.raises(ValueError, match="any of 'FL2-A', 'FL2-H'"):
        plot_entries(*fitted, axes(), ["CD4", "CD8"])
