"""What each part of a model is, and the refusal of those that have no place."""

import numpy as np
import pyomo.environ as pyo
import pytest
from control_models import (
    SCHEMES,
    discretised,
    integral,
    integrator,
    regulators_costate,
    solved,
    with_cost,
)
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from edue_opt import InputError
from edue_opt.control import costates, node_weights
from edue_opt.control.structure.reader import Structure
from edue_opt.errors import InputWarning
from edue_opt.verify import verify_optimal_control

pytestmark = pytest.mark.filterwarnings("error::edue_opt.errors.InputWarning")


def blank(times=(0, 1.5)):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=times)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(3)
    return m


def with_ode(m):
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    return m


def refused(m, words):
    with pytest.warns(InputWarning, match=words):
        found = verify_optimal_control(solved(m))
    assert not found.passed and "Not verified" in str(found)
    return found


@pytest.mark.parametrize("scheme", [None, *SCHEMES])
def test_every_part_gets_its_place_before_or_after_discretising_and_with_no_solve(scheme):
    m = blank()
    m.y, m.gain = pyo.Var(m.t), pyo.Var()
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.gain * m.y[t])
    m.output = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == m.u[t] - m.x[t])
    m.wall = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= 7)
    m.arrive = pyo.Constraint(expr=m.x[1.5] >= m.gain)
    if scheme is None:
        m.effort = effort = Integral(m.t, wrt=m.t, rule=lambda m, t: m.u[t] ** 2)
    else:
        effort = integral(discretised(m, scheme), lambda t: m.u[t] ** 2)
    m.budget = pyo.Constraint(expr=effort <= 2)
    m.cost = pyo.Objective(expr=effort + m.x[1.5])
    structure = Structure(m)
    roles = {each.name: structure.roles[each] for each in structure.places.trajectories}
    assert roles == {"x": "state", "dx": "derivative", "u": "control", "y": "algebraic"}
    assert structure.roles.of(m.gain) == "constant" and not structure.unplaced
    rows = structure.constraints.rows
    kinds = {(row.constraint.parent_component().name, row.kind.name) for row in rows}
    assert {(name, kind) for name, kind in kinds if kind != "SCHEME"} == {
        ("ode", "ODE"),
        ("output", "PATH"),
        ("wall", "PATH"),
        ("arrive", "POINT"),
        ("budget", "INTEGRAL"),
    }
    assert [term.variables for term in structure.cost.points] == [[m.x[1.5]]]


def steps_around(m):
    t = np.array(m.t)
    return np.diff(t, prepend=t[0]), np.diff(t, append=t[-1])


RULES = {
    "trapezoid": lambda m: sum(steps_around(m)) / 2,
    "rectangles": lambda m: steps_around(m)[0 if 0 in node_weights(m.t) else 1],
    "equal": lambda m: np.full(len(m.t), 0.1),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("discount", [0, 3])
def test_a_sum_with_other_weights_is_refused(scheme, rule, discount):
    m = discretised(with_ode(blank([0, 0.1, 0.2, 0.3, 0.7, 1.1, 1.5])), scheme, 6)
    weights = RULES[rule](m) * np.exp(-discount * np.array(m.t))
    terms = (w * (m.x[t] ** 2 + m.u[t] ** 2) for t, w in zip(m.t, weights, strict=True) if w)
    m.cost = pyo.Objective(expr=sum(terms) + integral(m, lambda t: 1e-3 * m.u[t] ** 2))
    assert refused(m, "cost .*node_weights").hamiltonian.empty


@pytest.mark.parametrize("shares", [[5, 8, 5], [3, 2, 4]])
def test_other_weights_on_radau_points_are_refused(shares):
    m = integrator(steps=5)
    weights = zip(node_weights(m.t), np.tile(shares, 5) / 60, strict=True)
    m.cost = pyo.Objective(expr=sum(w * (m.x[t] ** 2 + m.u[t] ** 2) for t, w in weights))
    refused(m, "cost sums over t with")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "price",
    [
        lambda t: 1 + 9 * (0.6 < t < 0.7),
        lambda t: 2 + np.sin(5 * t),
        lambda t: np.exp(-20 * (t - 0.75) ** 2),
        lambda t: np.random.default_rng(round(1e6 * t)).uniform(0.5, 4),
    ],
)
def test_data_that_change_with_time_are_no_foreign_weights(scheme, price):
    m = integrator(scheme, 12)
    running = integral(m, lambda t: price(t) * m.u[t] ** 2 + (1.5 - t) * m.u[t] + t * m.x[t] ** 2)
    m.cost = pyo.Objective(expr=running)
    assert verify_optimal_control(solved(m)).passed


