"""Verifying the optimal-control problems on a scenario: what ``edue verify`` runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice

from edue_opt.control.closed_form import ClosedFormProjector
from edue_opt.control.data import ChangeModel, projection_data, proximal_data
from edue_opt.control.ipopt.locate import EMBEDDED, IpoptChoice, find_executable
from edue_opt.control.ipopt.routes import route_for
from edue_opt.control.model import projection_model, proximal_model
from edue_opt.control.solution import tabulated
from edue_opt.errors import InputError, SolverError, whole
from edue_opt.methods.defaults import default_start, default_step
from edue_opt.methods.operator import Operator
from edue_opt.methods.projection import Projection
from edue_opt.problem.demand import Demand
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point
from edue_opt.studies.optimum.driver import solve_optimum
from edue_opt.verify.choice import check_choice
from edue_opt.verify.conditions import inequality_error, optimality_errors, projection_error
from edue_opt.verify.part import Case, Part, made_up_cases, part_of
from edue_opt.verify.verification import Verification

MAX_VERIFIED_CELLS = 15_000
_ITERATIONS = (0, 1, 10, 100)
_ITERATIONS_OF_A_LARGE_RUN = (0, 1, 3)
_INNER_STEPS = 25

_Errors = Iterator[tuple[str, dict[str, float]]]
_STEPS = 25
_CELLS = 1000


def verify_projection(
    scenario: Scenario,
    *,
    ipopt: IpoptChoice = EMBEDDED,
    change_model: ChangeModel | None = None,
    seed: int = 0,
    callback: Callable[[str], None] | None = None,
) -> Verification:
    """Check Ipopt's states, controls and multipliers against appendix C and Theorem 5.1.

    The cases are iterates of the projection method, random points, edge cases and a proximal
    subproblem. Above 15,000 path-time cells they are cut down to some of the pairs. Last comes the
    step of any logit choice or given departures; or else the optimum, on a coarse grid and always
    with the embedded Ipopt.

    Args:
        ipopt: "embedded", "idaes", or the file of an Ipopt executable.
        change_model: Alters each projection and proximal model, to see which conditions then fail.
        seed: For the random points.
        callback: Gets the name of each case when it is done.
    """
    whole("seed", seed, at_least=0)
    program = EMBEDDED if ipopt == EMBEDDED else os.fspath(find_executable(ipopt))
    part, operator = part_of(scenario.space, MAX_VERIFIED_CELLS), Operator(scenario)
    x = default_start(operator)
    alpha, errors, failure = default_step(operator, x), {}, None
    optimum_scope = None
    try:
        cases, x = _run(operator, part, x, alpha)
        cases += made_up_cases(part.space, float(part.of(x).rates.max()) or 1.0, seed)
        for name, found in chain(
            _projections(cases, program, change_model),
            _proximal(operator, part, x, alpha, program, change_model),
            check_choice(scenario, program, seed),
        ):
            errors[name] = found
            if callback is not None:
                callback(name)
        of_optimum, optimum_scope = check_optimum(scenario)
        if of_optimum:
            errors["optimum"] = of_optimum
            if callback is not None:
                callback("optimum")
    except SolverError as error:
        failure = str(error)
    return Verification(scenario.name, program, str(part), errors, failure, optimum_scope)


def _run(operator: Operator, part: Part, x: Point, alpha: float) -> tuple[list[Case], Point]:
    """Some targets of the projection method on the whole scenario, and its last point.

    The run only poses problems for Ipopt, so it may take its own steps by the closed form.
    """
    kept = _ITERATIONS if part.is_whole else _ITERATIONS_OF_A_LARGE_RUN
    projector = ClosedFormProjector(part.whole)
    cases = []
    for k, step in enumerate(
        islice(Projection(alpha).iterate(operator, projector, x), kept[-1] + 1)
    ):
        x = step.point
        if k in kept:
            cases.append(Case(f"iteration {k}", part.space, part.of(x - alpha * step.f)))
    return cases, x


def _projections(cases: Iterable[Case], ipopt: str, change_model: ChangeModel | None) -> _Errors:
    for space, group in groupby(cases, lambda case: case.space):
        model = projection_model(space, change_model=change_model)
        route = route_for(model, ipopt)
        for case in group:
            data = projection_data(space, case.target, case.weight)
            solution = tabulated(model, data, route.in_full(data))
            errors = optimality_errors(solution, space, case.target, case.weight)
            if ipopt == EMBEDDED:  # with an executable, the methods solve the whole model too
                found = space.point(route.controls(data).reshape(space.shape))
                errors["projector"] = projection_error(found, space, case.target, case.weight)
            yield case.name, errors


def _proximal(
    operator: Operator,
    part: Part,
    around: Point,
    alpha: float,
    ipopt: str,
    change_model: ChangeModel | None,
) -> _Errors:
    """The subproblem (37) about a point of the run: one step on it, and its solution."""
    space, projector = part.space, ClosedFormProjector(part.space)

    def f(x: Point) -> Point:
        return part.of(operator(part.within(x, around)))

    centre = part.of(around)
    current, a = projector.project(centre - alpha * f(centre)), 0.2 / alpha
    frozen = f(current)
    model = proximal_model(space, current, frozen, centre, a, alpha, change_model=change_model)
    route = route_for(model, ipopt)

    def step_by_ipopt(current: Point, frozen: Point, a: float) -> Point:
        data = proximal_data(space, current, frozen, centre, a, alpha)
        return tabulated(model, data, route.in_full(data)).point

    x = step_by_ipopt(current, frozen, a)
    terms = [frozen, a * (x - centre), (1 / alpha) * (x - current)]
    yield "proximal step, F frozen", {"proximal": inequality_error(x, terms, space)}

    # The steps contract once a outweighs F's Lipschitz constant, which is not known beforehand.
    # All but the last only pose the problem that Ipopt then solves.
    for a in (30 / alpha, 1e3 / alpha, 1e5 / alpha):
        x = centre
        for _ in range(_INNER_STEPS):
            current, x = x, projector.proximal_step(x, f(x), centre, a, alpha)
            if settled := space.norm(x - current) <= 1e-13 * space.norm(x):
                break
        if settled:
            break
    x = step_by_ipopt(x, f(x), a)
    yield "proximal subproblem", {"proximal": inequality_error(x, [f(x), a * (x - centre)], space)}


def check_optimum(scenario: Scenario) -> tuple[dict[str, float], str]:
    """The errors, and a sentence on their scope. No errors if there is no optimum."""
    steps, demand = min(scenario.time.steps, _STEPS), scenario.demand
    if scenario.delay is not None or demand.custom_inverse is not None:
        return {}, "The optimum was not checked: its model cannot hold your own Ψ or Θ."
    if scenario.choice is not None:
        return {}, f"The optimum was not checked: its model cannot hold {scenario.choice.name}."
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
