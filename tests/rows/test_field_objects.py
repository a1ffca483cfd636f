"""astropy's tables, AnnData, sparse matrices and Arrow give the numbers that they stand for."""

import astropy.units as u
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from anndata import AnnData, read_h5ad
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from astropy.utils.masked import Masked
from fitting import fit, three_groups
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from ldml import ListDecodableMixture
from ldml._rows.anndata import anndata_source
from ldml._rows.sources import as_source

X = three_groups().X
GAPS = np.arange(X.size).reshape(X.shape) % 17 == 0
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])


def cells_of(table):
    return np.asarray(as_source(table).map(lambda block: block, np.float64, width=3))


@pytest.fixture(scope="module")
def plain():
    return fit(FRAME)


def stars(kind=Table):
    columns = [
        MaskedColumn(np.where(gaps, 1e20, values), mask=gaps, unit="mas")
        for values, gaps in zip(X.T, GAPS.T, strict=True)
    ]
    return kind(columns, names=list(FRAME))


MASKED = {
    "Table": stars,
    "QTable": lambda: stars(QTable),
    "array": lambda: Masked(np.where(GAPS, 1e20, X), GAPS),
    "quantity": lambda: Masked(np.where(GAPS, 1e20, X) * u.mas, GAPS),
    "rows": lambda: list(Masked(np.where(GAPS, 1e20, X), GAPS)),
}


@pytest.mark.parametrize("kind", MASKED)
def test_masked_cells_are_missing(kind):
    assert_array_equal(cells_of(MASKED[kind]()), np.where(GAPS, np.nan, X))


@pytest.mark.parametrize(("name", "form"), [("x.fits", "fits"), ("x.vot", "votable")])
def test_null_values_of_a_stored_catalogue(name, form, tmp_path):
    counts = MaskedColumn([4, 5], mask=[True, False], dtype=np.int16)
    Table({"a": counts, "b": [np.nan, 1.5], "c": [[7.0], [8]]}).write(tmp_path / name, format=form)
    assert_array_equal(cells_of(Table.read(tmp_path / name)), [[np.nan, np.nan, 7], [5, 1.5, 8]])


def test_what_is_no_measurement_is_left_out_and_named(plain):
    table, n = QTable.from_pandas(FRAME), len(X)
    table["source_id"], table["name"] = 2**62 + np.arange(n), ["star"] * n
    table["spectrum"], table["seen"] = np.ones((n, 4)), Time(np.full(n, 6e4), format="mjd")
    table["place"] = SkyCoord(np.ones(n), np.ones(n), unit="deg")
    table["epochs"] = np.array([np.ones(1 + at % 3) for at in range(n)], dtype=object)
    with pytest.warns(UserWarning, match="Left out") as caught:
        model = ListDecodableMixture(0.1, random_state=0).fit(table)
    assert all(name in str(caught[0].message) for name in table.colnames[3:])
    assert_array_equal(model.means_, plain.means_)
    assert_array_equal(model.predict(table[table.colnames[::-1]]), plain.labels_)
    assert_array_equal(model.labelled(table)["source_id"], table["source_id"])
    with pytest.raises(ValueError, match="has no 'c'"):
        model.predict(table["a", "b"])
    with pytest.raises(ValueError, match=r"text in column\(s\) 'name'"):
        fit(table["name", "spectrum"])


def test_a_stored_model_converts_units(tmp_path):
    table = stars(QTable)
    fit(table).save(tmp_path / "model.json")
    model = ListDecodableMixture.load(tmp_path / "model.json")
    before = model.score_samples(table)
    table["b"] = table["b"].to(u.deg)
    assert_allclose(model.score_samples(table), before)
    table["b"] = X[:, 1] * u.km
    with pytest.raises(ValueError, match="'b' is in km"):
        model.predict(table)


def cells(genes=60, **embeddings):
    counts = sparse.random(len(X), genes, 0.05, "csr", np.float32, random_state=0)
    return AnnData(counts, obsm=embeddings)


def test_a_wide_anndata_is_read_by_its_components(plain):
    adata = cells(6000, X_umap=X[:, :2], X_pca=X)
    with pytest.warns(UserWarning, match="6,000 columns.*X_pca"):
        model = ListDecodableMixture(0.1, random_state=0).fit(adata)
    assert_array_equal(model.means_, plain.means_)
    assert_array_equal(model.predict(adata[::2]), plain.labels_[::2])
    assert list(model.labelled(adata).index) == list(adata.obs_names) and adata.obs.empty


