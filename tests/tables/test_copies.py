"""A copy with results, read back by its format's own library, has lost nothing."""

import gzip
import io
from pathlib import Path

import anndata
import flowio
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from ldml import write_results
from ldml.tables._writing_fits import _checksum_text, _word_sum

RESULTS = {"entry": np.array([10, -1, 2]), "probability": np.array([0.25, np.nan, 1e-3])}
pytestmark = pytest.mark.filterwarnings("ignore:The copy stores")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def binary_table():
    columns = [
        fits.Column("counts", "I", "ct", null=-32768, bzero=32768, array=np.uint16([7, 0, 40_000])),
        fits.Column("Entry", "3A", array=["a", "bc", ""]),
        fits.Column("epochs", "PD()", array=[[1.5], [], [2.5, 3.5]]),
        fits.Column("image", "4E", dim="(2,2)", array=np.arange(12).reshape(3, 2, 2)),
    ]
    return fits.BinTableHDU.from_columns(columns, name="STARS")


def ascii_table():
    columns = [
        fits.Column("Entry", "I3", array=[1, 2, 3]),
        fits.Column("x", "F6.2", array=[4, 5, 6]),
    ]
    return fits.TableHDU.from_columns(columns, name="STARS")


@pytest.mark.parametrize("make", [binary_table, ascii_table])
@pytest.mark.parametrize("packed", [bytes, gzip.compress])
def test_fits_keeps_every_extension_card_and_cell(make, packed):
    other = fits.BinTableHDU(Table({"y": [1.5]}), name="OTHER")
    hdus = fits.HDUList([fits.PrimaryHDU(np.eye(40)), make(), other])
    hdus[1].header.extend([(f"KEY{at}", at, "kept") for at in range(30)] + [("HISTORY", "old")])
    hdus.writeto("in.fits", checksum=True)
    Path("source").write_bytes(packed(Path("in.fits").read_bytes()))
    write_results("source", "out.fits", RESULTS, table="stars")
    with fits.open("in.fits") as old, fits.open("out.fits") as new:
        new.verify("exception")
        assert [(hdu.verify_checksum(), hdu.verify_datasum()) for hdu in new] == [(1, 1)] * 3
        assert all(fits.HDUDiff(old[at], new[at]).identical for at in (0, 2))
        cards = {card.image for card in new[1].header.cards}
        changed = {card.keyword for card in old[1].header.cards if card.image not in cards}
        assert changed == {"NAXIS1", "TFIELDS", "CHECKSUM", "DATASUM"}
        for name in old[1].columns.names:
            for before, after in zip(old[1].data[name], new[1].data[name], strict=True):
                assert_array_equal(before, after)
        assert_array_equal(new[1].data["entry_"], RESULTS["entry"])
        assert_array_equal(new[1].data["probability"], RESULTS["probability"])


def test_fits_keeps_astropys_masks_and_a_heap_behind_a_gap():
    table = Table({"flux": MaskedColumn([1.5, 2, 3], mask=[0, 1, 0], unit="Jy")})
    table.write("masks.fits", serialize_method="data_mask")
    write_results("masks.fits", "out.fits", RESULTS)
    flux = QTable.read("out.fits")["flux"]
    assert (list(flux.mask), flux.unmasked[1].to_value("Jy")) == ([False, True, False], 2)
    hdu = binary_table()
    hdu.header["THEAP"] = 1000
    hdu.writeto("gap.fits")
    write_results("gap.fits", "out.fits", RESULTS)
    with fits.open("out.fits") as new:
        assert new[1].header["THEAP"] == 1048 and list(new[1].data["epochs"][2]) == [2.5, 3.5]


def test_a_copy_does_not_vouch_for_damage():
    fits.BinTableHDU(Table({"x": [b"abc"] * 3})).writeto(saved := io.BytesIO(), checksum=True)
    Path("in.fits").write_bytes(saved.getvalue().replace(b"abcabc", b"abcabd"))
    write_results("in.fits", "out.fits", RESULTS)
    with fits.open("out.fits") as new:
        assert new[1].verify_datasum() == 0


