"""The optimum on one of an accuracy's grids. It is not smoothed: it has no queues to chatter."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

from edue_opt.methods.accuracy.between import GAUSS
from edue_opt.methods.accuracy.ladder import Ladder
from edue_opt.methods.accuracy.sample import Effort, Pattern, Sample, within_window
from edue_opt.methods.clock import Clock
from edue_opt.methods.optimum.generation import Rounds, generate_columns
from edue_opt.methods.readings import table_of
from edue_opt.problem.arrays import Floats
from edue_opt.problem.measures import Trips, sums_of
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.surplus import willingness_to_pay


def optimum_on_rung(start: Pattern, ladder: Ladder, rung: int, effort: Effort) -> Sample:
    """Only the start's prices are used, to tell when anyone could travel."""
    clock = Clock(effort.max_seconds)

    def solve(scenario: Scenario, _: Pattern) -> Sample:
        with threadpool_limits(1, "blas"):
            found = generate_columns(scenario.replace(tolls=(), smoothing=0), None, Rounds(clock))
        scenario, rates = found.flow.scenario, found.master.rates
        price_h = found.master.costate[:, -1] / scenario.demand.value_of_time
        # A pair that is priced out has Θ for its costate, and not what its trip would cost.
        least_h = scenario.space.least(found.cost + found.flow.charges(found.master.price))
        least_h /= scenario.demand.value_of_time
        table, cells = _readings(scenario, rates, price_h, least_h), np.flatnonzero(rates)
        return Sample(
            Pattern(scenario, cells, rates.take(cells), least_h),
            table,
            term_h=np.zeros(len(table)),
            unsettled=np.zeros(len(table)),
            relative_gap=0.0,
            loadings=0,
        )

    return within_window(solve, start, ladder, rung)


def _readings(scenario: Scenario, rates: Floats, price_h: Floats, least_h: Floats) -> Floats:
    """The tolls are what a pair's price leaves after its time, whichever links charge them."""
    space, time, value = scenario.space, scenario.time, scenario.demand.value_of_time
    pair, travelling = scenario.paths.pair[:, None], space.integral(rates)
    free_flow_h = scenario.paths.total(scenario.network.free_flow_h)[:, None]
    times_h = (time.edges_h[:-1] + point * time.step_h for point in GAUSS)
    cost_h = np.mean([scenario.trip_cost(pair, each, free_flow_h) for each in times_h], axis=0)
    spent_h, worth_h = price_h * travelling, willingness_to_pay(scenario.demand, travelling).hours
    trips = Trips(
        lambda each: space.integral(rates * each),
        travel_h=free_flow_h,
        queued_h=0.0,
        penalty_h=cost_h - free_flow_h,
        revenue=value * (spent_h - space.integral(rates * cost_h)),
        surplus=value * (worth_h - spent_h),
    )
    return table_of(scenario, sums_of(trips), spent_h, least_h)
