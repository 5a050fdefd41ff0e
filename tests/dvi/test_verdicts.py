"""A small gap is not enough, and a result leaves its model alone."""

import numpy as np
import pyomo.environ as pyo
import pytest
from control_models import discretised, integral, integrator, regulators_costate, solved, with_cost
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import edue_opt as eo
from edue_opt.control import costates
from edue_opt.errors import InputWarning

REGULATOR = {"x": lambda m, t: 4 * m.x[t], "u": lambda m, t: m.u[t]}


def blank(end=1.5, least=None):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, end))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=(least, None))
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(3)
    return m


@pytest.mark.filterwarnings("ignore::edue_opt.errors.InputWarning")
@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("end", [2, pytest.param(16, marks=pytest.mark.slow)])
def test_an_unstable_system_is_right_or_not_converged(end, as_function):
    """x′ = 1.5 x − 6 + u with 0 ≤ u ⊥ x ≥ 0 falls to zero, and stays there with u = 6."""
    m = blank(end, 0)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == 1.5 * m.x[t] - 6 + m.u[t])
    discretised(m, "BACKWARD", 5 * end)
    operator = (lambda z: {"u": z["x"]}) if as_function else {"u": lambda m, t: m.x[t]}
    result = eo.solve_dvi(m, operator, max_iterations=40)
    is_right = (m.x[end].value, m.u[end].value) == pytest.approx((0, 6), abs=1e-4)
    assert result.converged == is_right and (is_right or end > 2)
    assert (result.distance < 1e-4) == is_right


@pytest.mark.parametrize("as_function", [False, True])
def test_the_distance_is_the_error_of_a_linear_problem(as_function):
    m = integrator()
    m.u[:].set_value(2.5)
    steepness = np.exp(-4 * np.array(m.t))
    operator = {"u": lambda m, t: np.exp(-4 * t) * (m.u[t] - 2)}
    if as_function:

        def operator(z):
            return {"u": steepness * (z["u"] - 2)}

    result = eo.solve_dvi(m, operator, "projection", max_iterations=0)
    assert result.distance == pytest.approx(0.5 / 2.5, rel=1e-4)


def test_a_run_goes_on_past_its_gap_and_says_so_if_that_does_not_help():
    def solve(rate):
        m = integrator()
        m.u[:].set_value(2.5)
        operator = {"u": lambda m, t: np.exp(-rate * t) * (m.u[t] - 2)}
        return eo.solve_dvi(m, operator, "projection", gap=1e-2)

    result = solve(2.3)
    assert result.converged and (result.history.relative_gap <= 1e-2).sum() > 1
    assert np.abs(result.trajectories["u"] - 2).max() <= 0.1 * 2.5
    with pytest.warns(InputWarning, match=r"would move u\[1.5\] by 2e-01"):
        result = solve(12)
    assert result.status == "inaccurate" and result.relative_gap < 1e-2


@pytest.mark.parametrize("as_function", [False, True])
def test_a_solution_that_is_not_unique_converges(as_function):
    m = integrator()
    m.v = pyo.Var(m.t, initialize=0.7)
    operator = dict.fromkeys("uv", lambda m, t: m.u[t] + m.v[t] - 2 * t)
    if as_function:

        def operator(z):
            return dict.fromkeys("uv", z["u"] + z["v"] - 2 * np.array(m.t))

    assert eo.solve_dvi(m, operator).converged
    assert m.u[1.5].value + m.v[1.5].value == pytest.approx(3)


@pytest.mark.parametrize(("budget", "status"), [(0.4, "inaccurate"), (9, "converged")])
def test_a_budget_under_pyomos_integral_is_refused_if_it_binds(budget, status):
    m = blank()
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.used = Integral(m.t, wrt=m.t, rule=lambda m, t: -m.u[t])
    m.budget = pyo.Constraint(expr=m.used <= budget)
    with pytest.warns(InputWarning, match="used is Pyomo's Integral"):
        result = eo.solve_dvi(discretised(m), REGULATOR)
    assert result.status == status and len(result.warnings) == 1
    m.budget.set_value(integral(m, lambda t: -m.u[t]) <= 0.4)
    assert eo.solve_dvi(m, REGULATOR).verify().passed and m.x[1.5].value == pytest.approx(2.6)


def test_an_ode_that_is_skipped_at_a_node_does_not_converge():
    m = integrator("FORWARD", 6)
    m.ode[0].deactivate()
    with pytest.warns(InputWarning, match=r"dx\[0\] has no ODE"):
        assert not eo.solve_dvi(m, REGULATOR).converged


