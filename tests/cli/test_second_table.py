"""A saved fit meets a second table, on the command line and in Python alike."""

import io
import json
import pickle
from pathlib import Path

import anndata
import flowio
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from ldml import ListDecodableMixture, read_table

pytestmark = pytest.mark.filterwarnings("ignore:The (channels|values|cofactors)|`")
GROUPS = np.repeat([0, 1], [400, 200])
X = np.array([[0.0, 0], [5, 3]])[GROUPS] + np.random.default_rng(0).normal(0, 0.2, (600, 2))
CHANNELS = ("FL1-A", "FL2-A")


def tube(name, events=X, markers=("CD4", "CD8"), channels=CHANNELS, **keywords):
    with open(name, "wb") as file:
        flowio.create_fcs(file, np.ravel(events).tolist(), list(channels), list(markers), keywords)


def fitted(table):
    return ListDecodableMixture(0.2, random_state=0).fit(table)


def right(labels):
    return np.mean(labels == GROUPS) > 0.95


def rows(run, command):
    return pd.read_csv(io.StringIO(run(command)[0]))


@pytest.fixture
def catalogues(run):
    Table(X, names=["a", "b"], units=["mas", "mag"]).write("mas.fits")
    Table(X / [1000, 1], names=["a", "b"], units=["arcsec", "mag"]).write("arcsec.fits")


@pytest.mark.parametrize(("names", "flags"), [("AB", ""), ("pq", "--columns p,q")])
def test_units_are_converted_however_the_columns_are_found(run, catalogues, names, flags):
    Table(X / [1000, 1], names=list(names), units=["arcsec", "mag"]).write("next.fits")
    Table(X, names=list(names), units=["kg", "mag"]).write("wrong.fits")
    run("fit mas.fits --w-low 0.2 --model m.json")
    assert right(rows(run, f"predict m.json next.fits {flags}")["entry"])
    assert "cannot be converted to mas" in run(f"predict m.json wrong.fits {flags}", 1)[1]


def test_frames_from_files_are_converted_too(catalogues):
    model = pickle.loads(pickle.dumps(fitted(read_table("mas.fits"))))
    assert right(model.predict(read_table("arcsec.fits")))
    assert right(model.labelled(read_table("arcsec.fits"))["entry"])
    assert right(model.predict(Table.read("arcsec.fits")))


def test_a_frame_that_its_owner_converted_is_not_converted_again(catalogues):
    by_hand = read_table("arcsec.fits")
    by_hand["a"] *= 1000
    with pytest.warns(UserWarning, match="read in arcsec.*edited"):
        assert right(fitted(read_table("mas.fits")).predict(by_hand))
    with pytest.warns(UserWarning, match="read in mas.*edited"):
        assert right(fitted(by_hand).predict(read_table("mas.fits")))


def test_moved_markers_are_refused_and_can_be_followed(run):
    tube("one.fcs")
    tube("two.fcs", X[:, ::-1], ["CD8 PE", "CD4-FITC"])
    model = fitted(read_table("one.fcs"))
    model.save("m.json")
    assert "--columns CD4,CD8" in run("predict m.json two.fcs", 1)[1]
    assert right(rows(run, "predict m.json two.fcs --columns CD4,CD8")["entry"])
    for method in (model.predict, model.score_samples, model.labelled):
        with pytest.raises(ValueError, match="FL1-A holds CD8 PE where the fit had CD4"):
            method(read_table("two.fcs"))
    assert right(model.predict(read_table("two.fcs", columns="CD4,CD8")))


@pytest.mark.parametrize(
    ("first", "second", "status", "said"),
    [
        (("CD4", "CD8"), ("cd4 FITC", ""), 0, False),
        (("CD4", "CD8"), ("CD4", "CD19"), 0, True),
        (("CD45", "CD45-RA"), ("CD45-RA", "CD45"), 1, True),
        (("CD4", "CD8"), ("", "CD4"), 1, True),
    ],
)
def test_other_markers(run, first, second, status, said):
    tube("one.fcs", markers=first)
    tube("two.fcs", markers=second)
    run("fit one.fcs --w-low 0.2 --model m.json")
    assert ("where the fit had" in run("predict m.json two.fcs", status)[1]) == said


