"""A field's own file, from the fit to labelled rows and on to the next file."""

import io
import json
from pathlib import Path

import anndata
import flowio
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, Table
from scipy import sparse

import ldml

GROUPS = np.repeat([0, 1], [400, 200])
X = np.array([[0.0, 0], [5, 3]])[GROUPS] + np.random.default_rng(0).normal(0, 0.2, (600, 2))


def agreement(rows):
    return (rows["entry"] == GROUPS).mean()


def printed(run, command):
    return pd.read_csv(io.StringIO(run(command)[0]))


@pytest.mark.parametrize("target", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("form", ["fits", "votable"])
def test_identifiers_keep_every_digit(run, form, target):
    ids = MaskedColumn(5853498713190525697 + 3 * np.arange(600), mask=np.arange(600) == 9)
    Table({"source_id": ids, "a": X[:, 0], "b": X[:, 1]}).write("stars", format=form)
    run(f"fit stars --w-low 0.2 --labels l.{target}")
    if target == "parquet":
        rows = pd.read_parquet("l.parquet", dtype_backend="numpy_nullable")
    else:
        read = pd.read_csv if target == "csv" else pd.read_excel
        rows = read(f"l.{target}", dtype={"source_id": str})
    assert list(map(int, rows["source_id"].dropna())) == ids.compressed().tolist()
    assert pd.isna(rows["source_id"][9]) and agreement(rows) > 0.95


def test_the_next_catalogue_is_converted_to_the_models_units(run):
    Table(X, names=["a", "b"], units=["mas", "mag"]).write("first.fits")
    Table(X / [1000, 1], names=["a", "b"], units=["arcsec", "mag"]).write(
        "next.vot", format="votable"
    )
    run("fit first.fits --w-low 0.2 --model m.json")
    assert agreement(printed(run, "predict m.json next.vot")) > 0.95


def save_tube(name, spill):
    events = (150 * np.sinh(X)) @ [[1, 0], [spill, 1]]
    keywords = {"spillover": f"2,FL1-A,FL2-A,1,0,{spill},1"}
    with open(name, "wb") as file:
        flowio.create_fcs(
            file, events.ravel().tolist(), ["FL1-A", "FL2-A"], ["CD4", "CD8"], keywords
        )


def test_a_model_treats_the_next_tube_alike(run):
    save_tube("first.fcs", 0.5)
    save_tube("next.fcs", 0.1)
    run("fit first.fcs --w-low 0.2 --compensate --arcsinh 150 --model m.json --labels l.csv")
    model = ldml.ListDecodableMixture.load("m.json")
    treated = {"compensated": True, "cofactor": 150}
    columns = [{"name": "FL1-A", "marker": "CD4"}, {"name": "FL2-A", "marker": "CD8"}]
    asked = {"compensate": True, "arcsinh": 150}
    assert model.preprocessing_ == asked | {"columns": [each | treated for each in columns]}
    rows = printed(run, "predict m.json next.fcs")
    np.testing.assert_allclose(rows[["FL1-A", "FL2-A"]], X, atol=1e-4)
    assert agreement(rows) > 0.95
    assert "fitted with --arcsinh 150" in run("predict m.json next.fcs --arcsinh 5", 1)[1]
    assert "set --preprocessed" in run("predict m.json l.csv", 1)[1]
    assert agreement(printed(run, "predict m.json l.csv --preprocessed")) > 0.95


def test_pictures_show_a_channels_marker(run):
    save_tube("first.fcs", 0.5)
    run("fit first.fcs --w-low 0.2 --compensate --arcsinh 150 --plot p.svg --heatmap h.svg")
    for picture in (Path("p.svg").read_text(), Path("h.svg").read_text()):
        assert "<!-- CD4 -->" in picture and "<!-- CD8 -->" in picture and "FL1-A" not in picture


@pytest.mark.parametrize("target", ["csv", "parquet"])
def test_labelled_cells_carry_their_names_and_annotations(run, target):
    obs = pd.DataFrame({"donor": pd.Categorical(["a", "b"] * 300)}, [f"c{i}" for i in range(600)])
    cells = anndata.AnnData(sparse.csr_matrix((600, 6000)), obs, obsm={"X_pca": -X, "X_scvi": X})
    cells.write_h5ad("cells.h5ad")
    flags = f"--representation X_scvi --labels l.{target} --model m.json --json"
    out, _ = run(f"fit cells.h5ad --w-low 0.2 {flags}")
    assert json.loads(out)["columns"] == ["X_scvi1", "X_scvi2"]
    rows = (pd.read_csv if target == "csv" else pd.read_parquet)(f"l.{target}")
    assert list(rows["cell"]) == list(obs.index) and list(rows["donor"]) == list(obs["donor"])
    assert agreement(rows) > 0.95
    assert list(printed(run, "predict m.json cells.h5ad")["entry"]) == list(rows["entry"])
    assert list(ldml.ListDecodableMixture.load("m.json").predict(cells)) == list(rows["entry"])
