"""Instruments' habits, and tables at the edge of what a fit or a workbook can take."""

import datetime
import json
from dataclasses import make_dataclass
from decimal import Decimal
from pathlib import Path

import anndata
import flowio
import numpy as np
import openpyxl
import pandas as pd
import pytest

from ldml import read_table
from ldml.tables._formats import open_table
from ldml.tables._table import Options

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(100, 2)), columns=["a", "b"])


def test_counters_widths_and_logarithmic_markers(run):
    channels = ["HDR-CE", "HDR-V", "FL1-H", "FL1-A", "FL1-W"]
    events = RNG.uniform(100, 200, (100, 5)).astype("f4")
    with open("t.fcs", "wb") as file:
        flowio.create_fcs(file, events.ravel().tolist(), channels)
    with pytest.warns(UserWarning, match=r"'HDR-CE' \(counter\), 'HDR-V'"):
        frame = read_table("t.fcs", arcsinh=5)
    assert list(frame) == channels[2:] and (frame["FL1-W"] == events[:, 4]).all()
    assert "--arcsinh" in run("fit t.fcs --w-low 0.5")[1]
    Path("t.fcs").write_bytes(Path("t.fcs").read_bytes().replace(b"P3E/0,0", b"P3E/4,1"))
    assert "--arcsinh" not in run("fit t.fcs --w-low 0.5")[1]


def test_cells_without_x(run):
    obs = pd.DataFrame(index=[f"c{at}" for at in range(100)])
    anndata.AnnData(obs=obs, obsm={"X_pca": FRAME.to_numpy()}).write_h5ad("c.h5ad")
    assert json.loads(run("fit c.h5ad --w-low 0.5 --json")[0])["columns"] == ["X_pca1", "X_pca2"]
    assert "no representation 'X'" in run("fit c.h5ad --representation X", 1)[1]


def test_a_sheet_of_a_file_that_has_none(run):
    FRAME.to_parquet("t.parquet")
    assert "not a workbook; it has no effect" in run("fit t.parquet --w-low 0.5 --sheet Data")[1]


def test_text_too_long_for_a_workbook_is_refused_before_the_fit(run, monkeypatch):
    FRAME.assign(essay=[*["short"] * 99, "x" * 32_768]).to_csv("t.csv", index=False)
    monkeypatch.setattr("ldml.cli._commands._fitted", None)
    assert "32,767 characters, as in 'essay'" in run("fit t.csv --labels l.xlsx", 1)[1]
    assert not Path("l.xlsx").exists()


def test_a_workbook_keeps_each_value_as_a_number_if_it_can(run):
    old, long = datetime.date(1859, 11, 24), Decimal("1234567890.1234567")
    FRAME.assign(price=Decimal("19.99"), long=long, day=old, bell="a\a").to_parquet("t.parquet")
    err = run("fit t.parquet --columns a,b --w-low 0.5 --labels l.xlsx")[1]
    row = [cell.value for cell in openpyxl.load_workbook("l.xlsx").active[2]]
    assert row[2:5] == [19.99, str(long), str(old)] and "control characters in 'bell'" in err


def test_a_text_just_over_the_limit_is_refused_unread(run, monkeypatch):
    counts = pd.DataFrame(RNG.poisson(3, (40, 5_001))).add_prefix("gene")
    counts.to_csv("over.csv")
    counts.iloc[:, 1:].assign(plate_id=7, rare=[1.5] + [None] * 39, kind="b").to_csv("at.csv")
    in_full = make_dataclass("InFull", [("file", object, None)])
    monkeypatch.setattr("ldml.tables._text.clean_table", lambda *_: in_full())
    assert "5,001 columns of numbers" in run("fit over.csv", 1)[1]
    assert type(open_table("at.csv", Options(for_fit=True), [])) is in_full
    assert type(open_table("over.csv", Options(exclude=["gene0"], for_fit=True), [])) is in_full
