"""Other methods on a labelled table: first at a setting fixed beforehand, then at many more."""

import random
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.cluster._hdbscan._tree import tree_to_labels  # one tree serves every setting
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import kneighbors_graph

from scores import Labelled

Settings = Iterator[tuple[str, np.ndarray]]  # each setting's name and its labels, the default first

NARROW = 10  # columns; a wider table is taken to have one unit, as components and embeddings do
UNLIKE = 5  # columns whose deviations differ by this factor are taken to be in unrelated units
FULL_COLUMNS = 30  # with more, a small group has too few rows for a full covariance
MIXTURE_ROWS = 8000  # on which a Gaussian mixture is fitted, since it is slow; it labels them all
ISOSPLIT_AXES = 24
ISOSPLIT_JITTER = 1e-3  # in deviations; on tied rows its C++ code aborts the process


def prepared(X: np.ndarray) -> np.ndarray:
    """The table as the peers see it: standardised, if it has few columns in unrelated units."""
    deviations = X.std(axis=0)
    is_mixed = X.shape[1] < NARROW and deviations.max() > UNLIKE * deviations.min()
    return (X - X.mean(axis=0)) / np.where(is_mixed & (deviations > 0), deviations, 1)


def as_list(table: Labelled, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and labels of the clusters with half of `w_low` or more, from the heaviest."""
    sizes = np.bincount(labels[labels >= 0], minlength=1)
    kept = np.argsort(-sizes, kind="stable")[: np.sum(sizes >= table.w_low * len(labels) / 2)]
    numbers = np.full(len(sizes) + 1, -1)
    numbers[kept] = range(len(kept))
    means = [table.X[labels == cluster].mean(axis=0) for cluster in kept]
    return np.reshape(means, (-1, table.X.shape[1])), numbers[labels]


def _ks(table: Labelled, default: int, count: int, most: float = np.inf) -> list[int]:
    """The default, the true number of groups, and up to `count` more from 2 to twice the cap."""
    spaced = np.geomspace(2, 2 * table.cap, count).round()
    ks = np.minimum([default, table.n_groups, *spaced], min(most, len(table.X)))
    return list(dict.fromkeys(ks.astype(int).tolist()))


def leiden(X: np.ndarray, table: Labelled) -> Settings:
    import igraph

    edges = np.transpose(kneighbors_graph(X, min(15, len(X) - 1)).nonzero())
    graph = igraph.Graph(len(X), edges.tolist()).simplify()
    for resolution in [1, *np.geomspace(0.01, 5, 14)]:
        rounds = 10 if resolution == 1 else 2  # igraph's own 2 leave modularity a little short
        igraph.set_random_number_generator(random.Random(0))
        found = graph.community_leiden("modularity", resolution=resolution, n_iterations=rounds)
        yield f"resolution={resolution:.2g}", np.array(found.membership)


def hdbscan(X: np.ndarray, table: Labelled) -> Settings:
    sizes = [max(5, int(share * table.w_low * len(X))) for share in (0.5, 0.25, 1, 2)]
    search = "brute" if X.shape[1] >= NARROW and len(X) < 8000 else "auto"
    model = HDBSCAN(sizes[0], min(10, sizes[0]), algorithm=search, copy=True).fit(X)
    for size, way in product(dict.fromkeys(sizes), ("eom", "leaf")):
        yield f"size={size} {way}", tree_to_labels(model._single_linkage_tree_, size, way)[0]


def k_means(X: np.ndarray, table: Labelled) -> Settings:
    for k in _ks(table, table.cap, 14):
        yield f"k={k}", KMeans(k, n_init=3, random_state=0).fit_predict(X)


def gaussian_mixture(X: np.ndarray, table: Labelled) -> Settings:
    some = np.random.default_rng(0).permutation(X)[:MIXTURE_ROWS]
    shape = "full" if X.shape[1] <= FULL_COLUMNS else "spherical"
    for k in _ks(table, table.n_groups, 10):
        model = GaussianMixture(k, covariance_type=shape, random_state=0)
        yield f"k={k}", model.fit(some).predict(X)


def flowsom(X: np.ndarray, table: Labelled) -> Settings:
    from flowsom.models import ConsensusCluster, SOMEstimator

    som = SOMEstimator(seed=0)
    cells = som.fit_predict(X)
    for k in _ks(table, table.cap, 14, most=len(som.codes)):
        yield f"k={k}", ConsensusCluster(k).fit_predict(som.codes)[cells]


def isosplit(X: np.ndarray, table: Labelled) -> Settings:
    from isosplit6 import isosplit6

    if X.shape[1] > ISOSPLIT_AXES:
        X = PCA(ISOSPLIT_AXES, random_state=0).fit_transform(X)
    X = X + ISOSPLIT_JITTER * X.std() * np.random.default_rng(0).normal(size=X.shape)
    yield "it has none", np.asarray(isosplit6(np.ascontiguousarray(X)), int) - 1


PEERS: dict[str, Callable[[np.ndarray, Labelled], Settings]] = {
    "Leiden": leiden,
    "HDBSCAN": hdbscan,
    "k-means": k_means,
    "GaussianMixture": gaussian_mixture,
    "FlowSOM": flowsom,
    "ISO-SPLIT": isosplit,
}
PACKAGES = {"Leiden": "igraph", "FlowSOM": "flowsom", "ISO-SPLIT": "isosplit6"}
