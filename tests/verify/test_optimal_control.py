"""The minimum principle of a user's own model. Each check must be able to fail."""

import numpy as np
import pyomo.environ as pyo
import pytest
from control_models import SCHEMES, discretised, integrator, regulators_costate
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from edue_opt import InputError, SolverError
from edue_opt.control import costates, node_weights
from edue_opt.errors import InputWarning
from edue_opt.verify import verify_optimal_control


def solved(m, running, terminal=0.0, sense=1):
    cost = sum(w * running(t) for t, w in node_weights(m.t).items()) + terminal
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("edue_ipopt").solve(m, options={"tol": 1e-11})
    return m


def regulator(scheme="LAGRANGE-RADAU", steps=8, sense=1):
    m = integrator(scheme, steps)
    return solved(m, lambda t: (4 * m.x[t] ** 2 + m.u[t] ** 2) / 2, sense=sense)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("sense", [1, -1])
def test_the_regulators_costate_and_hamiltonian(scheme, sense):
    steps, error = (10, 3e-3) if scheme.startswith("LAGRANGE") else (60, 0.6)
    found = verify_optimal_control(regulator(scheme, steps, sense))
    costate = found.costates["x"]
    assert found.passed and (costate.index[0], costate.index[-1]) == (0, 1.5)
    np.testing.assert_allclose(costate, sense * regulators_costate(costate.index), atol=error)
    np.testing.assert_allclose(found.hamiltonian, sense * 18 / np.cosh(3) ** 2, atol=4 * error)


def failed(m):
    found = verify_optimal_control(m)
    assert not found.passed and "Not verified" in str(found)
    return set(found.table.index[~found.table.passed])


@pytest.mark.parametrize(
    ("check", "term"),
    [
        (
            "adjoint",
            lambda m: sum(0.02 * w * m.x[t] for t, w in node_weights(m.t).items() if t < 1),
        ),
        ("transversality", lambda m: 0.02 * m.x[1.5]),
        ("stationarity", lambda m: 0.001 * m.u[0.75]),
    ],
)
def test_a_cost_that_was_not_the_one_solved_fails_its_own_check(check, term):
    m = regulator(steps=40)
    m.cost.expr += term(m)
    assert failed(m) == {check}


def test_a_wrong_costate_fails():
    m = regulator()
    m.dual[m.dx_disc_eq[0.75]] *= 1.02
    assert failed(m) == {"adjoint"}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_multipliers_are_per_unit_time_whether_bounds_or_constraints(scheme):
    """min ∫ (u − 5)² with u ≤ 2 + t has μ = 2(3 − t)."""
    m, other = integrator(scheme), integrator(scheme)
    m.cap = pyo.Constraint(m.t, rule=lambda m, t: 2 + t >= m.u[t])
    for t in other.t:
        other.u[t].setub(2 + t)
    for model, name in ((m, "cap"), (other, "u upper")):
        solved(model, lambda t, model=model: (model.u[t] - 5) ** 2)
        mu = verify_optimal_control(model).multipliers[name]
        np.testing.assert_allclose(mu, 2 * (3 - mu.index), rtol=1e-5)
    t = next(iter(node_weights(m.t)))
    m.cap[t].set_value(m.u[t] <= 4)
    other.u[t].setub(4)
    assert (failed(m), failed(other)) == ({"complementarity"}, {"stationarity"})


def test_an_integral_constraint_belongs_to_the_hamiltonian_and_a_terminal_cost_does_not():
    """min −2x(T) with ∫u² ≤ 6 has u = 2, λ = −2 and the multiplier ½, so H = −2."""
    m = integrator()
    m.fuel = pyo.Constraint(expr=sum(w * m.u[t] ** 2 for t, w in node_weights(m.t).items()) <= 6)
    found = verify_optimal_control(solved(m, lambda t: 0, -2 * m.x[1.5]))
    np.testing.assert_allclose(found.hamiltonian, -2, rtol=1e-6)
    assert len(found.hamiltonian) == 11


def test_pyomos_integral_gets_a_warning_and_does_not_pass():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.x[0].fix(2)
    m.running = Integral(m.t, wrt=m.t, rule=lambda m, t: 3 * m.x[t] ** 2 + m.u[t] ** 2)
    solved(discretised(m), lambda t: 0, 2 * m.running)
    with pytest.warns(InputWarning, match="running is Pyomo's Integral.*node_weights"):
        costates(m.dx)
    with pytest.warns(InputWarning):
        assert not verify_optimal_control(m).passed


def test_a_solve_that_was_not_optimal_is_refused():
    m = integrator(bounds=(-0.5, 0.5))
    m.x[1.5].fix(0)
    solved(m, lambda t: m.u[t] ** 2)
    for read in (lambda: costates(m.dx), lambda: verify_optimal_control(m)):
        with pytest.raises(InputError, match="ended as infeasible"):
            read()


def test_a_block_alone_fills_the_suffix_around_it():
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.a, m.b = (regulator() for _ in range(2))
    for block in (m.a, m.b):
        block.del_component(block.dual)
        pyo.SolverFactory("edue_ipopt").solve(block)
    for block in (m.a, m.b):
        found = verify_optimal_control(block)
        assert found.costates["x"][0] == pytest.approx(regulators_costate(0), rel=1e-4)


def test_a_warm_start_takes_fewer_iterations():
    m, solver = integrator(steps=10, bounds=(-2, 2)), pyo.SolverFactory("edue_ipopt")
    m.cost = pyo.Objective(
        expr=sum(w * m.x[t] ** 2 + w * m.u[t] ** 2 / 4 for t, w in node_weights(m.t).items())
    )
    cold = solver.solve(m).solver.iterations
    m.x[0].fix(3.01)
    assert solver.solve(m, warmstart=True).solver.iterations <= cold / 2


@pytest.mark.parametrize(
    ("term", "best"),
    [
        (lambda m: pyo.sqrt(m.z * m.nothing) + (m.z - 2.5) ** 2, 2.5),
        (lambda m: (m.w**m.one - 3) ** 2 + m.w**2 + (m.z - 2) ** 2, 2),
        (lambda m: sum((d**m.z - d**1.5) ** 2 for d in (m.nothing, 3)), 1.5),
    ],
)
def test_constants_leave_no_derivative_of_zero_times_infinity(term, best):
    m = pyo.ConcreteModel()
    m.z, m.w, m.nothing = pyo.Var(bounds=(0.2, 4), initialize=1), pyo.Var(), pyo.Var()
    m.one = pyo.Param(initialize=1, mutable=True)
    m.nothing.fix(0)
    m.cost = pyo.Objective(expr=term(m))
    pyo.SolverFactory("edue_ipopt").solve(m)
    assert m.z.value == pytest.approx(best, rel=1e-6)


def test_a_derivative_that_is_undefined_is_named():
    m = pyo.ConcreteModel()
    m.z = pyo.Var(initialize=0)
    m.root = pyo.Constraint(expr=pyo.sqrt(m.z) >= 2)
    with pytest.raises(SolverError, match="root has no finite derivative at z = 0"):
        pyo.SolverFactory("edue_ipopt").solve(m)
