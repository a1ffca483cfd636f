"""--labels writes results back into a copy of the user's own file."""

import io
import subprocess
import sys
from pathlib import Path

import anndata
import flowio
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from ldml import ListDecodableMixture, read_table, write_results

GROUPS = np.repeat([0, 1], [400, 200])
X = np.array([[0.0, 0], [5, 3]])[GROUPS] + np.random.default_rng(0).normal(0, 0.2, (600, 2))
X = X.astype("f4")
FORMATS = ["fits", "fcs", "h5ad"]


@pytest.fixture(autouse=True)
def inputs(run):
    Table(X, names=["a", "b"]).write("in.fits")
    with open("in.fcs", "wb") as file:
        flowio.create_fcs(file, X.ravel().tolist(), ["a", "b"])
    anndata.AnnData(X).write_h5ad("in.h5ad")


def back(name):
    if name.endswith("fits"):
        return Table.read(name).to_pandas()
    if name.endswith("fcs"):
        data = flowio.FlowData(name)
        return pd.DataFrame(data.as_array(), columns=data.pnn_labels)
    cells = anndata.read_h5ad(name)
    return cells.to_df().join(cells.obs).astype(float)


@pytest.mark.filterwarnings("ignore:`arcsinh`|The values")
@pytest.mark.parametrize("form", FORMATS)
def test_fit_predict_and_python_write_the_same_copy(run, form):
    run(f"fit in.{form} --w-low 0.2 --model m.json --labels one.{form}")
    run(f"predict m.json in.{form} --labels two.{form}")
    labelled = ListDecodableMixture.load("m.json").labelled(read_table(f"in.{form}"))
    write_results(f"in.{form}", f"three.{form}", labelled)
    rows = back(f"one.{form}")
    assert (rows.to_numpy()[:, :2] == X).all() and np.mean(rows["entry"] == GROUPS) > 0.95
    assert rows.equals(back(f"two.{form}")) and rows.equals(back(f"three.{form}"))


@pytest.mark.parametrize("form", FORMATS)
def test_a_copy_is_fitted_again_without_its_labels(run, form):
    run(f"fit in.{form} --w-low 0.2 --labels one.{form}")
    assert "2 columns" in run(f"fit one.{form} --w-low 0.2 --labels two.{form}")[0]
    rows = back(f"two.{form}")
    assert list(rows)[2:] == ["entry", "outlier_score", "entry_", "outlier_score_"]
    assert rows["entry"].equals(rows["entry_"])


def test_a_treated_tube_from_standard_input_keeps_its_raw_values(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("in.fcs").read_bytes())))
    run("fit - --w-low 0.2 --arcsinh 5 --labels out.fcs")
    assert (back("out.fcs").to_numpy()[:, :2] == X).all()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("in.fits --labels out.h5ad", "which is a FITS file. End its name in .fits"),
        ("in.fcs --labels in.fcs", "overwrite the input"),
        ("in.fits --out list.fits", "end its name in .csv"),
        ("in.fits --labels out.vot", "the input's .fits"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_fit(run, monkeypatch, command, cause):
    monkeypatch.setattr("ldml.cli._commands._fitted", None)
    assert cause in run(f"fit {command}", 1)[1]


@pytest.mark.parametrize("form", FORMATS)
def test_a_disk_with_room_for_the_input_alone(form):
    limit = Path(f"in.{form}").stat().st_size + 100
    Path(f"out.{form}").write_text("earlier")
    program = (
        f"import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
        "from ldml.cli import main; sys.exit(main())"
    )
    arguments = f"fit in.{form} --w-low 0.2 --labels out.{form}".split()
    done = subprocess.run(
        [sys.executable, "-B", "-c", program, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1 and f"error: out.{form}: " in done.stderr, done.stderr
    assert all(line.startswith("ldml: ") for line in done.stderr.splitlines()), done.stderr
    assert Path(f"out.{form}").read_text() == "earlier" and len(list(Path().iterdir())) == 4