def test_an_indexed_integral_that_pyomo_left_stale_is_refused():
    m = with_ode(blank())
    m.parts = Integral([2, 5], m.t, wrt=m.t, rule=lambda m, i, t: i * m.x[t] ** 2)
    m.cost = pyo.Objective(expr=m.parts[2] + m.parts[5])
    discretised(m, "BACKWARD")
    m.cost.expr += integral(m, lambda t: m.u[t] ** 2)
    refused(m, "parts is Pyomo's Integral")


@pytest.mark.parametrize("name", ["ode", "output"])
def test_an_equation_that_is_skipped_at_a_node_is_refused_and_elsewhere_is_not(name):
    def model(scheme):
        m = blank()
        m.y = pyo.Var(m.t)
        m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.y[t])
        m.output = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == m.u[t])
        del discretised(m, scheme, 8).component(name)[0]
        return with_cost(m)

    assert verify_optimal_control(solved(model("BACKWARD"))).passed
    refused(model("FORWARD"), r"\[0\] has no (ODE|equation), though the scheme FORWARD uses t = 0")
    with pytest.warns(InputWarning, match="has no"):
        costates(solved(m := model("FORWARD")) and m.dx)


def test_a_derivative_with_no_ode_is_a_control_as_in_the_calculus_of_variations():
    m = discretised(blank(), steps=10)
    m.cost = pyo.Objective(expr=integral(m, lambda t: (4 * m.x[t] ** 2 + m.dx[t] ** 2) / 2))
    found = verify_optimal_control(solved(m))
    assert found.passed and found.costates["x"][0] == pytest.approx(regulators_costate(0))


def test_differences_and_functions_of_integrals_lose_the_verdict_but_keep_their_costates():
    m = with_cost(integrator(steps=10))
    m.slow = pyo.Constraint(list(m.t)[1:], rule=lambda m, t: m.u[t] - m.u[m.t.prev(t)] <= 50)
    found = refused(m, r"slow\[.*links the times")
    assert found.costates["x"][0] == pytest.approx(regulators_costate(0))
    m = integrator()
    refused(with_cost(m, integral(m, lambda t: m.u[t]) ** 2), "cost has a term that reads")
    m = integrator()
    m.total = pyo.Var()
    m.adds_up = pyo.Constraint(expr=m.total == integral(m, lambda t: m.u[t]))
    assert verify_optimal_control(solved(with_cost(m, m.total**2))).passed


def test_a_changed_scheme_is_refused_and_the_remedy_gives_the_dose():
    """A dose d that costs d²/2 is worth λ there, so d = −λ."""
    m = with_cost(integrator("BACKWARD", 6))
    m.dose = pyo.Var()
    m.cost.expr += m.dose**2 / 2
    row = m.dx_disc_eq[0.75].expr
    m.dx_disc_eq[0.75].set_value(m.x[0.75] == m.x[0.5] + 0.25 * m.dx[0.75] + m.dose)
    with pytest.raises(InputError, match=r"dx_disc_eq\[0.75\] is missing, deactivated or changed"):
        costates(solved(m) and m.dx)
    by_changed_row = m.dose.value
    m.dx_disc_eq[0.75].set_value(row)
    m.ode[0.75].set_value(m.dx[0.75] == m.u[0.75] + m.dose / node_weights(m.t)[0.75])
    found = verify_optimal_control(solved(m))
    assert found.passed
    assert [m.dose.value, -found.costates["x"][0.75]] == pytest.approx([by_changed_row] * 2)


def test_second_derivatives_and_partial_equations_are_refused_by_name():
    m = blank()
    m.bend = DerivativeVar(m.x, wrt=(m.t, m.t))
    discretised(m, "BACKWARD")
    for derivative in (m.dx, m.bend):
        with pytest.raises(InputError, match="bend is not a first derivative"):
            costates(derivative)
    m = blank()
    m.z = ContinuousSet(bounds=(0, 2))
    m.heat = pyo.Var(m.t, m.z)
    m.warms = DerivativeVar(m.heat, wrt=m.t)
    with pytest.raises(InputError, match="heat follows more than one ContinuousSet"):
        costates(discretised(m, "BACKWARD").warms)