@given(st.integers(1, 2**32 - 1))
@settings(derandomize=True, database=None)
def test_a_checksum_brings_any_sum_to_all_ones(total):
    text = _checksum_text(_word_sum(b"\0\0\0" + b"0" * 16 + b"\0", total))
    assert text.isalnum() and _word_sum(b"\0\0\0" + text.encode() + b"\0", total) == 2**32 - 1


def data_set(events, version="3.1", more=False, **keywords):
    """The bytes of a data set with further keywords and an analysis behind its events."""
    body, extra, analysis = events.tobytes(), b"|GATES|a||b|", b"|FOUND|3|"
    kind = {"u": "I", "f": "F" if events.itemsize == 4 else "D"}[events.dtype.kind]
    starts = np.cumsum([900, len(body), len(extra), len(analysis), 8]).tolist()
    text = {"$MODE": "L", "$DATATYPE": kind, "$PAR": 2, "$TOT": 3, "OWN$KEY": "caf\xe9||bar"}
    text["$BYTEORD"] = "4,3,2,1" if events.dtype.byteorder == ">" else "1,2,3,4"
    for n in (1, 2):
        text |= {f"$P{n}N": f"FL{n}", f"$P{n}B": 8 * events.itemsize, f"$P{n}E": "0,0"}
        text[f"$P{n}R"] = 256**events.itemsize
    for at, name in enumerate(("DATA", "STEXT", "ANALYSIS")):
        text |= {f"$BEGIN{name}": starts[at], f"$END{name}": starts[at + 1] - 1}
    text |= {"$NEXTDATA": starts[-1] * more} | {f"${key}": x for key, x in keywords.items()}
    text = "".join(["|", *(f"{key}|{value}|" for key, value in text.items())]).encode("latin-1")
    spans = [
        100,
        99 + len(text),
        900,
        starts[1] - 1,
        starts[2],
        starts[3] - 1,
        starts[1],
        starts[2] - 1,
    ]
    header = f"FCS{version}    " + "".join(f"{at:8d}" for at in spans)
    return (header.encode().ljust(100) + text).ljust(900) + body + extra + analysis + b"00012345"


@pytest.mark.parametrize("version", ["2.0", "3.0", "3.1"])
@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">u2", "<u4"])
def test_fcs_keeps_its_values_keywords_segments_and_other_data_sets(dtype, version):
    events = np.array([[1, 2], [3, 4], [5, 2**24 + 1 if dtype == "<u4" else 6]], dtype)
    first, last = data_set(events, version, True), data_set(events, version)
    Path("in.fcs").write_bytes(first + first + last)
    write_results("in.fcs", "out.fcs", RESULTS, table=2)
    raw = Path("out.fcs").read_bytes()
    old, new = (flowio.FlowData(x, nextdata_offset=len(first)) for x in ("in.fcs", "out.fcs"))
    own = raw[len(first) :]
    assert raw.startswith(first) and own[int(new.text["nextdata"]) - 8 :] == b"0" * 8 + last
    assert_array_equal(new.as_array()[:, :2], events)
    np.testing.assert_allclose(new.as_array()[:, 2:].T, list(RESULTS.values()), rtol=1e-7)
    assert new.pnn_labels == ["FL1", "FL2", *RESULTS] and new.analysis == {"found": "3"}
    for start, end in ((new.text["beginstext"], new.text["endstext"]), (own[58:66], own[66:74])):
        assert own[int(start) : int(end) + 1] == b"|GATES|a||b|"
    assert b"|OWN$KEY|caf\xe9||bar|" in own and new.version == version
    changed = {key for key in old.text if old.text[key] != new.text[key]}
    layout = {key for key in old.text if key.startswith(("begin", "end", "next", "par"))}
    assert changed - layout <= ({"datatype", "p1b", "p2b"} if "u" in dtype else set())
    originality = "DataModified" if "u" in dtype else "Appended"
    assert new.text.get("originality") == (originality if version == "3.1" else None)


def test_fcs_keeps_a_logarithmic_scale_and_a_square_matrix():
    events = np.array([[0, 2], [512, 4], [768, 6]], "<u2")
    Path("in.fcs").write_bytes(data_set(events, P1E="4,1", P1R=1024, COMP="2,1,0.5,0.25,1"))
    with pytest.warns(UserWarning, match="same value, as FCS 3.0"):
        write_results("in.fcs", "out.fcs", {"entry": [0, 1, 1]})
    new = flowio.FlowData("out.fcs")
    np.testing.assert_allclose(new.as_array()[:, 0], [1, 100, 1000])
    assert (new.version, new.text["comp"]) == ("3.0", "3,1,0.5,0,0.25,1,0,0,0,1")


