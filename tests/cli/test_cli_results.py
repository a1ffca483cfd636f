"""The flags that weigh rows, cut the list, label more rows and choose the pictures."""

import io
import json
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

from ldml import ListDecodableMixture
from ldml.cli._arguments import build_parser

TRUTH = np.repeat([0, 1, 2], [300, 150, 50])
FIT = "fit in.csv --w-low 5% --exclude w,u"


@pytest.fixture(autouse=True)
def frame(run):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(15 * np.eye(3)[TRUTH] + rng.normal(size=(500, 3)), columns=list("abc"))
    frame.loc[0, "a"] = 90
    frame = frame.assign(w=np.array([1, 1, 9])[TRUTH], u=rng.normal(size=500))
    frame.to_csv("in.csv", index=False)
    return frame


@pytest.mark.parametrize("name", ["in.csv", "in.parquet", "in.h5ad", "-"])
def test_weights_are_used_and_not_fitted(name, run, frame, monkeypatch):
    frame.to_parquet("in.parquet")
    cells = frame.rename(index=str)
    anndata.AnnData(cells.drop(columns="w"), obs=cells[["w"]]).write_h5ad("in.h5ad")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("in.csv").read_bytes())))
    found = json.loads(run(f"fit {name} --w-low 5% --weights w --exclude u --json")[0])
    assert found["columns"] == list("abc")
    assert [x["weight"] for x in found["entries"]] == pytest.approx([1 / 2, 1 / 3, 1 / 6], abs=0.01)


def test_entries_nearest_and_probability_in_both_commands(run):
    flags = "--entries 2 --nearest --probability"
    run(f"{FIT} {flags} --labels one.csv")
    run(f"{FIT} --model fit.json")
    run(f"predict fit.json in.csv {flags} --labels two.csv")
    one, two = pd.read_csv("one.csv"), pd.read_csv("two.csv")
    assert set(one.entry) == {0, 1} and one.probability[0] < 0.01 < 0.99 < one.probability[1]
    pd.testing.assert_frame_equal(one, two, atol=1e-5)
    assert "the tree has only" in run("predict fit.json in.csv --entries 99")[1]


def test_missing_cells_are_used_and_a_saved_fit_remembers(run, frame):
    holes = np.random.default_rng(1).random((500, 5)) < [0, 0.1, 0.6, 0, 0]
    frame.mask(holes).to_csv("in.csv", index=False)
    assert "--missing marginalise" in run(FIT)[1]
    found = json.loads(run(f"{FIT} --missing marginalise --model fit.json --json")[0])
    assert found["columns"] == list("abc") and found["unassigned"] < 5
    for flag, low, high in (("", 0, 5), ("--missing omit", 300, 350)):
        rows = pd.read_csv(io.StringIO(run(f"predict fit.json in.csv {flag}")[0]))
        assert low <= np.sum(rows.entry < 0) < high


@pytest.mark.parametrize(
    ("command", "texts"),
    [
        (f"{FIT} --plot p.svg --plot-on c,A", ["c", "a"]),
        (f"{FIT} --plot p.svg --plot-on u,b", ["u", "b"]),
        ("fit in.h5ad --w-low 5% --plot p.svg --plot-on umap", ["X_umap1", "X_umap2"]),
        ("fit in.h5ad --w-low 5% --plot p.svg --plot-on u,b", ["u", "b"]),
        (f"{FIT} --tree p.svg", ["a", "b", "c"]),
    ],
)
def test_pictures_name_their_columns(command, texts, run, frame):
    cells, umap = frame.rename(index=str), {"X_umap": frame[["a", "b"]].to_numpy()}
    anndata.AnnData(cells[list("abc")], obs=cells[["u"]], obsm=umap).write_h5ad("in.h5ad")
    run(command)
    drawn = Path("p.svg").read_text(encoding="utf-8")
    assert drawn.index(f"<!-- {texts[0]} -->") > 0 and all(f"<!-- {x} -->" in drawn for x in texts)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--entries 0", 2, "1 or more"),
        ("--missing mean", 2, "marginalise"),
        ("--weights ww", 1, "--weights: No column is called 'ww'"),
        ("--weights u", 1, "--weights u is negative"),
        ("--weights w --columns a,w", 1, "cannot be fitted too"),
        ("--tree tree.txt", 1, ".png"),
        ("--nearest", 1, "add --labels"),
        ("--probability", 1, "add --labels"),
        ("--plot-on a,b", 1, "add --plot"),
        ("--plot p.png --plot-on a", 1, "two columns"),
        ("--plot p.png --plot-on a,b,c", 1, "two columns"),
        ("--plot p.png --plot-on a,a", 1, "two different"),
        ("--plot p.png --plot-on a,z", 1, "No column is called 'z'"),
    ],
)
def test_a_bad_value_fails_before_the_fit(flags, status, cause, run, monkeypatch):
    monkeypatch.setattr(ListDecodableMixture, "fit", lambda *_, **__: pytest.fail("It began."))
    assert cause in run(f"fit in.csv {flags}", status)[1]


def test_released_prefixes_keep_their_meaning():
    args = build_parser("fit").parse_args(
        ["fit", "t", "--w", "0.1", "--m", "m", "--p", "p", "--t", "2", "--en", "e"]
    )
    assert (args.w_low, args.model, args.plot, args.table, args.encoding) == (0.1, *"mp2e")
    assert build_parser("predict").parse_args(["predict", "m", "t", "--pr"]).preprocessed
