"""The command line, run on files as a user would run it."""

import io
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ldml
from ldml.tables._formats import open_table
from ldml.tables._table import Options
from ldml.tables._writing import labelled_rows

MEANS = np.array([[0.0, 0.0], [30.0, -20.0]])
NAMES = ["east", "north"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Two groups, a far row (5) and an incomplete one (7), saved as t.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    X = np.repeat(MEANS, [400, 200], axis=0) + np.random.default_rng(0).normal(size=(600, 2))
    X[5], X[7, 0] = [-70, 90], np.nan
    frame = pd.DataFrame(X.round(3), columns=NAMES)
    frame.insert(0, "site", [f"{i:04d}x" for i in range(600)])
    frame.to_csv("t.csv", index=False)
    return frame


def check_labels(rows, entry="entry"):
    labels = rows[entry].to_numpy(dtype=int)
    assert labels[5] == labels[7] == -1
    assert (labels[:400] == 0).mean() > 0.95 and (labels[400:] == 1).mean() > 0.95
    assert rows["outlier_score"].idxmax() == 5 and pd.isna(rows["outlier_score"][7])


def test_fit_writes_every_result(table, run):
    out, err = run("fit t.csv --w-low 20% --out o.csv --labels l.csv --model m.json --plot p.png")
    assert out.startswith("2 entries from 600 rows") and "east" in out
    assert "'site' (text)" in err and all(x.startswith("ldml: note:") for x in err.splitlines())
    np.testing.assert_allclose(pd.read_csv("o.csv")[NAMES], MEANS, atol=0.3)
    rows = pd.read_csv("l.csv")
    pd.testing.assert_frame_equal(rows[table.columns], table)
    check_labels(rows)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert run("predict m.json t.csv")[0].encode() == Path("l.csv").read_bytes()
    assert not list(Path().glob(".*"))


def test_every_format_gives_the_same_list(table, run, monkeypatch):
    expected = run("fit t.csv --w-low 0.2 --json")[0]
    entries = json.loads(expected)["entries"]
    assert entries[1]["mean"]["east"] == pytest.approx(30, abs=0.3)
    table.to_excel("t.xlsx")
    table.to_parquet("t.parquet", row_group_size=1000)
    european = table.to_csv(sep=";", decimal=",").encode("utf-16")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(european)))
    for name in ("t.xlsx", "t.parquet", "-"):
        assert run(f"fit {name} --w-low 0.2 --json")[0] == expected


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("csv", "xlsx"),
        ("csv", "parquet"),
        ("xlsx", "tsv"),
        ("parquet", "parquet"),
        ("parquet", "csv"),
    ],
)
def test_labels_keep_each_row_whole(table, run, source, target):
    if source != "csv":
        (table.to_excel if source == "xlsx" else table.to_parquet)(f"t.{source}", index=False)
    run(f"fit t.{source} --w-low 0.2 --labels l.{target}")
    read = {"xlsx": pd.read_excel, "parquet": pd.read_parquet, "tsv": pd.read_table}
    rows = read.get(target, pd.read_csv)(f"l.{target}")
    assert list(rows["site"]) == list(table["site"])
    np.testing.assert_array_equal(rows[NAMES], table[NAMES])
    check_labels(rows)


def test_a_users_column_keeps_its_name(table, run):
    table.set_axis(["entry", "weight", "rows"], axis=1).to_csv("t.csv", index=False)
    out, _ = run("fit t.csv --w-low 0.2 --out o.csv --labels l.csv --json")
    entries, rows = pd.read_csv("o.csv"), pd.read_csv("l.csv")
    np.testing.assert_allclose(entries[["weight", "rows"]], MEANS, atol=0.3)
    np.testing.assert_allclose(entries["weight_"], [2 / 3, 1 / 3], atol=0.03)
    assert json.loads(out)["entries"][1]["weight"] == pytest.approx(1 / 3, abs=0.03)
    assert list(rows["entry"]) == list(table["site"])
    check_labels(rows, "entry_")


