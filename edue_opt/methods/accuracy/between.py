"""The readings of a smoothed grid, from travellers between its points.

An interval's last traveller stands badly for it where many leave at once, as they do while a toll
falls. Two others, at Gauss's points, stand well.
"""

from __future__ import annotations

import numpy as np

from edue_opt.loading.delays import Waits
from edue_opt.loading.loader import Loader
from edue_opt.methods.readings import table_of
from edue_opt.methods.result import Result
from edue_opt.methods.tolls_met import steepest_falls
from edue_opt.problem.arrays import Floats, sum_by
from edue_opt.problem.measures import Trips, sums_of
from edue_opt.problem.welfare import pair_sums

GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5
STEEP_TOLL = 4.0
"""In hours an hour. A grid need not resolve a toll that falls faster."""


def readings_between(result: Result, loader: Loader, waits: Waits) -> Floats:
    """Laid out as ``readings`` are. Each tends to its value in continuous time at first order."""
    scenario, rates = result.scenario, result.rates_vph
    time, demand = scenario.time, scenario.demand
    path, interval = np.nonzero(rates)
    pair, vehicles = scenario.paths.pair[path], time.step_h * rates[path, interval]
    travel_h, untolled_h, toll_h = np.zeros((3, len(path)))
    for point in GAUSS:
        hours, paid_h = loader.trips(waits, path, interval + point)
        departure_h = time.start_h + time.step_h * (interval + point)
        travel_h += hours / 2
        untolled_h += scenario.trip_cost(pair, departure_h, hours) / 2
        toll_h += paid_h / 2
    # However short a ramp is, all on it have the same cost. So the toll is what the time leaves.
    level_h = scenario.smoothed(rates, result.cost_h)[path, interval]
    toll_h = np.where(steepest_falls(scenario)[path] > STEEP_TOLL, level_h - untolled_h, toll_h)

    def total(each: Floats | float) -> Floats:
        return sum_by(pair, vehicles * each, len(demand))

    # The term is gone in the limit, so a cost may be read with it or without. An elastic pair's is
    # Θ(Q) with it, which is the straighter way there.
    spent_h = np.where(demand.fixed, total(untolled_h + toll_h), total(level_h))
    saved_h = scenario.space.spent(rates, result.cost_h) - spent_h
    trips = Trips(
        total,
        travel_h,
        queued_h=travel_h - loader.free_flow_h[path],
        penalty_h=untolled_h - travel_h,
        revenue=demand.value_of_time * total(toll_h),
        surplus=pair_sums(result.welfare, from_datum=True)["surplus"]
        + demand.value_of_time * saved_h,
    )
    return table_of(scenario, sums_of(trips), spent_h, result.min_cost_h)