def test_fcs_offsets_beyond_the_headers_digits(monkeypatch):
    monkeypatch.setattr("ldml.tables._writing_fcs.LAST_IN_HEADER", 1100)
    for version in ("2.0", "3.0"):
        Path(version).write_bytes(data_set(np.ones((3, 2)), version))
    with pytest.raises(ValueError, match="cannot hold"):
        write_results("2.0", "out.fcs", RESULTS)
    write_results("3.0", "out.fcs", RESULTS)
    new = flowio.FlowData("out.fcs", ignore_offset_discrepancy=True)
    assert new.header["data_start"] == new.header["data_stop"] == 0
    assert_array_equal(new.as_array()[:, 2], RESULTS["entry"])


def as_of_version(path, version):
    """Store the cells' table as an earlier anndata did."""
    with h5py.File(path, "r+") as content:
        content.attrs.clear()
        del content["obs"]
        if version == "0.6":
            content["obs"] = np.array([(x, 7) for x in "abc"], [("index", "S1"), ("depth", "i4")])
            return
        obs = content.create_group("obs")
        obs["_index"], obs["depth"] = np.array(list("abc"), h5py.string_dtype()), [7, 7, 7]
        obs.attrs.update({"_index": "_index", "column-order": ["depth"]})
        obs.attrs.update({"encoding-type": "dataframe", "encoding-version": "0.1.0"})


@pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning")
@pytest.mark.parametrize("version", ["0.6", "0.7", "now"])
def test_h5ad_keeps_all_else(version):
    counts = sparse.csr_matrix(np.arange(12.0).reshape(3, 4))
    obs = pd.DataFrame({"depth": 7}, list("abc"))
    cells = anndata.AnnData(counts, obs, layers={"twice": 2 * counts}, uns={"a": {"b": 1}})
    cells.raw = cells
    cells.write_h5ad("in.h5ad", compression="gzip")
    if version != "now":
        as_of_version("in.h5ad", version)
    write_results("in.h5ad", "out.h5ad", pd.DataFrame(RESULTS, obs.index))
    new = anndata.read_h5ad("out.h5ad")
    assert list(new.obs) == ["depth", *RESULTS] and list(new.obs_names) == list("abc")
    assert list(new.obs["entry"].cat.categories) == ["-1", "2", "10"]
    assert_array_equal(new.obs["entry"].astype(int), RESULTS["entry"])
    assert_array_equal(new.obs["probability"], RESULTS["probability"])
    assert (new.layers["twice"] != 2 * new.raw.X).nnz == 0 and new.uns == {"a": {"b": 1}}
    with h5py.File("out.h5ad") as content:
        assert content["X/data"].compression == "gzip"
    assert Path("out.h5ad").stat().st_size < Path("in.h5ad").stat().st_size + 20_000


@pytest.mark.parametrize(
    ("target", "results", "cause"),
    [
        ("out.csv", RESULTS, "end its name in .fits"),
        ("out.fcs", RESULTS, "which is a FITS file"),
        ("link.fits", RESULTS, "overwrite the input"),
        ("out.fits", {}, "no columns"),
        ("out.fits", {"entry": [1, 2]}, "has 3 rows"),
        ("out.fits", {"a,b": [1, 2, 3]}, "letters, digits"),
        ("out.fits", {"kind": list("abc")}, "must hold numbers"),
        ("out.fits", pd.DataFrame(RESULTS)[::-1], "back in order"),
        ("out.fits", {f"c{at}": [1, 2, 3] for at in range(996)}, "holds 999 columns"),
    ],
)
def test_a_mistake_writes_nothing(target, results, cause):
    binary_table().writeto("in.fits")
    Path("link.fits").symlink_to("in.fits")
    before = Path("in.fits").read_bytes()
    with pytest.raises(ValueError, match=cause):
        write_results("in.fits", target, results)
    assert len(list(Path().iterdir())) == 2 and Path("in.fits").read_bytes() == before