def test_a_model_keeps_to_its_representation(plain, tmp_path):
    fit(cells(X_pca=X)).save(tmp_path / "model.json")
    model, narrow = ListDecodableMixture.load(tmp_path / "model.json"), cells(3, X_pca=X)
    assert_array_equal(model.predict(narrow), plain.labels_)
    assert "3 entries" in model.plot(narrow, Figure().subplots()).get_title()
    with pytest.raises(ValueError, match="no representation 'X_pca'"):
        model.predict(cells(3))
    markers = fit(AnnData(FRAME.rename(index=str)))
    wider = AnnData(
        FRAME[["c", "a", "b"]]
        .join(pd.DataFrame(np.ones((300, 60))))
        .rename(str, axis=1)
        .rename(str)
    )
    wider.obsm["X_pca"] = np.zeros((300, 3))
    assert_array_equal(markers.predict(wider), plain.labels_)


def test_an_anndata_without_components():
    assert as_source(cells(50, X_pca=X)).n_columns == 50
    assert "scanpy.pp.pca" in as_source(cells(51)).notes[0]
    with pytest.raises(ValueError, match=r"over the limit.*scanpy\.pp\.pca"):
        as_source(cells(5001))
    with pytest.raises(ValueError, match=r"X is absent.*'X_umap'"):
        as_source(AnnData(obsm={"X_umap": X}, shape=(len(X), 0)))
    twice = cells(2)
    twice.var_names = ["CD4", "CD4"]
    with pytest.raises(ValueError, match="var_names_make_unique"):
        as_source(twice)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_however_an_anndata_keeps_its_matrix(store, tmp_path):
    adata = AnnData(store(X), layers={"doubled": store(2 * X)})
    adata.obsm["scores"] = FRAME.set_axis(adata.obs_names)
    adata.write_h5ad(tmp_path / "x.h5ad")
    backed = read_h5ad(tmp_path / "x.h5ad", backed="r")
    for whole in (adata, backed, AnnData(da.from_array(X, (100, 2)))):
        assert_array_equal(cells_of(whole), X)
    assert_array_equal(cells_of(backed[10:50]), X[10:50])
    assert_array_equal(cells_of(anndata_source(adata, "doubled")), 2 * X)
    assert_array_equal(cells_of(anndata_source(adata, "scores", ["c", "b", "a"])), X[:, ::-1])
    backed.file.close()


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_what_a_sparse_matrix_does_not_store_is_zero(kind, form):
    dense = np.where(GAPS, 0, X)
    assert_array_equal(cells_of(kind(dense).asformat(form)), dense)


def test_a_sparse_fit_is_the_dense_one(plain):
    assert_array_equal(fit(sparse.coo_array(X)).means_, plain.means_)


def test_a_sparse_matrix_is_dense_one_block_at_a_time():
    source = as_source(sparse.eye_array(10**8 // 2000, 2000, format="csr"))
    assert max(block.size for block in source.blocks()) <= 2**19
    assert source.total(np.sum) == 2000


def test_arrow_keeps_names_and_nulls_but_not_the_index():
    table = pa.table(FRAME.mask(GAPS).set_axis(np.arange(len(X)) ** 2))
    for each in (table, table.to_batches()[0], pa.concat_tables([table[:7], table[7:]])):
        assert as_source(each).names == ("a", "b", "c")
        assert_array_equal(cells_of(each), np.where(GAPS, np.nan, X))
    with pytest.raises(ValueError, match=r"text in column\(s\) 'town'"):
        as_source(pa.table({"a": [1], "town": ["Bern"]}))


def partitioned(*parts):
    return dd.from_delayed(list(map(dask.delayed, parts)), meta=FRAME[:0], verify_meta=False)


def test_dask_partitions_are_matched_by_name(plain):
    frame = partitioned(FRAME[:100], pd.DataFrame(), FRAME[100:][["c", "a", "b"]])
    assert_array_equal(cells_of(frame), X)
    assert_array_equal(plain.labelled(frame).compute()["entry"], plain.labels_)
    with pytest.raises(ValueError, match="partition of X has no 'c'"):
        cells_of(partitioned(FRAME, FRAME.rename(columns={"c": "d"})))
    with pytest.raises(ValueError, match="does not declare: 'd'"):
        cells_of(partitioned(FRAME, FRAME.assign(d=0)))


@pytest.mark.parametrize(
    "matrix", [np.ones((len(X), 7)), np.empty((len(X), 0)), sparse.csr_matrix((len(X), 7))]
)
def test_an_x_that_only_holds_a_place_gives_way_to_the_components(matrix):
    source = as_source(AnnData(matrix, obsm={"X_pca": X}))
    assert source.names[0] == "X_pca1" and "the same" in source.notes[0]