def test_collocation_points_that_have_merged_are_refused():
    m = discretised(with_ode(blank((0, 1.2e-5))), steps=6)
    for call in (lambda: node_weights(m.t), lambda: solved(m)):
        with pytest.raises(InputError, match="six decimals"):
            call()


def test_in_discrete_time_a_costate_is_the_worth_of_a_unit_at_that_time():
    """max Σ 0.8^t ln c with x(t+1) = 1.3 (x − c): the worth is 0.8^t / c(t)."""
    m = blank(range(7))
    m.u.setlb(1e-9)
    m.law = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == 0.3 * m.x[t] - 1.3 * m.u[t])
    m.x[6].fix(0)
    discretised(m, "FORWARD", 6)
    m.cost = pyo.Objective(expr=integral(m, lambda t: 0.8**t * pyo.log(m.u[t])), sense=-1)
    worth = (1 - 0.8**6) / 0.2 / 3 / 1.3 ** np.arange(7)
    np.testing.assert_allclose(verify_optimal_control(solved(m)).costates["x"], worth, rtol=1e-6)
    np.testing.assert_allclose(costates(m.dx), worth[:-1], rtol=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("output", [False, True])
def test_at_a_free_start_the_costate_is_minus_the_initial_costs_slope(scheme, output):
    m = integrator(scheme, 6)
    m.x[0].unfix()
    m.y = pyo.Var(m.t)
    m.sensor = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == m.x[t])
    with_cost(m, 2.5 * ((m.y if output else m.x)[0] - 4) ** 2)
    found = verify_optimal_control(solved(m))
    costate, slope = found.costates["x"][0], 5 * (m.x[0].value - 4)
    if output and scheme == "FORWARD":
        slope += 0.25 * 4 * m.x[0].value  # the first step's running cost is then left out
    assert found.passed and costate == pytest.approx(-slope)


@pytest.mark.parametrize("in_brackets", [True, False])
def test_the_hamiltonian_of_a_free_horizon_is_zero(in_brackets):
    m = blank((0, 1))
    m.length = pyo.Var(bounds=(0.1, None), initialize=2)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.length * m.u[t])
    m.x[1].fix(-2)
    terms = (
        w * m.length * (3 + m.u[t] ** 2)
        if in_brackets
        else 3 * w * m.length + w * m.length * m.u[t] ** 2
        for t, w in node_weights(discretised(m).t).items()
    )
    m.cost = pyo.Objective(expr=sum(terms))
    h = verify_optimal_control(solved(m)).hamiltonian
    assert len(h) == 12 and np.abs(h).max() < 1e-6


@pytest.mark.parametrize("merged", [False, True])
def test_the_hamiltonian_steps_at_a_waypoint(merged):
    """min ∫u²/2 + x(0.75)² has u = −2.4 and then 0, so H = −u²/2."""
    m = integrator()
    weights = node_weights(m.t)
    waypoint = m.x[0.75] ** 2
    if merged:
        waypoint = sum((1e-9 * w + (t == 0.75)) * m.x[t] ** 2 for t, w in weights.items())
    m.cost = pyo.Objective(expr=integral(m, lambda t: m.u[t] ** 2 / 2) + waypoint)
    h = verify_optimal_control(solved(m)).hamiltonian
    np.testing.assert_allclose(h, np.where(h.index < 0.75, -2.88, 0), atol=1e-6)


def test_each_phase_has_its_hamiltonian():
    """With x′ = g u, both phases have λ = −1.5 and H = −(g λ)²/2."""
    m, cost = pyo.ConcreteModel(), 0
    m.phase = pyo.Block([1, 3])
    for gain, b in m.phase.items():
        b.t = ContinuousSet(bounds=(0, 1))
        b.x, b.u = pyo.Var(b.t), pyo.Var(b.t)
        b.dx = DerivativeVar(b.x)
        b.ode = pyo.Constraint(b.t, rule=lambda b, t, g=gain: b.dx[t] == g * b.u[t])
    discretised(m)
    for b in m.phase.values():
        cost += sum(w * b.u[t] ** 2 / 2 for t, w in node_weights(b.t).items())
    m.phase[1].x[0].fix(2), m.phase[3].x[1].fix(17)
    m.link = pyo.Constraint(expr=m.phase[3].x[0] == m.phase[1].x[1])
    m.cost = pyo.Objective(expr=cost)
    found = verify_optimal_control(solved(m))
    assert found.passed
    for gain in m.phase:
        np.testing.assert_allclose(found.hamiltonian[f"phase[{gain}].t"], -((1.5 * gain) ** 2) / 2)


