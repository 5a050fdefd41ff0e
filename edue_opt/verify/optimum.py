"""The optimum's optimality conditions, on a version of the scenario that is quick to solve."""

from __future__ import annotations

from edue_opt.errors import InputError
from edue_opt.methods.optimum.driver import solve_optimum
from edue_opt.problem.demand import Demand
from edue_opt.problem.scenario import Scenario
from edue_opt.verify.part import part_of

_STEPS = 25
_CELLS = 1000


def check_optimum(scenario: Scenario) -> tuple[dict[str, float], str]:
    """The errors, and a sentence on their scope. No errors if there is no optimum."""
    steps, demand = min(scenario.time.steps, _STEPS), scenario.demand
    if scenario.delay is not None or demand.custom_inverse is not None:
        return {}, "The optimum was not checked: its model cannot hold your own Ψ or Θ."
    small = scenario.replace(steps=steps, tolls=(), find_paths=False)
    part = part_of(small.space, _CELLS)
    if not part.is_whole:
        some = Demand([demand.pairs[w] for w in part.pairs], classes=demand.classes)
        small = small.replace(demand=some, paths=3, find_paths=False)
    try:
        errors = solve_optimum(small, check_tolls=False).errors
    except InputError as reason:
        return {}, f"The optimum was not checked. {reason}"
    pairs = "" if part.is_whole else f"{len(small.demand):,} of the {len(demand):,} pairs and "
    return errors, f"The optimum was checked on {pairs}{steps} steps."
