"""A pull towards the recent average of h, which damps slow circling and fades at rest."""

from __future__ import annotations

import numpy as np

from edue_opt.problem.arrays import Floats, Indices


class Anchor:
    """It lives on a working set, and is carried from each to the next.

    The average is over about ``memory`` steps, and the pull has the weight ``strength``/``memory``.
    """

    def __init__(self, strength: float = 4.0, memory: float = 1000.0) -> None:
        self._strength, self._memory = strength, memory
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
        return self._strength / self._memory * self._lag

    def follow(self, move: Floats) -> None:
        """Account for a step taken."""
        self._lag += move - self._lag / self._memory
