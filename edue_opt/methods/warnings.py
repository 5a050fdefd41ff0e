"""What a user should know about an answer before citing it."""

from __future__ import annotations

from functools import partial

import numpy as np

from edue_opt.display import listed
from edue_opt.loading.result import Loading
from edue_opt.methods.waiting_pays import WaitingPays, cells_in_use
from edue_opt.problem.arrays import Mask
from edue_opt.problem.penalty import penalty_slope


def a1_warning(pays: WaitingPays) -> str:
    """Where assumption A1 fails, and what follows."""
    return (
        f"Assumption A1 fails: {pays.cause}. Waiting then pays, so an equilibrium need not exist, "
        f"and a finer grid may show a spike that grows. {pays.remedy}"
    )


def cautions(loading: Loading, pays: WaitingPays | None = None) -> tuple[str, ...]:
    """Warnings about the horizon's ends and assumption A1, after the loading's own."""
    scenario, space = loading.scenario, loading.scenario.space
    path, interval = cells_in_use(loading)
    pair = space.pair_of_path[path]

    def pairs(cells: Mask) -> str:
        return listed([space.pair_labels[w] for w in np.unique(pair[cells])], 3)

    found = list(loading.warnings)
    ends = (0, "first", "Lower start_h"), (space.time.steps - 1, "last", "Raise end_h")
    for end, which, remedy in ends:
        if (interval == end).any():
            found.append(
                f"Travellers of {pairs(interval == end)} depart in the {which} interval, so the "
                f"horizon may be holding them in. {remedy}."
            )
    if pays is not None:
        found.append(a1_warning(pays))
    if scenario.delay is None and (pays is None or pays.link is not None):
        departure_h = space.time.departures_h[interval]
        lateness_h = scenario.lateness(pair, departure_h, loading.travel_time_h[path, interval])
        too_steep = penalty_slope(partial(scenario.penalties, pair), lateness_h) <= -1 + 1e-9
        if too_steep.any():
            found.append(
                f"Assumption A1 fails where travellers of {pairs(too_steep)} arrive: the penalty "
                "falls by an hour or more per hour, so queueing pays and an equilibrium need not "
                "exist. Lower the early penalty, or the demand."
            )
    if any(period.capacity_vph == 0 for period in scenario.capacities) and not scenario.shut.any():
        found.append(
            "A closure makes the cost jump between the last who gets through and the first who "
            "waits, so an equilibrium need not exist. If the gap stays, give it a small capacity."
        )
    return tuple(found)
