"""A pull towards the recent average of h, which damps slow circling and fades at rest."""

from __future__ import annotations

import numpy as np

from edue_opt.problem.arrays import Floats, Indices

STRENGTH, MEMORY = 4.0, 1000.0


class Anchor:
    """It lives on a working set, and is carried from each to the next."""

    def __init__(self) -> None:
        self._cells: Indices = np.zeros(0, np.int64)
        self._lag = np.zeros(0)
        """h minus its average."""

    def carry_to(self, cells: Indices) -> None:
        """Cells that are new to the set start with no pull."""
        _, old, new = np.intersect1d(self._cells, cells, assume_unique=True, return_indices=True)
        lag = np.zeros(len(cells))
        lag[new] = self._lag[old]
        self._cells, self._lag = cells, lag

    def pull(self) -> Floats:
        """What the pull takes off a step."""
        return STRENGTH / MEMORY * self._lag

    def follow(self, move: Floats) -> None:
        """Account for a step taken."""
        self._lag += move - self._lag / MEMORY
