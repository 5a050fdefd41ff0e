"""Costates of a user's own model: min ∫ ½(4x² + u²) dt on [0, 1.5], x′ = u, x(0) = 3.

Then x = 3 cosh(2(1.5 − t)) / cosh 3, and λ = −u = 6 sinh(2(1.5 − t)) / cosh 3.
"""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt import InputError
from edue_opt.control import costates, node_weights


def exact(t):
    return 6 * np.sinh(2 * (1.5 - np.asarray(t))) / np.cosh(3)


def regulator(scheme, steps, *, sign=1, starts=None, **points):
    """The ODE is written backwards and scaled, which must not show in the costate."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1.5))
    index = [m.t] if starts is None else [m.t, list(starts)]
    m.x, m.u = pyo.Var(*index), pyo.Var(*index)
    m.dx = DerivativeVar(m.x, wrt=m.t)
    m.ode = pyo.Constraint(*index, rule=lambda m, *k: 7 * m.u[k] == 7 * m.dx[k])
    kind = "dae.collocation" if points else "dae.finite_difference"
    pyo.TransformationFactory(kind).apply_to(m, nfe=steps, scheme=scheme, **points)
    labels, weights = [()] if starts is None else [(k,) for k in starts], node_weights(m.t)
    for label in labels:
        m.x[(0, *label)].fix(starts[label[0]] if label else 3)
    running = sum(
        w / 2 * (4 * m.x[(t, *k)] ** 2 + m.u[(t, *k)] ** 2)
        for t, w in weights.items()
        for k in labels
    )
    m.cost = pyo.Objective(expr=sign * running, sense=sign)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("edue_ipopt").solve(m))
    return m


@pytest.mark.parametrize(
    ("scheme", "points", "order"),
    [
        ("BACKWARD", {}, 1),
        ("FORWARD", {}, 1),
        ("LAGRANGE-RADAU", {"ncp": 2}, 2),
        ("LAGRANGE-RADAU", {"ncp": 3}, 3),
        ("LAGRANGE-LEGENDRE", {"ncp": 2}, 3),
    ],
)
def test_the_costate_converges_at_the_schemes_order(scheme, points, order):
    errors = []
    for steps in (8, 16):
        costate = costates(regulator(scheme, steps, **points).dx)
        errors.append(np.abs(costate - exact(costate.index)).max())
    assert np.log2(errors[0] / errors[1]) > order - 0.3
    assert errors[1] < 6 * (3 / 16) ** order


def test_it_is_a_shadow_price_for_a_maximum_too_and_has_a_row_for_each_state():
    m = regulator("LAGRANGE-RADAU", 10, sign=-1, starts={"a": 3, "b": -6}, ncp=4)
    table = costates(m.dx)
    np.testing.assert_allclose(table, np.outer([-1, 2], exact(table.columns)), atol=2e-3)
    assert list(table.index) == ["a", "b"] and table.columns.name == "t"


def test_what_has_no_costate_gets_the_remedy():
    m = regulator("BACKWARD", 4)
    with pytest.raises(InputError, match="Give the state's DerivativeVar"):
        costates(m.x)
    m.del_component(m.dual)
    with pytest.raises(InputError, match=r"Suffix\(direction"):
        costates(m.dx)
    with pytest.raises(InputError, match="not a discretised"):
        node_weights(ContinuousSet(bounds=(0, 2)))
    with pytest.raises(InputError, match="central difference"):
        regulator("CENTRAL", 4)
