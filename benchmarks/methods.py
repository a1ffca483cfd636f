"""The methods under test, and the one harness that times them all."""

import multiprocessing
import time
import warnings
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from scipy.stats import chi2
from sklearn.cluster import DBSCAN, HDBSCAN, KMeans, MiniBatchKMeans
from sklearn.mixture import GaussianMixture

from ldml import ListDecodableMixture
from ldml.corruption import paper_attack
from memory import resident_bytes, start_peak

CLUMPS = 10  # the attack's seven groups and three fakes
NEIGHBOURS = 10


def estimator(method: str, rows: int, columns: int, w_low: float):
    """The method, set up with what it needs to know about the data."""
    smallest = max(5, round(w_low * rows / 2))
    if method == "ldml":
        return ListDecodableMixture(w_low, random_state=0)
    if method == "KMeans":
        return KMeans(CLUMPS, n_init=1, random_state=0)
    if method == "MiniBatchKMeans":  # so many centres that a group of w_low should get one
        return MiniBatchKMeans(round(2 / w_low), n_init=1, random_state=0)
    if method == "GaussianMixture":  # for the rare case, where 30 components were too few
        return GaussianMixture(
            100, covariance_type="spherical", init_params="k-means++", random_state=0
        )
    if method == "DBSCAN":  # a row has a tenth of its own group within this radius
        return DBSCAN(np.sqrt(2 * chi2.ppf(0.1, columns)), min_samples=NEIGHBOURS, n_jobs=-1)
    if method == "HDBSCAN":  # trees are slow in many columns
        search = "brute" if columns > 20 else "kd_tree"
        return HDBSCAN(smallest, min_samples=NEIGHBOURS, algorithm=search, copy=True)
    if method == "fast_hdbscan":
        import fast_hdbscan

        return fast_hdbscan.HDBSCAN(min_cluster_size=smallest, min_samples=NEIGHBOURS)
    raise ValueError(f"There is no method called {method!r}.")


def listed_means(model, X: np.ndarray) -> np.ndarray:
    """The model's own means, or else those of the rows with each label."""
    for name in ("means_", "cluster_centers_"):
        if hasattr(model, name):
            return getattr(model, name)
    return np.array([X[model.labels_ == i].mean(axis=0) for i in range(model.labels_.max() + 1)])


def _fit(method: str, path: Path, w_low: float, patience: float, pipe: Connection) -> None:
    X = np.load(path)
    with warnings.catch_warnings(action="ignore"):  # a small fit first loads and compiles the code
        small = paper_attack("clusters", 300, min(X.shape[1], 30), random_state=0).X
        estimator(method, *small.shape, 0.2).fit(small)
    pipe.send("warm")
    times, before = [], start_peak()
    while not times or (len(times) < 3 and sum(times) < patience):
        model, start = estimator(method, *X.shape, w_low), time.perf_counter()
        model.fit(X)
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            peak = resident_bytes("VmHWM") - before
    pipe.send((min(times), peak, listed_means(model, X)))


def timed_fit(
    method: str, path: Path, w_low: float, patience: float, limit: float
) -> tuple[float, float, np.ndarray]:
    """Fit the .npy file in a new process: the seconds, the peak bytes beyond X, and the list.

    The time is the best of three fits, or of fewer once they have taken `patience` seconds.
    After `limit` seconds the process is stopped, and TimeoutError is raised.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["ldml", "scipy.stats", "sklearn.cluster"])
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_fit, args=(method, path, w_low, patience, writer))
    process.start()
    writer.close()
    try:
        reader.recv()
        if not reader.poll(limit):
            process.kill()
            raise TimeoutError(f"stopped after {limit:g} s")
        return reader.recv()
    except EOFError:
        raise ChildProcessError("failed") from None
    finally:
        process.join()
        reader.close()
