"""Large tables cost a few passes and little memory, on a disk or on a Dask cluster."""

import os
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from fitting import assert_finds, fit, three_groups
from numpy.testing import assert_allclose, assert_array_equal

from ldml._rows.blocks import Source
from ldml._rows.sources import as_source
from ldml.corruption import Sample, sample_mixture

NAMES = ["a", "b", "c"]


@pytest.fixture(scope="module")
def sample():
    """Many more rows than the search looks at, sorted so that the smallest group comes last."""
    drawn = three_groups(n=100_000)
    order = np.argsort(drawn.labels, kind="stable")
    return Sample(drawn.X[order], drawn.labels[order], drawn.means, drawn.w_low)


@pytest.fixture(scope="module")
def in_memory(sample):
    return fit(sample.X)


def assert_agrees(model, expected):
    pd.testing.assert_frame_equal(
        model.summary().set_axis(expected.summary().columns, axis=1), expected.summary(), rtol=1e-9
    )
    assert_array_equal(model.labels_, expected.labels_)


def test_sorted_rows_are_all_used(sample, in_memory):
    # A mean of the sampled rows alone would be about two standard errors from that of all rows.
    assert_finds(in_memory, sample, errors=0.3, held=0.995)
    assert_allclose(in_memory.weights_, sample.weights, rtol=0.002)
    assert_allclose(in_memory.summary().std_error, np.sqrt(3 / (sample.weights * 1e5)), rtol=0.05)


def test_a_memory_map_gives_the_same_fit(sample, in_memory, tmp_path):
    np.save(tmp_path / "x.npy", sample.X)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    assert_agrees(model := fit(mapped), in_memory)
    assert_array_equal(model.predict(mapped), in_memory.labels_)


def test_float32_is_as_accurate_as_float64(sample):
    X = (10_000 + 0.1 * sample.X).astype(np.float32)
    assert_agrees(model := fit(X), fit(X.astype(np.float64)))
    assert_finds(model, Sample(X.astype(np.float64), sample.labels, sample.means, 0.1), errors=0.3)


def test_float32_is_not_copied_whole():
    X = np.random.default_rng(0).standard_normal((1_000_000, 40), dtype=np.float32)
    X[::4] += 10
    source = as_source(X)
    source.threads = 2  # each thread holds a few blocks
    tracemalloc.start()
    try:
        model = fit(source, 0.2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(model.means_, np.outer([0, 10], np.ones(40)), atol=0.01)
    assert peak < X.nbytes / 2  # a copy in float64 would take four times this


class Counted(Source):
    """A table that counts the rows which are read from it."""

    def __init__(self, X):
        self.source, self.n_columns, self.names = as_source(X), X.shape[1], None
        self.passes = self.sampled = 0

    def total(self, *arguments):
        self.passes += 1
        return self.source.total(*arguments)

    def map(self, *arguments):
        self.passes += 1
        return self.source.map(*arguments)

    def count(self, complete=False):
        self.passes += complete
        return self.source.count(complete)

    def take(self, positions, complete=False):
        self.sampled += len(positions)
        return self.source.take(positions, complete)


def test_a_fit_is_a_sample_and_two_passes_at_any_size(sample):
    tables = [Counted(sample.X), Counted(three_groups(n=300_000).X)]
    for table in tables:
        model = fit(table)
        assert table.passes == 2
        model.predict(table)
        assert table.passes == 3
    assert tables[0].sampled == tables[1].sampled < 50_000


def test_groups_that_overlap_cost_at_most_five_passes():
    sample = sample_mixture([[0, 0], [4, 0]], [0.6, 0.4], 200_000, random_state=0)
    model = fit(table := Counted(sample.X), 0.3)
    assert table.passes <= 5
    assert len(model.means_) == 2 and sample.worst_error(model.means_) < 0.03


def filtered(X):
    """A Dask array of X whose chunks have unknown lengths, the first of them zero."""
    lazy = da.from_array(np.vstack([np.full((30_000, 3), -1e9), X]), chunks=(26_000, 3))
    return lazy[lazy[:, 0] > -1e9]


def filtered_frame(X):
    frame = pd.DataFrame(np.vstack([X, np.full((30_000, 3), -1e9)]), columns=NAMES)
    lazy = dd.from_pandas(frame, npartitions=5)
    return lazy[lazy.a > -1e9]


LAZY = {
    "empty chunks": lambda X: da.from_array(X, chunks=((0, 70_000, 0, 30_000), (1, 2))),
    "unknown chunks": filtered,
    "frame": filtered_frame,
}


@pytest.mark.parametrize("kind", LAZY)
def test_a_cluster_gives_the_same_fit_with_lazy_labels(kind, sample, in_memory, dask_client):
    X = LAZY[kind](sample.X)
    model = fit(X)
    labels, scores = model.predict(X), model.score_samples(X)
    assert all(isinstance(lazy, da.Array) for lazy in (model.labels_, labels, scores))
    assert list(getattr(model, "feature_names_in_", [])) == (NAMES if kind == "frame" else [])
    model.labels_ = model.labels_.compute()
    assert_agrees(model, in_memory)
    assert_array_equal(labels.compute(), in_memory.labels_)
    assert_allclose(scores.compute(), in_memory.score_samples(sample.X))


def watched(X, on_read):
    """X in four chunks, with a call of `on_read` wherever and whenever one is read."""

    def read(chunk):
        on_read()
        return chunk

    return da.from_array(X, chunks=(len(X) // 4, -1)).map_blocks(read, meta=X[:0])


def test_chunks_are_read_on_the_workers_and_not_for_labels(sample, dask_client, tmp_path):
    log = tmp_path / "readers"

    def note():
        with log.open("a") as file:
            file.write(f"{os.getpid()}\n")

    X = watched(sample.X, note)
    model = fit(X)
    model.predict(X)
    readers = log.read_text().split()
    assert len(readers) == 2 * 4  # for the sample, and for one pass
    assert str(os.getpid()) not in readers


def test_a_worker_lost_during_the_fit_changes_nothing(sample, in_memory, dask_client, tmp_path):
    log, lost = tmp_path / "reads", tmp_path / "lost"

    def exit_once_after_sampling():
        with log.open("a") as file:
            file.write(".")
        if log.stat().st_size > 5:
            try:
                lost.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)

    model = fit(watched(sample.X, exit_once_after_sampling))
    assert lost.exists()
    model.labels_ = model.labels_.compute()
    assert_agrees(model, in_memory)
    dask_client.wait_for_workers(2, timeout=60)
