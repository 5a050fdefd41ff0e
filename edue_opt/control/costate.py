"""Costates of any Pyomo.DAE model, from the multipliers of its discretisation.

Pyomo turns each derivative into an equation such as x′(t_k) = (x_k − x_{k−1})/Δt. Raising its right
side by ε takes ε·w_k out of the state, where w_k is the node's weight in the scheme's quadrature.
So its multiplier is −λ(t_k)·w_k, however the ODE itself is written.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base import ConstraintData
from pyomo.core.base.block import BlockData
from pyomo.core.expr import differentiate, identify_variables
from pyomo.core.expr.numvalue import native_types
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from edue_opt.control.discretisation import radau_rule
from edue_opt.control.timeline import Axis, Table, by_time, name_in, one_axis, time_axes, values_of
from edue_opt.errors import InputError, warn

_SHORT_OF_AN_OPTIMUM = ("infeasible", "unbounded", "stoppedByLimit", "error", "failure")


def node_weights(time: ContinuousSet) -> dict[float, float]:
    """The weight of each node in the quadrature that matches a discretised set's scheme.

    Write a running cost as ``sum(w * cost[t] for t, w in node_weights(m.t).items())``. Pyomo's
    ``Integral`` is always the trapezoid rule, which spoils the controls and costates of the others.
    """
    scheme = time.get_discretization_info() if isinstance(time, ContinuousSet) else {}
    if "scheme" not in scheme:
        raise InputError(
            f"{time} is not a discretised ContinuousSet. Apply dae.finite_difference or "
            "dae.collocation to the model first."
        )
    name, times = scheme["scheme"], list(time)
    if name.startswith("BACKWARD"):
        return {t: t - before for before, t in pairwise(times)}
    if name.startswith("FORWARD"):
        return {t: after - t for t, after in pairwise(times)}
    if name.startswith("CENTRAL"):
        raise InputError(
            f"{time} has the central difference, which leaves odd and even nodes unconnected, so "
            "that they have no common costate. Use BACKWARD, FORWARD or collocation."
        )
    points = scheme["ncp"]
    is_radau = name == "LAGRANGE-RADAU"
    shares = radau_rule(points)[1] if is_radau else np.polynomial.legendre.leggauss(points)[1] / 2
    stride = points if is_radau else points + 1
    return {
        times[first + 1 + k]: (times[first + stride] - times[first]) * float(share)
        for first in range(0, len(times) - 1, stride)
        for k, share in enumerate(shares)
    }


def costates(derivative: DerivativeVar) -> pd.Series | pd.DataFrame:
    """λ(t) of the state whose ``DerivativeVar`` this is, in a solved model with a ``dual`` suffix.

    λ(t) is the rise in the optimal objective per unit added to the state at time t, whether that
    is minimised or maximised. It belongs to the Hamiltonian H = L + λ·f of x′ = f.

    Returns:
        A series by time. If the state has other indices, a table with a row for each.
    """
    axis = axis_of(derivative)
    weights = node_weights(axis.time)
    check_optimal(derivative.model())
    if (doubt := foreign_quadrature(derivative.model(), axis.time)) is not None:
        warn(doubt)
    values = (
        (index, -multiplier(equation) / weights[axis.split(index)[1]])
        for index, equation in scheme_equations(derivative).items()
    )
    return by_time(axis, values, "costate")


def axis_of(derivative: DerivativeVar) -> Axis:
    """The time with respect to which it is a first derivative."""
    if not isinstance(derivative, DerivativeVar) or len(derivative.get_continuousset_list()) != 1:
        raise InputError(
            f"{derivative} is not a first derivative. Give the state's DerivativeVar, and write a "
            "second-order ODE as two of first order."
        )
    (time,) = derivative.get_continuousset_list()
    return next(axis for axis in time_axes(derivative) if axis.time is time)


def derivatives_in(model: BlockData) -> list[DerivativeVar]:
    """Those of a discretised model, which has reclassified them as variables."""
    return [each for each in model.component_objects(pyo.Var) if isinstance(each, DerivativeVar)]


def scheme_equations(derivative: DerivativeVar) -> pyo.Constraint:
    """What the discretisation made of a derivative."""
    return derivative.parent_block().component(f"{derivative.local_name}_disc_eq")


def multiplier(row: ConstraintData) -> float:
    """From the ``dual`` suffix of its block, or of one around that."""
    block = row.parent_block()
    while block is not None:
        duals = block.component("dual")
        if isinstance(duals, pyo.Suffix) and row in duals:
            return float(duals[row])
        block = block.parent_block()
    raise InputError(
        f"{row.name} has no multiplier. Give the model dual = Suffix(direction=Suffix.IMPORT), "
        "and solve it to an optimum."
    )


def check_optimal(model: BlockData) -> None:
    """Refuse a model whose last solve, by any solver that leaves its status, fell short."""
    solutions = getattr(model.model(), "solutions", [])
    if len(solutions) and solutions[-1].status in _SHORT_OF_AN_OPTIMUM:
        raise InputError(
            f"The last solve of {model.name} ended as {solutions[-1].status}, so its multipliers "
            "are no costates. Solve it to an optimum first."
        )


def foreign_quadrature(model: BlockData, time: ContinuousSet) -> str | None:
    """A warning, if the objective or a constraint uses an ``Integral`` over ``time``."""
    integrals = [
        each
        for each in model.model().component_objects((pyo.Expression, Integral))
        if isinstance(each, Integral) and each.get_continuousset() is time
    ]
    if not integrals:
        return None
    parts = model.component_data_objects((pyo.Objective, pyo.Constraint), active=True)
    nodes, wanted = [part.expr for part in parts], set(map(id, integrals))
    while nodes:
        node = nodes.pop()
        if type(node) in native_types or not node.is_expression_type():
            continue
        if node.is_named_expression_type() and id(node.parent_component()) in wanted:
            harm = "at the ends" if is_euler(time) else "on every mesh"
            return (
                f"{node.parent_component().name} is Pyomo's Integral, a trapezoid rule that does "
                f"not belong to the scheme, so controls and costates are wrong {harm}. After "
                "discretising, write sum(w * f[t] for t, w in node_weights(m.t).items())."
            )
        nodes += node.args
    return None


def is_euler(time: ContinuousSet) -> bool:
    """Whether it has one node a step, so that the trapezoid rule differs only at the ends."""
    scheme = time.get_discretization_info()
    return scheme.get("ncp", 1) == 1 and scheme["scheme"] != "LAGRANGE-LEGENDRE"


def states_and_controls(model: BlockData) -> tuple[dict[str, Table], dict[str, Table]]:
    """The values of the variables that have a derivative, and of the others at the nodes."""
    is_state = ComponentSet(derivative.get_state_var() for derivative in derivatives_in(model))
    states: dict[str, Table] = {}
    controls: dict[str, Table] = {}
    for variable in model.component_objects(pyo.Var):
        if (axis := one_axis(variable)) is None or isinstance(variable, DerivativeVar):
            continue
        name, nodes = name_in(model, variable), node_weights(axis.time)
        table: Table = values_of(variable, name)
        if variable in is_state:
            states[name] = table
        else:
            controls[name] = table.filter(items=nodes, axis=table.ndim - 1)
    return states, controls


def costates_at_all_times(derivative: DerivativeVar) -> Table:
    """Also at the times that have no weight, such as the first.

    There, λ is what a unit more of the state is worth to the scheme's later equations. At the last
    time it is what the unit cost the earlier ones.
    """
    axis, state = axis_of(derivative), derivative.get_state_var()
    weights, found = node_weights(axis.time), dict.fromkeys(state, 0.0)
    for index, row in scheme_equations(derivative).items():
        found[index] = -multiplier(row) / weights[axis.split(index)[1]]
    for rows in (scheme_equations(derivative), continuity_equations(derivative) or {}):
        for index, row in rows.items():
            for each in identify_variables(row.body):
                t = axis.split(each.index())[1]
                is_last = t == axis.time.last()
                is_open = each.parent_component() is state and t not in weights
                if is_open and (is_last or t < axis.split(index)[1]):
                    worth = multiplier(row) * differentiate(row.body, wrt=each)
                    found[each.index()] += worth if is_last else -worth
    return by_time(axis, found.items(), "costate")


def continuity_equations(derivative: DerivativeVar) -> pyo.Constraint | None:
    """What joins the elements under Legendre's points."""
    state, time = derivative.get_state_var(), axis_of(derivative).time
    return state.parent_block().component(f"{state.local_name}_{time.local_name}_cont_eq")
