"""``solve_optimum``: the optimum, its tolls, and a fresh loading of it under them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from edue_opt.compiling import seconds_not_compiling
from edue_opt.control.data import ChangeModel
from edue_opt.display import with_error
from edue_opt.errors import InputError
from edue_opt.methods.accuracy.study import AccuracyStudy, Goal, GridProgress
from edue_opt.methods.driver import check_accuracy, check_totals_only
from edue_opt.methods.optimum.conditions import optimum_errors
from edue_opt.methods.optimum.delivery import delivered_by, delivery_report, steepness_warnings
from edue_opt.methods.optimum.generation import generate_columns
from edue_opt.methods.optimum.on_grids import optimum_on_rung
from edue_opt.methods.optimum.pricing import under_tolls
from edue_opt.methods.result import Result, Status
from edue_opt.methods.stopping import CUT_SHORT, was_interrupted
from edue_opt.methods.warnings import INEXACT_SEARCH, cautions
from edue_opt.parallel.choice import open_pool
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
    delivered: Result | None = None
    """The equilibrium under the tolls. Its ``continuous`` is what they really deliver."""

    def __repr__(self) -> str:
        text = f"{self.tolled.name!r}: welfare {self.result.welfare.total:z,.1f}"
        answer = self.delivered and self.delivered.continuous
        if answer and isfinite(answer.welfare_error):
            text += f"; its tolls deliver {with_error(answer.welfare, answer.welfare_error)}"
        return f"Optimum({text})"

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
    accuracy: float | None = None,
    totals_only: bool = False,
    check_tolls: bool = True,
    workers: int | None = None,
    client: Any = None,
) -> Optimum:
    """Maximise welfare without queues, with Ipopt. The capacities' multipliers become tolls.

    Args:
        change_model: Alters the Pyomo model in place, each time that it is built.
        callback: Gets a line of progress before each solve.
        accuracy: A share. ``result.continuous`` then holds the optimum in continuous time.
        totals_only: Asks that accuracy of the totals alone.
        check_tolls: Whether to solve for the equilibrium under the tolls, as ``delivered``.
        workers: How many processes solve the further grids. By default one for each core with an
            accuracy, and otherwise this one.
        client: A Dask client, or its scheduler's address, to solve them on instead.
    """
    check_scenario(scenario)
    _check_has_optimum(scenario)
    check_totals_only(totals_only, accuracy)
    goal, tell = None, callback or (lambda _: None)
    if accuracy is not None:
        check_accuracy(accuracy, scenario, changes_model=change_model is not None)
        goal = Goal(accuracy, totals_only)
    elif workers is None and client is None:
        workers = 1
    with open_pool(workers, client) as pool:
        optimum = _on_own_grid(scenario, change_model, tell)
        result, delivered = optimum.result, None
        if goal is not None:
            on_grid = partial(_tell_grid, tell)
            result = AccuracyStudy(result, goal, pool, on_grid, optimum_on_rung).run()
        if check_tolls and not was_interrupted(result):
            tell("Solving for the equilibrium under the tolls")
            try:
                delivered = delivered_by(result, scenario.smoothing, goal, pool)
                sentence, warnings = delivery_report(result, delivered)
            except KeyboardInterrupt:
                sentence, warnings = f"What its tolls deliver is not known. {CUT_SHORT}", []
            message = f"{result.message} {sentence}"
            result = replace(result, message=message, warnings=(*result.warnings, *warnings))
    return replace(optimum, result=result, delivered=delivered)


def _on_own_grid(
    scenario: Scenario, change_model: ChangeModel | None, tell: Callable[[str], None]
) -> Optimum:
    began = seconds_not_compiling()
    with threadpool_limits(1, "blas"):
        found = generate_columns(scenario.replace(tolls=(), smoothing=0), change_model, tell)
    flow, master = found.flow, found.master
    loaded = under_tolls(flow, master, may_smooth=change_model is None)
    errors = optimum_errors(flow, found.cost, master, loaded.loading)
    gap = loaded.relative_gap
    message = f"The best pattern without queues. Under its tolls the gap is {gap:.2e}"
    message += "." if loaded.converged else ", so it is not quite an equilibrium."
    if change_model is not None:
        message += " The tolls do not price your changes to the model."
    warnings = [*cautions(loaded.loading), *steepness_warnings(loaded)]
    if INEXACT_SEARCH in loaded.warnings:
        warnings.append(INEXACT_SEARCH)
    if scenario.tolls:
        warnings.append("The scenario's own tolls were replaced by the optimum's.")
    if scenario.smoothing:
        warnings.append("The optimum is not smoothed. Only the equilibrium under its tolls is.")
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
        warnings=tuple(warnings),
    )
    pairs = pd.Index(scenario.demand.labels, name="pair")
    costate = pd.DataFrame(master.costate, pairs, pd.Index(master.model.nodes, name="time_h"))
    return Optimum(result, master.model, costate, errors)


def _tell_grid(tell: Callable[[str], None], progress: GridProgress) -> None:
    tell(f"Grid {progress.grids}: {progress.steps:,} steps")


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