@pytest.mark.filterwarnings("error")
def test_blocks_by_time_are_named_together_and_deactivated_ones_are_left_out():
    m = blank()
    m.stage = pyo.Block(m.t, rule=lambda b, t: b.add_component("v", pyo.Var(["a"])))
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.stage[t].v["a"])
    m.spare = pyo.Block()
    m.spare.y = pyo.Var(m.t)
    m.spare.dy = DerivativeVar(m.spare.y)
    discretised(m, steps=10).spare.deactivate()
    operator = {"x": REGULATOR["x"], "stage[:].v[a]": lambda m, t: m.stage[t].v["a"]}
    result = eo.solve_dvi(m, operator)
    v = result.trajectories["stage[:].v[a]"].iloc[1:]
    np.testing.assert_allclose(v, -regulators_costate(v.index), atol=3e-3)
    assert list(result.costates) == ["x"] and result.verify().passed


def test_an_operator_that_turns_undefined_is_named():
    m = integrator("BACKWARD", bounds=(0, None))
    result = eo.solve_dvi(m, lambda z: {"u": z["u"] - 4 - np.sqrt(2 - z["u"])}, max_iterations=5)
    assert not result.converged and "not finite at u[" in result.message


def test_an_old_result_keeps_its_own_problem_and_leaves_the_model_alone():
    m = integrator()
    m.cap = pyo.Param(initialize=1.5, mutable=True)
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] <= m.cap)
    operator = {"u": lambda m, t: m.u[t] - 4}
    first = eo.solve_dvi(m, operator)
    m.cap, m.end = 2.5, pyo.Constraint(expr=m.x[1.5] <= 4)
    m.x[0].fix(0.5)
    eo.solve_dvi(m, operator)

    def contents():
        values = [each.value for each in m.component_data_objects(pyo.Var)]
        return values, list(m.dual.values()), m.cap.value, list(m.component_map())

    before, found = contents(), first.verify()
    first.compare(["projection"]), first.probe(50)
    assert found.passed and found.states["x"][1.5] == pytest.approx(5.25)
    np.testing.assert_allclose(found.multipliers["limit"], 2.5, rtol=1e-6)
    assert first.projection_model().cap.value == 1.5 and contents() == before
    m.limit[1.5].set_value(m.u[1.5] <= 9)
    with pytest.raises(eo.InputError, match="deleted or rewritten"):
        first.verify()


def test_a_terminal_component_that_a_control_can_meet_does_not_converge():
    result = eo.solve_dvi(integrator(), REGULATOR, terminal={"dx": lambda m: m.dx[1.5] - 2})
    assert not result.converged and "terminal acts on dx[1.5]" in result.message


def test_an_operator_that_reads_a_control_with_no_weight_gets_a_warning_and_its_remedy_works():
    m = integrator("BACKWARD", 6)

    def operator(z):
        return {"u": z["u"] + z["u"].mean() - 3}

    with pytest.warns(InputWarning, match=r"depends on u\[0\], which has no weight"):
        eo.solve_dvi(m, operator)
    m.u[0].fix(1.5)
    assert not eo.solve_dvi(m, operator).warnings and m.u[1.5].value == pytest.approx(1.5)


@pytest.mark.filterwarnings("error")
def test_a_start_at_a_solution_of_zero_and_a_fine_mesh_of_equal_solutions_converge():
    assert eo.solve_dvi(integrator("BACKWARD"), {"u": lambda m, t: 3 * m.u[t]}).iterations == 0
    m = integrator(steps=30, bounds=(-3, 3))
    result = eo.solve_dvi(m, {"u": lambda m, t: 2}, terminal={"x": lambda m: m.x[1.5] - 4})
    assert result.converged and result.verify().passed and m.x[1.5].value == pytest.approx(2)


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("scheme", ["FORWARD", "LAGRANGE-RADAU"])
def test_fixed_values_count_in_the_first_costate_and_in_the_hamiltonian(scheme, as_function):
    """A gradient has the costates of its objective, and H = F·X + λ·x′."""

    def model():
        m = integrator(scheme)
        m.x[1.5].fix(0.7), m.u[0.75].fix(-1.3)
        return m

    m, optimum = model(), solved(with_cost(model()))
    operator = (lambda z: {"x": 4 * z["x"], "u": z["u"]}) if as_function else REGULATOR
    result = eo.solve_dvi(m, operator)
    found, costate = result.verify(), costates(optimum.dx)
    for each in (costates(m.dx), result.costates["x"], found.costates["x"]):
        np.testing.assert_allclose(each[costate.index], costate, rtol=1e-6)
    x, u = found.states["x"][costate.index], found.controls["u"]
    of_ode = found.costates["x"].shift(-1 if scheme == "FORWARD" else 0)[costate.index]
    np.testing.assert_allclose(found.hamiltonian, 4 * x**2 + u**2 + of_ode * u, rtol=1e-6)
