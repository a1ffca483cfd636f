"""Labelled tables, and how a list is scored against their labels."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

NEAR = 0.5  # in a group's deviations: how far from its mean an entry may be and still find it
THINNEST = 0.25  # of the groups' usual deviation, so that a constant column asks no exact hit
DECOYS = 6  # the most entries that the outliers may add to a list


def pair_f1(wanted: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The F1 of each label of `wanted` (down) with each of `labels` (across). -1 is no label."""
    shape = wanted.max() + 2, labels.max() + 2
    cells = np.ravel_multi_index((wanted + 1, labels + 1), shape)
    shared = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    sizes = np.add.outer(shared.sum(axis=1), shared.sum(axis=0))
    return 2 * shared[1:, 1:] / np.maximum(sizes[1:, 1:], 1)


def best_f1s(wanted: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each label of `wanted`, its F1 with whichever of `labels` is most like it."""
    return pair_f1(wanted, labels).max(axis=1, initial=0)


@dataclass(frozen=True)
class Labelled:
    """A table, and each row's group: -1 for an outlier, or in a class lighter than `w_low`."""

    name: str
    X: np.ndarray
    truth: np.ndarray
    w_low: float

    @property
    def n_groups(self) -> int:
        return int(self.truth.max()) + 1

    @cached_property
    def cap(self) -> int:
        """How many entries count, from the heaviest: real groups have parts, and outliers clump."""
        return 2 * (self.n_groups + 1) + min(int((self.truth < 0).mean() / self.w_low), DECOYS)

    def found(self, means: np.ndarray) -> float:
        """The share of the groups with an entry near their mean, and at most halfway to another."""
        groups = pd.DataFrame(self.X).groupby(self.truth)
        centres = groups.mean().loc[0:].to_numpy()
        variances = groups.var(ddof=0).loc[0:].to_numpy()
        units = np.maximum(variances, THINNEST**2 * variances.mean(axis=0))
        units[units == 0] = 1
        hits = []
        for i, (centre, unit) in enumerate(zip(centres, units, strict=True)):
            to_entry, to_group = (
                np.sqrt(np.mean((points - centre) ** 2 / unit, axis=1)).min(initial=np.inf)
                for points in (means[: self.cap], np.delete(centres, i, axis=0))
            )
            hits.append(to_entry <= min(NEAR, to_group / 2))
        return float(np.mean(hits))

    def f1(self, labels: np.ndarray) -> float:
        """The groups' mean F1, when each is matched with an entry of its own."""
        pairs = pair_f1(self.truth, labels)[:, : self.cap]
        return float(pairs[linear_sum_assignment(pairs, maximize=True)].sum() / self.n_groups)


def read_folder(folder: Path) -> list[Labelled]:
    """The tables that the folder's index.csv lists, in its order."""
    index = pd.read_csv(folder / "index.csv")
    if not {"file", "w_low"} <= set(index) or index.empty:
        raise ValueError("index.csv needs the columns file and w_low, and a line for each table.")
    tables = [_read(folder / line.file, line.w_low) for line in index.itertuples()]
    if len({table.name for table in tables}) < len(tables):
        raise ValueError("Two files of index.csv have the same name before their first dot.")
    return tables


def _read(path: Path, w_low: float) -> Labelled:
    frame = pd.read_csv(path, converters={"label": str})
    if "label" not in frame:
        raise ValueError(f"{path.name} has no column called label.")
    names = frame.pop("label")
    X = np.ascontiguousarray(frame.apply(pd.to_numeric, errors="coerce"), float)
    if bad := list(frame.columns[~np.isfinite(X).all(axis=0)]):
        raise ValueError(f"{path.name} has cells that are not numbers in {', '.join(bad)}.")
    shares = names.value_counts(normalize=True).drop(["outlier", ""], errors="ignore")
    if not len(groups := shares.index[shares >= w_low]):
        raise ValueError(f"No class of {path.name} has a share of w_low = {w_low} or more.")
    return Labelled(path.name.partition(".")[0], X, groups.get_indexer(names), float(w_low))
