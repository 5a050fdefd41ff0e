"""Departure rates that are an equilibrium of the grid alone, and not between its points."""

from __future__ import annotations

import numpy as np

from edue_opt.loading.result import Loading
from edue_opt.methods.scales import path_capacity
from edue_opt.problem.arrays import Floats

_ZIGZAG = 0.04
"""Of the variation that the paths' peaks would have alone."""
_SPIKE_OVER_NEIGHBOURS, _SPIKE_OVER_CAPACITY = 3, 4


def variation(rates: Floats) -> float:
    """The rates' total variation over twice the sum of the paths' peaks: 1 if each has one peak."""
    return float(np.abs(_changes(rates)).sum() / (2 * rates.max(axis=1).sum() or 1.0))


def roughness(loading: Loading, spikes_too: bool) -> list[str]:
    """A warning, if the rates chatter from one interval to the next, or spike in one."""
    scenario = loading.scenario
    paths = np.flatnonzero(loading.rates_vph.any(axis=1))
    if not paths.size:
        return []
    rates, ids = loading.rates_vph[paths], scenario.paths.ids
    remedy = "--smoothing 1 (smoothing=1)" if scenario.smoothing < 0.5 else "more steps"
    changes = _changes(rates)
    # Up, down and up again in three intervals, or the reverse.
    first, second, third = changes[:, :-2], -changes[:, 1:-1], changes[:, 2:]
    swing = np.maximum(np.min([first, second, third], 0), -np.max([first, second, third], 0))
    zigzag = swing.clip(0).sum(axis=1)
    if zigzag.sum() > _ZIGZAG * 2 * rates.max(axis=1).sum():
        return [
            f"The departure rates chatter, most on path {ids[paths[zigzag.argmax()]]!r} "
            f"(variation {variation(rates):.2f}), which only the grid allows. For the curves, use "
            f"{remedy}."
        ]
    padded = np.pad(rates, [(0, 0), (1, 1)])
    capacity_vph = path_capacity(scenario)[paths, None]
    is_spike = rates > _SPIKE_OVER_NEIGHBOURS * np.maximum(padded[:, :-2], padded[:, 2:])
    is_spike[:, [0, -1]] = False  # there the horizon is to blame, and has its own warning
    spikes = np.where(is_spike & (rates > _SPIKE_OVER_CAPACITY * capacity_vph), rates, 0.0)
    if not (spikes_too and scenario.delay is None and spikes.any()):
        return []
    row, interval = np.unravel_index(spikes.argmax(), spikes.shape)
    return [
        f"The departure rates spike to {spikes.max():,.0f} veh/h on path {ids[paths[row]]!r} at "
        f"{scenario.time.departures_h[interval]:.4g} h, where the grid cannot price all who leave. "
        "For the numbers, use --accuracy 0.001 (accuracy=0.001)."
    ]


def _changes(rates: Floats) -> Floats:
    return np.diff(rates, axis=1, prepend=0, append=0)
