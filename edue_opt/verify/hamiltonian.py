"""H = L + λ·x′ of any solved model. Pyomo knows no running cost, so L is read off the objective."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.expr.numvalue import native_types

from edue_opt.control import costate
from edue_opt.control.timeline import one_axis

Node = tuple[int, float]
"""A continuous set's id, and a time in it."""


def hamiltonian(model: pyo.ConcreteModel, integrals: list[tuple[float, Any]]) -> pd.Series:
    """At the scheme's nodes. ``integrals`` are the objective and any integral constraints, each
    with its factor in the Lagrangian. Empty if a term of the objective spans several times.

    The last node is left out if a terminal cost cannot be told from the running cost there.
    """
    cost: dict[Node, float] = defaultdict(float)
    terms: Counter[Node] = Counter()
    for factor, expression in integrals:
        for nodes, value in _terms(expression, factor):
            if len(nodes) > 1:
                return pd.Series(name="H", dtype=float)
            for node in nodes:
                cost[node] += value
                terms[node] += 1
    found: dict[Node, float] = {}
    for derivative in costate.derivatives_in(model):
        axis = costate.axis_of(derivative)
        weights, time = costate.node_weights(axis.time), id(axis.time)
        for index, row in costate.scheme_equations(derivative).items():
            t = axis.split(index)[1]
            has_terminal_cost = t == axis.time.last() and (
                terms[time, t] != terms[time, axis.time.prev(t)]
            )
            if not has_terminal_cost:
                running = found.get((time, t), cost[time, t] / weights[t])
                lam = -costate.multiplier(row) / weights[t]
                found[time, t] = running + lam * derivative[index].value
    return pd.Series(list(found.values()), [t for _, t in found], name="H").sort_index()


def nodes_in(expression: Any) -> set[Node]:
    """The times of its variables."""
    nodes = set()
    for variable in expr.identify_variables(expression):
        if (axis := one_axis(variable.parent_component())) is not None:
            nodes.add((id(axis.time), axis.split(variable.index())[1]))
    return nodes


def _terms(node: Any, factor: float) -> Iterator[tuple[set[Node], float]]:
    """Each summand's times and value. Factors that do not follow time are multiplied out."""
    if type(node) in native_types or not node.is_expression_type():
        yield nodes_in(node), factor * pyo.value(node)
    elif node.is_named_expression_type() or isinstance(node, expr.SumExpression):
        for argument in node.args:
            yield from _terms(argument, factor)
    elif isinstance(node, expr.NegationExpression):
        yield from _terms(node.args[0], -factor)
    elif isinstance(node, expr.ProductExpression) and not nodes_in(node.args[0]):
        yield from _terms(node.args[1], factor * pyo.value(node.args[0]))
    elif isinstance(node, expr.ProductExpression) and not nodes_in(node.args[1]):
        yield from _terms(node.args[0], factor * pyo.value(node.args[1]))
    elif isinstance(node, expr.DivisionExpression) and not nodes_in(node.args[1]):
        yield from _terms(node.args[0], factor / pyo.value(node.args[1]))
    else:
        yield nodes_in(node), factor * pyo.value(node)