def test_a_control_with_fewer_points_has_the_hamiltonian_of_its_own_values():
    m, collocation = with_ode(blank()), pyo.TransformationFactory("dae.collocation")
    collocation.apply_to(m, nfe=5, ncp=3)
    collocation.reduce_collocation_points(m, var=m.u, ncp=1, contset=m.t)
    found = verify_optimal_control(solved(with_cost(m)))
    x, u = found.states["x"].iloc[1:], found.controls["u"]
    assert found.passed
    np.testing.assert_allclose(found.hamiltonian, 2 * x**2 + u**2 / 2 + costates(m.dx) * u)


def test_a_list_has_a_multiplier_for_each_of_its_constraints():
    """min ∫ (u − 5)² with u ≤ 2 + t has μ = 2(3 − t), and x ≥ 3 holds only at the start."""
    m = integrator()
    m.x[0].unfix()
    m.start, m.limits = pyo.Constraint(expr=m.x[0] == 3), pyo.ConstraintList()
    m.x.setlb(3)
    for t in m.t:
        m.limits.add(m.u[t] <= 2 + t)
        m.limits.add(m.x[t] >= 3)
    m.cost = pyo.Objective(expr=integral(m, lambda t: (m.u[t] - 5) ** 2))
    found = verify_optimal_control(solved(m)).multipliers
    mu = found["limits"]
    np.testing.assert_allclose(mu.loc[1], 2 * (3 - mu.columns), rtol=1e-5)
    assert mu.loc[2].max() < 1e-6 and found["x lower"].max() < 1e-6


def test_simpsons_rule_on_the_state_alone_is_refused():
    m = integrator()
    t = list(m.t)
    panels = (zip((1, 4, 1), t[k : k + 3], strict=True) for k in range(0, 12, 2))
    terms = [(w, s, t[2 * k + 2] - t[2 * k]) for k, panel in enumerate(panels) for w, s in panel]
    simpson = sum(w * length / 6 * m.x[s] ** 2 for w, s, length in terms)
    m.cost = pyo.Objective(expr=simpson + integral(m, lambda t: m.u[t] ** 2))
    refused(m, "cost sums over t with")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("feedthrough", [0, 2])
@pytest.mark.parametrize("form", ["cost", "constraint", "fixed"])
def test_an_end_that_a_spike_in_the_control_can_meet_is_refused(scheme, feedthrough, form):
    m = integrator(scheme)
    m.y = pyo.Var(m.t)
    through = {t: feedthrough * m.u[t] if feedthrough else 0 for t in m.t}
    m.output = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] == m.x[t] + through[t])
    with_cost(m, 5 * m.y[1.5] ** 2 if form == "cost" else 0)
    if form == "constraint":
        m.arrive = pyo.Constraint(expr=m.y[1.5] == 0.2)
    if form == "fixed":
        m.y[1.5].fix(0.2)
    if feedthrough:
        refused(m, r"y\[1.5\].* one instant")
    else:
        assert verify_optimal_control(solved(m)).passed


def test_a_held_control_has_the_mean_multiplier_of_its_element():
    """min ∫ (u − 5 + t)² with u ≤ 2 has μ = 2(3 − t), whose mean is its value in the middle."""
    m, collocation = with_ode(blank()), pyo.TransformationFactory("dae.collocation")
    collocation.apply_to(m, nfe=3, ncp=3)
    collocation.reduce_collocation_points(m, var=m.u, ncp=1, contset=m.t)
    m.u.setub(2)
    m.cost = pyo.Objective(expr=integral(m, lambda t: (m.u[t] - 5 + t) ** 2))
    mu = verify_optimal_control(solved(m)).multipliers["u upper"]
    np.testing.assert_allclose(mu, np.repeat([5.5, 4.5, 3.5], 3), rtol=1e-5)