def test_text_does_not_become_a_formula(table, run):
    table.loc[0, "site"] = "=1+1"
    table.rename(columns={"east": "=A1", "north": r"$\oops$"}).to_csv("t.csv", index=False)
    run("fit t.csv --w-low 0.2 --labels l.csv --out o.xlsx --plot p.svg")
    rows = pd.read_csv("l.csv")
    assert rows["site"][0] == "'=1+1" and rows["'=A1"][5] == -70
    cell = openpyxl.load_workbook("o.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


@pytest.mark.parametrize("target", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("source", ["t.csv", "t.parquet", "t.npy"])
def test_predict_reads_its_own_labelled_rows(table, run, source, target):
    table = table.rename(columns={"east": "-log p", "north": " @home"})
    table.to_csv("t.csv", index=False)
    table.to_parquet("t.parquet")
    np.save("t.npy", table.iloc[:, 1:].to_numpy())
    run(f"fit {source} --w-low 0.2 --labels l.{target} --model m.json")
    again = pd.read_csv(io.StringIO(run(f"predict m.json l.{target}")[0]))
    assert again["entry_"].equals(again["entry"])
    check_labels(again, "entry_")


def test_a_second_fit_does_not_measure_the_first_ones_labels(table, run):
    run("fit t.csv --w-low 0.2 --labels l.csv")
    out, err = run("fit l.csv --w-low 0.2 --json")
    assert json.loads(out)["columns"] == NAMES and "an earlier fit's labels" in err


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (pd.RangeIndex(600, name="star"), "star"),
        (pd.RangeIndex(5000, 3800, -2), "__index_level_0__"),
        (pd.Index(2**62 + np.arange(600) ** 2, name="star"), "star"),
    ],
)
def test_labels_keep_a_parquet_index(table, run, monkeypatch, index, name):
    monkeypatch.setattr("ldml.tables._parquet.PIECE_CELLS", 1000)
    table.set_axis(index).to_parquet("t.parquet")
    run("fit t.parquet --w-low 0.2 --labels l.csv")
    assert pd.read_csv("l.csv")[name].tolist() == list(index)


def test_labels_keep_a_workbooks_types(table, run):
    days = pd.Series(pd.date_range("2020-01-01", periods=600, unit="us")).mask(table.index == 0)
    table = table.assign(day=days, ok=table.index % 2 == 0, bird_id=table.index**2)
    table.to_excel("t.xlsx", index=False)
    run("fit t.xlsx --w-low 0.2 --labels l.parquet")
    rows = pd.read_parquet("l.parquet")[table.columns]
    assert [dtype.kind for dtype in rows.dtypes] == list("OffMbi")
    pd.testing.assert_frame_equal(rows, table, check_dtype=False)


@pytest.mark.parametrize("column", ["site", "east"])
def test_a_damaged_parquet_page_is_refused(table, run, column):
    table.to_parquet("t.parquet", compression=None, use_dictionary=False, write_page_checksum=True)
    cell = table[column][300]
    stored = cell.encode() if column == "site" else cell.tobytes()
    Path("t.parquet").write_bytes(Path("t.parquet").read_bytes().replace(stored, stored[::-1]))
    assert "damaged" in run("fit t.parquet --w-low 0.2 --labels l.csv", 1)[1]
    assert not Path("l.csv").exists()


def test_a_wide_table_shows_the_columns_that_matter(run):
    X = np.random.default_rng(0).normal(size=(900, 50))
    X[:300, 41] += 15
    X[300:500, 27] -= 15
    np.save("t.npy", X)
    out, _ = run("fit t.npy --w-low 0.1 --heatmap h.svg")
    assert {"x27", "x41"} < set(out.splitlines()[2].split())
    assert "Entry 1: high x41." in out and "Entry 2: low x27." in out
    assert "x41" in Path("h.svg").read_text()


def test_a_far_too_wide_text_is_refused_unread(run, monkeypatch):
    Path("wide.csv").write_text(("1.5," * 19_999 + "2\n") * 12)
    monkeypatch.setattr("ldml.tables._text.clean_table", None)
    assert "20,000 columns of numbers" in run("fit wide.csv --exclude x0,x1", 1)[1]


def test_running_out_of_memory_gets_a_remedy(table, run, monkeypatch):
    monkeypatch.setattr("ldml.tables._text.decode", lambda *_: np.empty(2**60, np.uint8))
    assert "Out of memory. Choose fewer --columns" in run("fit t.csv", 1)[1]
    with pytest.raises(MemoryError, match="save it as Parquet"):
        ldml.read_table("t.csv")


def test_predict_matches_columns(table, run):
    def labels(arguments):
        return pd.read_csv(io.StringIO(run(f"predict {arguments}")[0]))

    run("fit t.csv --w-low 0.2 --model m.json")
    table.assign(extra=1.5).iloc[:, ::-1].to_csv("turned.csv")
    table.rename(columns={"east": "a", "north": "b"}).to_csv("renamed.csv")
    np.save("t.npy", table[NAMES].to_numpy())
    check_labels(labels("m.json turned.csv"))
    check_labels(labels("m.json renamed.csv --columns a,b"))
    check_labels(labels("m.json t.npy"))
    assert "No column is called 'east'" in run("predict m.json renamed.csv", 1)[1]
    run("fit t.npy --w-low 0.2 --model unnamed.json")
    check_labels(labels("unnamed.json t.csv"))
    assert "needs 2 columns" in run("predict unnamed.json turned.csv", 1)[1]
    Path("one.csv").write_text("north,east\n-20,30\n")
    assert labels("m.json one.csv")["entry"].tolist() == [1]


