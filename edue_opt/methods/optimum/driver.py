"""``solve_optimum``: the optimum, its tolls, and a fresh loading of it under them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from edue_opt.compiling import seconds_not_compiling
from edue_opt.control.data import ChangeModel
from edue_opt.errors import InputError
from edue_opt.methods.optimum.conditions import optimum_errors
from edue_opt.methods.optimum.generation import generate_columns
from edue_opt.methods.optimum.pricing import under_tolls
from edue_opt.methods.result import Result, Status
from edue_opt.problem.scenario import Scenario, check_scenario
from edue_opt.problem.surplus import NoSurplus, check_symmetric


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best pattern of departures in which no one queues."""

    result: Result
    """Those departures, loaded afresh under the tolls, with their gap and welfare."""
    model: Any
    """The solved Pyomo model. It has the paths and times that were worth considering."""
    costate: pd.DataFrame
    """By pair and time, in money: what a trip costs with its tolls."""
    errors: dict[str, float]
    """The relative error of each optimality condition."""

    def __repr__(self) -> str:
        return f"Optimum({self.tolled.name!r}: welfare {self.result.welfare.total:z,.1f})"

    def _repr_html_(self) -> str:
        return self.result._repr_html_() + self.result.welfare._repr_html_()

    @property
    def tolled(self) -> Scenario:
        """The scenario with the optimum's tolls, in place of any that it had."""
        return self.result.scenario


def solve_optimum(
    scenario: Scenario,
    *,
    change_model: ChangeModel | None = None,
    callback: Callable[[str], None] | None = None,
) -> Optimum:
    """Maximise welfare without queues, with Ipopt. The capacities' multipliers become tolls.

    Args:
        change_model: Alters the Pyomo model in place, each time that it is built.
        callback: Gets a line of progress before each solve.
    """
    check_scenario(scenario)
    _check_has_optimum(scenario)
    began = seconds_not_compiling()
    with threadpool_limits(1, "blas"):
        found = generate_columns(
            scenario.replace(tolls=()), change_model, callback or (lambda _: None)
        )
    flow, master = found.flow, found.master
    loaded = under_tolls(flow, master, may_smooth=change_model is None)
    errors = optimum_errors(flow, found.cost, master, loaded.loading)
    gap = loaded.relative_gap
    message = f"The best pattern without queues. Under its tolls the gap is {gap:.2e}"
    message += "." if loaded.converged else ", so it is not quite an equilibrium."
    if change_model is not None:
        message += " The tolls do not price your changes to the model."
    result = replace(
        loaded,
        status=Status.CONVERGED if loaded.converged else Status.OPTIMAL,
        message=message,
        method="optimum",
        projector="ipopt",
        ipopt_solves=found.rounds,
        seconds=seconds_not_compiling() - began,
        settings={"gap": loaded.settings["gap"], "worst_condition_error": max(errors.values())},
        changed_model=change_model is not None,
        warnings=loaded.warnings
        + ("The scenario's own tolls were replaced by the optimum's.",) * bool(scenario.tolls),
    )
    pairs = pd.Index(scenario.demand.labels, name="pair")
    costate = pd.DataFrame(master.costate, pairs, pd.Index(master.model.nodes, name="time_h"))
    return Optimum(result, master.model, costate, errors)


def _check_has_optimum(scenario: Scenario) -> None:
    if scenario.delay is not None or scenario.demand.custom_inverse is not None:
        raise InputError(
            "The optimum's model cannot hold your own delay operator or inverse demand function. "
            "Use a loading and linear demand curves."
        )
    try:
        check_symmetric(scenario.demand, scenario.demand.trips)
    except NoSurplus as reason:
        raise InputError(f"There is no welfare to maximise: {reason} Make them equal.") from None
