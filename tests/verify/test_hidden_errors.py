"""Wrong points whose residuals are tiny beside something else in the model."""

import numpy as np
import pyomo.environ as pyo
import pytest
from control_models import discretised, integral, integrator, solved, with_cost
from matplotlib.figure import Figure
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.errors import InputWarning
from edue_opt.verify import verify_optimal_control


def growth(horizon, in_mayers_form):
    """Ramsey's model, whose capital never passes its steady state of (0.4/0.16)^(1/0.6) = 4.6."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.k, m.c = (pyo.Var(m.t, bounds=(1e-6, None), initialize=0.8) for _ in range(2))
    m.dk = DerivativeVar(m.k)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dk[t] == m.k[t] ** 0.4 - 0.06 * m.k[t] - m.c[t])
    m.k[0].fix(2), m.k[horizon].fix(4.6)

    def utility(t):
        return np.exp(-0.1 * t) * m.c[t] ** 0.6 / 0.6

    if in_mayers_form:
        m.z = pyo.Var(m.t)
        m.dz = DerivativeVar(m.z)
        m.adds_up = pyo.Constraint(m.t, rule=lambda m, t: m.dz[t] == utility(t))
        m.z[0].fix(0)
    discretised(m, steps=30)
    m.cost = pyo.Objective(expr=m.z[horizon] if in_mayers_form else integral(m, utility), sense=-1)
    return solved(m, tol=1e-8)


@pytest.mark.parametrize("in_mayers_form", [False, True])
def test_a_tail_that_is_discounted_away_is_named(in_mayers_form):
    found = verify_optimal_control(growth(60, in_mayers_form))
    assert found.passed and found.states["k"].max() < 4.61
    with pytest.warns(
        InputWarning, match=r"From t = 1\d\d.* to 300 the answer cannot be confirmed"
    ):
        found = verify_optimal_control(growth(300, in_mayers_form))
    assert not found.passed and found.states["k"].max() > 6


def test_unstable_dynamics_do_not_hide_a_wrong_end():
    """min ∫u² with x′ = x + u has u = 0. Ending at zero takes u = −6e^(−t), and λ(T) is 1e-8."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 21))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.x[t] + m.u[t])
    m.x[0].fix(3), m.x[21].fix(0)
    m.cost = pyo.Objective(expr=integral(discretised(m, steps=21), lambda t: m.u[t] ** 2))
    assert verify_optimal_control(solved(m)).passed
    m.x[21].unfix()
    with pytest.warns(InputWarning, match="cannot be confirmed"):
        found = verify_optimal_control(m)
    assert found.table.passed.all() and not found.passed and found.distance > 1


def test_huge_multipliers_that_cancel_hide_nothing():
    m = with_cost(integrator())
    m.y = pyo.Var(m.t)
    m.once, m.twice = (pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == m.u[t]) for _ in range(2))
    m.cost.expr += integral(m, lambda t: 0.3 * m.y[t])
    solved(m)
    m.del_component(m.cost)
    with_cost(m)
    for t in m.t:
        m.dual[m.once[t]], m.dual[m.twice[t]] = 1e18, -1e18
    assert not verify_optimal_control(m).table.passed["stationarity"]


def test_a_large_variable_does_not_hide_a_small_one():
    m = integrator(first=3e6)
    m.v = pyo.Var(m.t)
    solved(with_cost(m, integral(m, lambda t: (m.v[t] - 2) ** 2)), tol=1e-8)
    assert verify_optimal_control(m).passed
    m.v[:].set_value(2.5)
    with pytest.warns(InputWarning, match="v cannot be confirmed"):
        assert not verify_optimal_control(m).passed


@pytest.mark.parametrize("first", [3e-35, 3e6])
def test_each_tick_shows_its_whole_value(first):
    found = verify_optimal_control(solved(with_cost(integrator(first=first)), tol=1e-8))
    axes = found.plot(Figure().subplots(3, 2))
    axes[0].figure.draw_without_rendering()
    for ax in axes[:5]:
        shown = [float(x.get_text().replace("−", "-")) for x in ax.get_yticklabels()]
        np.testing.assert_allclose(shown, ax.get_yticks(), atol=1e-3 * np.ptp(ax.get_ylim()))


@pytest.mark.parametrize("when", [0.75, 1.5])
@pytest.mark.parametrize("effort", [0, 2])
def test_times_at_which_nothing_matters_are_no_fault(when, effort):
    m = integrator(bounds=(-6, 6))
    running = integral(m, lambda t: m.u[t] ** 2 if t <= when else 0)
    m.cost = pyo.Objective(expr=(m.x[when] - 2) ** 2 + effort * running)
    assert verify_optimal_control(solved(m, tol=1e-8)).passed
