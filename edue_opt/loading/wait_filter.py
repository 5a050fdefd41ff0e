"""An estimate of the waits that follows their quick changes at once, and their slow ones slowly.

With w the waits of a new loading, z the estimate and S the steps in a departure interval, each
queue's estimate moves by d, where

    e = w − z,    d(n) = λ (d(n − S) + e(n) − e(n − S)).

λ = 1 gives z = w. For any λ > 0 the estimate is at rest only where it equals w.
"""

from __future__ import annotations

import numpy as np

from edue_opt.arrays import Floats, Indices
from edue_opt.loading.compiled import kernel, vectorised
from edue_opt.loading.delays import Waits, wait_at

_NEGLIGIBLE = 1e-13
"""In steps. The estimate of a queue that has gone would otherwise never reach zero."""


def filtered(estimate: Waits, observed: Waits, gain: float, substeps: int) -> Waits:
    """The next estimate, for λ = ``gain``."""
    live = np.append(estimate.table.any(axis=1), False)[estimate.row]
    queues = np.flatnonzero(live | (observed.row >= 0))
    first = min(estimate.first_step, observed.first_step)
    end = max(waits.first_step + waits.table.shape[1] for waits in (estimate, observed))
    table, row = np.empty((len(queues), int(end - first))), np.full(observed.row.shape, -1)
    row.put(queues, np.arange(len(queues)))
    following = observed._replace(table=table, first_step=first, row=row)
    scratch = np.empty(table.shape[1]), np.empty(table.shape[1] + substeps)
    rows = estimate.row.take(queues), observed.row.take(queues)
    _follow(estimate, observed, rows, gain, scratch, following)
    return following


@kernel
def _follow(
    estimate: Waits,
    observed: Waits,
    rows: tuple[Indices, Indices],
    gain: float,
    scratch: tuple[Floats, Floats],
    following: Waits,
) -> None:
    """``carried[n]`` is d − e at step n − S."""
    (waits, carried), steps = scratch, following.table.shape[1]
    substeps = np.uint64(len(carried) - steps)
    for queue in range(len(following.table)):
        old, new = rows[0][queue], rows[1][queue]
        for n in range(substeps):
            carried[n] = 0.0
        _read(observed, new, following.first_step, waits)
        own = following.table[queue]
        _read(estimate, old, following.first_step, own)
        for n in range(np.uint64(steps)):
            z, w = own[n], waits[n]
            d = gain * (carried[n] + w - z)
            carried[n + substeps] = d - (w - z) if abs(d - (w - z)) > 1e-100 else 0.0
            own[n] = z + d if w > 0 or z + d > _NEGLIGIBLE else 0.0


@vectorised
def _read(waits: Waits, row: int, first_step: float, into: Floats) -> None:
    """A queue's waits from that step on, which is not after the table's first."""
    into[:] = 0.0
    if row >= 0:
        own, lead = waits.table[row], int(waits.first_step - first_step)
        for n in range(lead):
            into[n] = max(own[0], 0.0)
        for n in range(np.uint64(len(own) - 1)):
            into[np.uint64(lead) + n] = max(own[n], 0.0)
        for n in range(lead + len(own) - 1, len(into) if own[-2] > 0 else 0):
            into[n] = wait_at(waits, row, first_step + n)
