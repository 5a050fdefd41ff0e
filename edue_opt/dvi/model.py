"""The projection onto a user's feasible set, as an optimal-control problem in Pyomo.DAE."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import VarData
from pyomo.core.expr import identify_variables
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from edue_opt.control.costate import derivatives_in, node_weights
from edue_opt.control.timeline import one_axis, time_axes
from edue_opt.dvi.entries import Entry


def add_projection(model: pyo.ConcreteModel, weights: ComponentMap) -> pyo.Block:
    """Give the model the objective  min ½ ‖X − target‖², in a block of its own."""
    variables = {variable.name: variable for variable in weights}
    block = pyo.Block()
    model.add_component(unique_component_name(model, "projection"), block)
    block.target = pyo.Param(list(variables), mutable=True, initialize=0.0, doc="X − αF(X)")
    block.distance = pyo.Objective(
        expr=sum(weights[x] / 2 * (x - block.target[name]) ** 2 for name, x in variables.items())
    )
    return block


def idle_controls(model: pyo.ConcreteModel, weights: ComponentMap) -> ComponentMap:
    """Each control at a time with no weight, such as the first; and it at the nearest node."""
    states, found = _states_and_derivatives(model), ComponentMap()
    for variable in ComponentSet(each.parent_component() for each in weights):
        if (axis := one_axis(variable)) is None or variable in states:
            continue
        nodes = list(node_weights(axis.time))
        nearest = {
            t: nodes[int(np.abs(np.subtract(nodes, t)).argmin())] for t in set(axis.time) - {*nodes}
        }
        for index, each in variable.items():
            labels, t = axis.split(index)
            other: Any = (*labels[: axis.place], nearest.get(t), *labels[axis.place :])
            other = other if labels else other[0]
            if t in nearest and each in weights and other in variable:
                found[each] = variable[other]
    return found


def _states_and_derivatives(model: pyo.ConcreteModel) -> ComponentSet:
    return ComponentSet(
        var for each in derivatives_in(model) for var in (each, each.get_state_var())
    )


def norm_weights(model: pyo.ConcreteModel, entries: Sequence[Entry]) -> ComponentMap:
    """Each variable's weight in ‖·‖². Those that the equations determine need none.

    A control on which F does not act must count too, or the nearest point would not be unique.
    """
    weights = ComponentMap()
    for entry in entries:
        weights[entry.variable] = weights.get(entry.variable, 0.0) + entry.weight
    named = ComponentSet(variable.parent_component() for variable in weights)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    read = [list(identify_variables(row.expr, include_fixed=False)) for row in rows]
    every = ComponentSet(variable for variables in read for variable in variables)
    every.update(each for var in named for each in var.values() if not each.fixed)
    equations = [variables for row, variables in zip(rows, read, strict=True) if row.equality]

    states = _states_and_derivatives(model)
    _, loose = _undetermined([each for each in every if each not in weights], equations)
    chosen = [each for each in loose if each.parent_component() not in states]
    shortest = ComponentMap()
    weights.update((each, _weight(each, shortest)) for each in chosen)
    left, _ = _undetermined([each for each in every if each not in weights], equations)
    weights.update((each, _weight(each, shortest)) for each in left)
    return weights


def _undetermined(
    unknowns: list[VarData], equations: list[list[VarData]]
) -> tuple[list[VarData], list[VarData]]:
    """The unknowns left over when each equation is given one; and all that could be left over."""
    number = {id(each): j for j, each in enumerate(unknowns)}
    pairs = [(i, number[id(x)]) for i, row in enumerate(equations) for x in row if id(x) in number]
    rows, columns = np.array(pairs, np.int32).reshape(-1, 2).T
    incidence = csr_array((np.ones(len(rows)), (columns, rows)), (len(unknowns), len(equations)))
    solved_for = maximum_bipartite_matching(incidence, perm_type="row")
    left = sorted(set(range(len(unknowns))) - set(solved_for.tolist()))
    loose, waiting = set(left), list(left)
    while waiting:
        j = waiting.pop()
        others = set(solved_for[incidence.indices[incidence.indptr[j] : incidence.indptr[j + 1]]])
        waiting += others - loose
        loose |= others
    return [unknowns[j] for j in left], [unknowns[j] for j in sorted(loose)]


def _weight(variable: Any, known: ComponentMap) -> float:
    """That of a mean node. ``known`` keeps it for the variable's other indices."""
    component = variable.parent_component()
    if component not in known:
        means = (np.mean(list(node_weights(axis.time).values())) for axis in time_axes(component))
        known[component] = float(np.prod(list(means)))
    return float(known[component])