def test_labels_that_equal_the_times_by_chance_are_no_times():
    m = blank(range(6))
    m.gain = pyo.Var(pyo.RangeSet(5))
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t] + sum(m.gain.values()))
    discretised(m, "BACKWARD", 5)
    found = verify_optimal_control(solved(with_cost(m, sum(g**2 for g in m.gain.values()))))
    assert found.passed and found.roles["gain"] == "constant" and len(found.hamiltonian) == 5


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("labels", [[1, 2, 3, 4], [0.375, 0.75, 1.125, 1.5]])
def test_a_control_with_a_constant_for_each_step_has_its_cost_in_the_hamiltonian(scheme, labels):
    """min ∫u²/2 from x = 3 to 0 has u = −2, so H = −2."""
    m = discretised(blank(), scheme)
    m.v = pyo.Var(labels)
    step = {t: int(t / 0.375 - (scheme != "FORWARD") * 1e-9) for t in m.t}
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[labels[min(step[t], 3)]])
    m.x[1.5].fix(0)
    m.cost = pyo.Objective(expr=sum(0.375 * v**2 / 2 for v in m.v.values()))
    found = verify_optimal_control(solved(m))
    assert found.passed and len(found.hamiltonian) == len(node_weights(m.t))
    np.testing.assert_allclose(found.hamiltonian, -2)


def test_rows_in_blocks_that_a_plain_list_indexes_belong_together():
    m = discretised(blank())
    m.b = pyo.Block(list(m.t))
    for t, b in m.b.items():
        b.ode, b.cap = pyo.Constraint(expr=m.dx[t] == m.u[t]), pyo.Constraint(expr=m.u[t] <= 2 + t)
    m.cost = pyo.Objective(expr=integral(m, lambda t: (m.u[t] - 5) ** 2))
    found = verify_optimal_control(solved(m))
    mu = found.multipliers["b[:].cap"]
    assert found.passed and np.allclose(mu, 2 * (3 - mu.index))


def test_multipliers_keep_the_sets_order_and_an_unused_label_is_no_fault():
    m = with_cost(integrator())
    m.cap = pyo.Constraint(["z", "a"], m.t, rule=lambda m, k, t: m.u[t] <= 9)
    m.spare = pyo.Var(["z", "a"], m.t)
    found = verify_optimal_control(solved(m))
    assert list(found.multipliers["cap"].index) == list(found.controls["spare"].index) == ["z", "a"]
    m = with_ode(blank())
    m.spare = pyo.Var(m.t)
    m.its_rate = DerivativeVar(m.spare)
    assert verify_optimal_control(solved(with_cost(discretised(m)))).passed


def test_an_initial_condition_on_an_algebraic_variable_leaves_no_spike_in_its_multiplier():
    """With x = 2c, the cost 8c² falls by 8c for each unit on the right side."""
    m = integrator()
    m.c = pyo.Var(m.t)
    m.holdup = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] - 2 * m.c[t] == 0)
    m.x[0].unfix(), m.c[0].fix(1.5)
    m.cost = pyo.Objective(expr=integral(m, lambda t: 8 * m.c[t] ** 2 + m.u[t] ** 2 / 2))
    found = verify_optimal_control(solved(m))
    assert found.passed
    np.testing.assert_allclose(found.multipliers["holdup"], -8 * found.controls["c"], rtol=1e-6)


def test_a_fit_with_a_datum_at_every_time_is_no_foreign_quadrature():
    m = blank([0, 0.1, 0.5, 0.6, 1.2, 1.5])
    m.rate = pyo.Var()
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.rate)
    discretised(m, "BACKWARD", 5)
    m.misfit = pyo.Objective(expr=sum((m.x[t] - 3 - t**2) ** 2 for t in m.t))
    t = np.array(m.t)
    assert verify_optimal_control(solved(m)).passed
    assert m.rate.value == pytest.approx((t**3).sum() / (t**2).sum())


def test_a_frozen_state_has_no_costate_and_spoils_nothing_else():
    m = with_ode(blank())
    m.z = pyo.Var(m.t, initialize=4)
    m.dz = DerivativeVar(m.z)
    with_cost(discretised(m, steps=10))
    m.z.fix(4), m.dz[:].fix(0)
    with pytest.warns(InputWarning, match="z and its derivative are fixed"):
        found = verify_optimal_control(solved(m))
    assert found.passed and found.costates["z"].isna().all()
    np.testing.assert_allclose(found.hamiltonian, 18 / np.cosh(3) ** 2, atol=0.02)
    m.x.fix(), m.u.fix(), m.dx[:].fix()
    with pytest.raises(InputError, match="Every variable is fixed"):
        verify_optimal_control(m)


def test_two_derivatives_of_one_variable_are_refused():
    m = with_ode(blank())
    m.alias = pyo.Reference(m.x[:])
    m.twin = DerivativeVar(m.alias)
    with pytest.raises(InputError, match="dx and twin are derivatives of the same variable"):
        costates(discretised(m).dx)
