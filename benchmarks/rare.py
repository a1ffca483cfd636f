"""The rare case: two small groups among very many rows."""

from dataclasses import dataclass

import numpy as np

COLUMNS = 10
GROUP_ROWS, W_LOW_ROWS = 150, 100
MEANS = np.array([15 * np.eye(COLUMNS)[1], np.full(COLUMNS, 0.7)])  # far off, and inside the bulk
DEVIATIONS = np.array([1, 0.15])


@dataclass(frozen=True)
class Rare:
    """A bulk of two round groups, a third and two thirds of the rows, and the two rare groups."""

    X: np.ndarray

    @classmethod
    def draw(cls, rows: int) -> "Rare":
        counts = [rows // 3, rows - rows // 3 - 2 * GROUP_ROWS, GROUP_ROWS, GROUP_ROWS]
        centres = np.vstack([15 * np.eye(COLUMNS)[0], np.zeros(COLUMNS), MEANS])
        X = np.random.default_rng(0).normal(size=(rows, COLUMNS))
        X *= np.repeat([1, 1, *DEVIATIONS], counts)[:, None]
        return cls(X + np.repeat(centres, counts, axis=0))

    def worst_error(self, means) -> float:
        """The larger distance from a rare group's mean to the list, in that group's deviations."""
        offsets = np.reshape(means, (-1, 1, COLUMNS)) - MEANS
        return float(np.max(np.linalg.norm(offsets, axis=2).min(0, initial=np.inf) / DEVIATIONS))