@pytest.mark.parametrize(("flag", "value"), [("compensate", True), ("arcsinh", 5)])
def test_a_treatment_on_one_side_only(run, flag, value):
    tube("t.fcs", spillover="2,FL1-A,FL2-A,1,0.3,0.1,1")
    raw, treated = read_table("t.fcs"), read_table("t.fcs", **{flag: value})
    with pytest.warns(UserWarning, match=f"fitted without `{flag}`"):
        fitted(raw).predict(treated)
    with pytest.raises(ValueError, match=f"fitted with `{flag}={value}"):
        fitted(treated).predict(raw)
    fitted(raw).save("m.json")
    assert "--" not in run("predict m.json t.fcs")[1]
    assert f"without --{flag}" in run(f"predict m.json t.fcs --{flag} {'5' * (value == 5)}")[1]


def test_matrices_that_cover_other_channels(run):
    tube("one.fcs", spillover="2,FL1-A,FL2-A,1,0,0,1")
    tube("two.fcs", spillover="1,FL1-A,1")
    run("fit one.fcs --w-low 0.2 --compensate --model m.json")
    assert "matrices covers FL2-A" in run("predict m.json two.fcs")[1]


def test_a_logarithmic_channel_is_not_taken_for_a_linear_one(run):
    tube("one.fcs")
    Path("two.fcs").write_bytes(Path("one.fcs").read_bytes().replace(b"P1E/0,0", b"P1E/4,1"))
    run("fit one.fcs --w-low 0.2 --model m.json")
    assert "4 decades" in run("predict m.json two.fcs", 1)[1]


def test_automatic_cofactors_are_saved_and_used_again(run):
    events = 300 * np.sinh(X)
    tube("one.fcs", events)
    tube("two.fcs", np.where(events < 0, 3 * events, events))
    assert "cofactors are CD4" in run("fit one.fcs --w-low 0.2 --arcsinh auto --model m.json")[1]
    model = ListDecodableMixture.load("m.json")
    cofactors = [column["cofactor"] for column in model.preprocessing_["columns"]]
    np.testing.assert_allclose(cofactors, 2 * 300 * 0.2, rtol=0.2)
    labelled = rows(run, "predict m.json two.fcs")
    expected = np.arcsinh(read_table("two.fcs") / cofactors)
    np.testing.assert_allclose(labelled[list(CHANNELS)], expected)
    with_its_own = read_table("two.fcs", arcsinh="auto")
    assert not np.allclose(with_its_own, expected, rtol=0.1)
    np.testing.assert_allclose(
        -model.score_samples(with_its_own), labelled["outlier_score"], 0, 1e-5
    )
    with pytest.warns(UserWarning, match="brought to the fit's cofactors"):
        assert list(model.predict(with_its_own[::2])) == list(labelled["entry"][::2])
    assert "fitted with --arcsinh auto" in run("predict m.json two.fcs --arcsinh 5", 1)[1]


def test_an_earlier_model_keeps_its_transformed_width_and_its_units(run, catalogues):
    channels = ["FL1-A", "FL1-W"]
    tube("t.fcs", 150 * np.sinh(X), ["", ""], channels)
    for names, kept, file, options in (
        (channels, {"arcsinh": 150.0}, "t.fcs", {"arcsinh": 150}),
        (["a", "b"], {"units": {"a": "mas"}}, "arcsec.fits", {}),
    ):
        model = fitted(pd.DataFrame(X, columns=names))
        model.preprocessing_ = kept
        model.save("m.json")
        assert right(rows(run, f"predict m.json {file}")["entry"])
        assert right(model.predict(read_table(file, **options)))


def test_another_representation_is_named(run):
    anndata.AnnData(X, layers={"counts": np.exp(X)}).write_h5ad("c.h5ad")
    run("fit c.h5ad --w-low 0.2 --model m.json")
    assert "representation X, not counts" in run("predict m.json c.h5ad --representation counts")[1]


def test_a_damaged_description(run):
    tube("t.fcs")
    run("fit t.fcs --w-low 0.2 --model m.json")
    stored = json.loads(Path("m.json").read_text())
    stored["preprocessing"]["columns"].pop()
    Path("m.json").write_text(json.dumps(stored))
    assert "damaged" in run("predict m.json t.fcs", 1)[1]


@pytest.mark.parametrize("name", ["t.npy", "t.csv", "t.parquet"])
def test_a_model_without_names_takes_a_mostly_missing_column(run, name):
    fitted(X).save("m.json")
    frame = pd.DataFrame({"id": range(600), "a": X[:, 0], "b": X[:, 1]})
    frame.loc[frame.index % 10 > 0, "b"] = np.nan
    np.save("t.npy", frame[["a", "b"]])
    frame.to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    entries = rows(run, f"predict m.json {name}")["entry"]
    assert np.mean(entries[::10] == GROUPS[::10]) > 0.9 and (entries[1::10] == -1).all()