def test_flags_reach_the_estimator(table, run):
    run("fit t.csv --w-low 25% --group-std 1.5 --seed 3 --exclude north --model m.json")
    model = ldml.ListDecodableMixture.load("m.json")
    assert (model.w_low, model.group_std, model.random_state) == (0.25, 1.5, 3)
    assert list(model.feature_names_in_) == ["east"]


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("fit absent.csv", 1, "absent.csv: No such file"),
        ("fit t.csv --w-low 2", 2, "0.02 or 2%"),
        ("fit t.csv --w-low nan", 2, "0.02 or 2%"),
        ("fit t.csv --seed -1", 2, "whole number"),
        ("fit t.csv --group-std 0", 2, "a finite number above 0"),
        ("fit t.csv --w-low 0.00001", 2, "the limit is 0.00005"),
        ("fit t.csv --columns eats", 1, "Did you mean 'east'"),
        ("fit t.csv --columns site", 1, "Not a numeric column"),
        ("fit t.csv --exclude east north site", 1, "No column remains"),
        ("fit t.csv --labels ./t.csv", 1, "overwrite the input"),
        ("fit t.csv --out a.csv --labels a.csv", 1, "both name"),
        ("fit t.csv --out a.csv --model absent/m.json", 1, "no folder absent"),
        ("fit t.csv --out a.csv --plot p.bmp", 1, ".png"),
        ("fit t.csv --out a.xls", 1, ".xlsx"),
        ("predict t.csv t.csv", 1, "t.csv"),
        ("cluster t.csv", 2, "invalid choice"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(table, run, command, status, cause):
    before = Path("t.csv").read_bytes()
    out, err = run(command, status)
    errors = [line for line in err.splitlines() if not line.startswith("ldml: note:")]
    assert not out and len(errors) == 1
    assert cause in errors[0]
    assert list(Path().iterdir()) == [Path("t.csv")] and Path("t.csv").read_bytes() == before


def test_a_missing_extra_is_named(table, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert ".[excel]" in run("fit t.csv --out o.xlsx", 1)[1]


@pytest.mark.parametrize("name", ["big.npy", "big.parquet"])
def test_large_files_are_labelled_in_pieces(tmp_path, name):
    X = np.random.default_rng(0).normal(size=(200_000, 20))
    path = tmp_path / name
    np.save(path, X) if "npy" in name else pd.DataFrame(X).add_prefix("x").to_parquet(path)
    position = np.arange(len(X))
    tracemalloc.start()
    big = open_table(path, Options(), [])
    for piece in labelled_rows(big, {"entry": position}, typed=False):
        assert len(piece) < len(X) / 4
        np.testing.assert_array_equal(piece["x3"], X[piece["entry"], 3])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert piece["entry"].iloc[-1] == len(X) - 1 and peak < X.nbytes * 0.75


def test_npy_gives_every_result(table, run):
    np.save("t.npy", table[NAMES].to_numpy(dtype=np.float32))
    run("fit t.npy --w-low 0.2 --out o.parquet --labels l.parquet --plot p.pdf")
    np.testing.assert_allclose(pd.read_parquet("o.parquet")[["x0", "x1"]], MEANS, atol=0.3)
    check_labels(pd.read_parquet("l.parquet"))
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")


def test_an_empty_list_is_a_result(table, run):
    X = np.repeat(100 * np.eye(5), 100, axis=0) + np.random.default_rng(0).normal(size=(500, 5))
    np.savetxt("t.txt", X)
    out, err = run("fit t.txt --w-low 0.9 --json --out o.csv --model m.json --plot p.png")
    assert json.loads(out)["entries"] == [] and "Lower --w-low" in err
    assert pd.read_csv("o.csv").shape == (0, 11)
    assert set(pd.read_csv(io.StringIO(run("predict m.json t.txt")[0]))["entry"]) == {-1}


def test_version_and_help(run):
    assert run("--version")[0] == f"ldml {ldml.__version__}\n"
    assert "--w-low" in run("fit --help")[0] and "predict" in run("")[0]
    assert "--studies" in run("reproduce --help")[0]


def test_a_real_process_guards_a_file_on_standard_input(table):
    program = "import sys; from ldml.cli import main; sys.exit(main())"
    with open("t.csv") as stream:
        done = subprocess.run(
            [sys.executable, "-c", program, "fit", "-", "--labels", "t.csv"],
            stdin=stream,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 1 and "overwrite the input" in done.stderr
