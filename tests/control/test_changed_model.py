"""A changed model is solved as changed, or refused by name. The target is g = (5, 3, 1, −2), q = 2
with Δt = 1, whose plain projection is (3, 1, 0, 0)."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import edue_opt as eo
from edue_opt import InputError, Point, SolverError
from edue_opt.control import IpoptProjector, solve_projection
from edue_opt.control.ipopt.active_set import ActiveSet

TARGET = Point(np.array([[5.0, 3.0, 1.0, -2.0]]), np.array([2.0]))
W = "1 → 9"


def add(name, make):
    return lambda m: m.add_component(name, make(m))


def to_objective(term):
    return lambda m: m.objective.set_value(m.objective.expr + term(m))


def maximise_the_negative(m):
    m.objective.deactivate()
    m.gain = pyo.Objective(expr=-m.objective.expr, sense=pyo.maximize)


def cap_by_own_param(m):
    m.most = pyo.Param(mutable=True, initialize=4.0)
    m.cap = pyo.Constraint(m.t, rule=lambda m, t: m.h["p1", t] <= pyo.sqrt(m.most))


def soft_cap(m):
    m.over = pyo.Var(domain=pyo.NonNegativeReals)
    m.cap = pyo.Constraint(expr=m.h["p1", 1] - m.over <= 2)
    m.objective.expr += 0.75 * m.over


CHANGES = {
    "cap": (lambda m: m.h["p1", :].setub(2), [2, 1.5, 0, 0]),  # λ = 2 + (3 − λ) − 2
    "cap as a constraint": (cap_by_own_param, [2, 1.5, 0, 0]),
    "soft cap": (soft_cap, [2.5, 1.25, 0, 0]),  # λ = (4.25 − λ) + (3 − λ) − 2
    "floor": (lambda m: m.h["p1", :].setlb(0.75), [2.375, 0.75, 0.75, 0.75]),  # λ = 5.25 − λ
    "closed interval": (lambda m: m.h["p1", 1].fix(0), [0, 7 / 3, 1 / 3, 0]),
    "state bound": (lambda m: m.y[W, :].setub(3), [2.5, 0.5, 0, 0]),
    "early state bound": (lambda m: m.y[W, 2].setub(1), [1, 0, 1, 0]),
    "equal rates": (
        add("same", lambda m: pyo.Constraint(expr=m.h["p1", 1] == m.h["p1", 2])),
        [2, 2, 0, 0],
    ),
    "toll": (to_objective(lambda m: 1.5 * m.h["p1", 1]), [2, 1.5, 0, 0]),
    "smoothing": (
        to_objective(lambda m: 0.25 * (m.h["p1", 1] - m.h["p1", 2]) ** 2),
        [2.5, 1.5, 0, 0],
    ),
    "maximised": (maximise_the_negative, [3, 1, 0, 0]),
}


@pytest.mark.parametrize("name", CHANGES)
def test_changes_worked_by_hand(make_space, ipopt, name):
    change, expected = CHANGES[name]
    projector = IpoptProjector(make_space(), ipopt=ipopt, change_model=change)
    assert projector.changes_feasible_set
    if ipopt == "embedded":
        alone = solve_projection(make_space(), TARGET, change_model=change)
        np.testing.assert_allclose(alone.point.rates[0], expected, atol=1e-9)
        projector.project(Point(TARGET.rates[:, ::-1], 9 * TARGET.demand))
    np.testing.assert_allclose(projector.project(TARGET).rates[0], expected, atol=1e-9)


@pytest.mark.parametrize("name", ["cap", "maximised"])
def test_the_multipliers_of_a_changed_model_keep_their_signs(make_space, ipopt, name):
    solution = solve_projection(make_space(), TARGET, ipopt=ipopt, change_model=CHANGES[name][0])
    costate, rho = {"cap": (1.5, [-1.5, 0, 0.5, 3.5]), "maximised": (2, [0, 0, 1, 4])}[name]
    np.testing.assert_allclose(solution.costate.iloc[0], costate, atol=1e-9)
    np.testing.assert_allclose(solution.bound_multiplier.iloc[0], rho, atol=1e-9)


def test_the_costate_jumps_where_a_state_bound_holds(make_space, ipopt):
    change = CHANGES["early state bound"][0]
    solution = solve_projection(make_space(), TARGET, ipopt=ipopt, change_model=change)
    np.testing.assert_allclose(solution.costate.iloc[0], [4, 4, 0, 0], atol=1e-8)


def test_the_proximal_model_is_changed_too(make_space, ipopt):
    projector, zero = (
        IpoptProjector(make_space(), ipopt=ipopt, change_model=CHANGES["cap"][0]),
        0 * TARGET,
    )
    found = projector.proximal_step(2 * TARGET, zero, zero, a=1, alpha=1)
    np.testing.assert_allclose(found.rates[0], [2, 1.5, 0, 0], atol=1e-9)


@pytest.mark.parametrize("trips", [None, {0: 6.0}])
def test_a_state_bound_at_all_times_on_random_targets(make_space, trips):
    """The bounds that hold depend on each other. The answer is checked as a projection: no
    feasible point lies at an acute angle."""
    random, space = np.random.default_rng(5), make_space([0, 0], 12, trips, (0, 12))
    most = np.minimum(np.arange(1.0, 13), 6) // 2 * 2 + 0.5

    def change(m):
        for t, bound in zip(m.nodes, most, strict=True):
            m.y[W, t].setub(bound)

    projector = IpoptProjector(space, change_model=change)
    cumulative = np.tile(np.tril(np.ones((12, 12))), 2)
    ends = {"A_eq": cumulative[-1:], "b_eq": [6.0]} if trips else {}
    for _ in range(12):
        target = Point(random.normal(0, 3, space.shape).round(1), random.normal(5, 5, 1))
        x = projector.project(target)
        slope = ((x - target).rates + (x - target).demand).ravel()
        assert (cumulative @ x.rates.ravel() <= most + 1e-9).all() and (x.rates >= 0).all()
        assert slope @ x.rates.ravel() <= linprog(slope, cumulative, most, **ends).fun + 1e-8


# Each holds h_1 at 2, where its slope is 2 − 5 + λ = −1.5, as the cap does; or Q at 3.
BEYOND_QUADRATIC = {
    "ball": (add("ball", lambda m: pyo.Constraint(expr=m.h["p1", 1] ** 2 <= 4)), [2, 1.5, 0, 0]),
    "exp": (to_objective(lambda m: 1.5 * pyo.exp(m.h["p1", 1] - 2)), [2, 1.5, 0, 0]),
    "cubic": (to_objective(lambda m: m.h["p1", 1] ** 3 / 8), [2, 1.5, 0, 0]),
    "quotient": (
        to_objective(lambda m: 3 * m.h["p1", 1] + 13.5 / (1 + m.h["p1", 1])),
        [2, 1.5, 0, 0],
    ),
    "bound from q": (lambda m: m.h["p1", 1].setub(m.q[W]), [2, 1.5, 0, 0]),
    "row from q": (
        add("by", lambda m: pyo.Constraint(expr=m.q[W] * m.y[W, 4] <= 6)),
        [2.5, 0.5, 0, 0],
    ),
    "row's bound from q": (
        add("near", lambda m: pyo.Constraint(expr=m.y[W, 4] <= m.q[W] + 1)),
        [2.5, 0.5, 0, 0],
    ),
}


@pytest.mark.parametrize("name", BEYOND_QUADRATIC)
def test_changes_that_no_matrix_can_hold(make_space, ipopt, name):
    change, expected = BEYOND_QUADRATIC[name]
    projector = IpoptProjector(make_space(), ipopt=ipopt, change_model=change)
    if ipopt == "embedded":  # the model is translated once, so it must follow the data
        projector.project(Point(TARGET.rates[:, ::-1], 9 * TARGET.demand))
    found = projector.project(TARGET).rates[0]
    np.testing.assert_allclose(found, expected, atol=1e-8)
    assert not found[2:].any()


def test_a_nonlinear_change_has_its_costate_and_bound_multipliers(make_space, ipopt):
    change = BEYOND_QUADRATIC["exp"][0]
    solution = solve_projection(make_space(), TARGET, ipopt=ipopt, change_model=change)
    np.testing.assert_allclose(solution.costate.iloc[0], 1.5, atol=1e-9)
    np.testing.assert_allclose(solution.bound_multiplier.iloc[0], [0, 0, 0.5, 3.5], atol=1e-9)


def test_a_run_under_a_nonlinear_limit_with_large_numbers():
    """With one path, h² ≤ 900² is the cap h ≤ 900, which goes by another route."""

    def ball(m):
        m.ball = pyo.Constraint(m.nodes, rule=lambda m, t: m.h["1", t] ** 2 <= 900**2)

    scenario = eo.read_scenario("bottleneck", steps=25)
    found = eo.solve(scenario, change_model=ball)
    expected = eo.solve(scenario, change_model=lambda m: m.h.setub(900))
    assert found.status is eo.Status.CONSTRAINED and found.rates_vph.max() == pytest.approx(900)
    np.testing.assert_allclose(found.rates_vph, expected.rates_vph, atol=1e-3)


def test_if_no_face_is_found_the_interior_point_and_its_multipliers_stand(make_space, monkeypatch):
    def astray(_, solve_on, side, *rest):
        solve_on(0 * side)

    monkeypatch.setattr(ActiveSet, "settle", astray)
    solution = solve_projection(make_space(), TARGET, change_model=BEYOND_QUADRATIC["exp"][0])
    np.testing.assert_allclose(solution.control.iloc[0], [2, 1.5, 0, 0], atol=1e-8)
    np.testing.assert_allclose(solution.costate.iloc[0], 1.5, atol=1e-8)
    assert solution.state.iloc[0, -1] == pytest.approx(3.5)


def test_the_objective_may_divide_by_the_data_of_a_call(make_space):
    change = to_objective(lambda m: 3 * m.h["p1", 1] / m.q[W])
    found = IpoptProjector(make_space(), change_model=change).project(TARGET)
    np.testing.assert_allclose(found.rates[0], CHANGES["toll"][1], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (add("open", lambda m: pyo.Var(domain=pyo.Binary)), "open is not continuous"),
        (add("one", lambda m: pyo.SOSConstraint(var=m.h, sos=1)), "'one' is a SOSConstraint"),
        (add("other", lambda m: pyo.Objective(expr=m.y[W, 4])), "active objectives are"),
        (lambda m: setattr(m.h, "domain", pyo.Reals), r"h\[p1,1.0\] may be negative"),
        (lambda m: m.h["p1", 1].setub(-1), r"h\[p1,1.0\] must lie between 0 and -1"),
        (lambda m: m.omega[W].set_value(3), "alters the Param 'omega'"),
        (lambda m: m.clone(), "returned another model"),
        (
            add("floor", lambda m: pyo.Constraint(m.t, rule=lambda m, t: m.h["p1", t] >= 1)),
            r"floor\[0.0\] can never hold.*model.nodes",
        ),
        ("cap", "Give a function"),
    ],
)
def test_what_no_route_can_take_is_refused(make_space, ipopt, change, message):
    with pytest.raises(InputError, match=message):
        IpoptProjector(make_space(), ipopt=ipopt, change_model=change).project(TARGET)


def test_a_change_that_cannot_be_met_is_a_failed_solve(make_space, ipopt):
    space = make_space(trips={0: 9.0})
    projector = IpoptProjector(space, ipopt=ipopt, change_model=CHANGES["cap"][0])
    with pytest.raises(SolverError, match="even from a cold start"):
        projector.project(TARGET)


def test_a_method_solves_the_capped_problem():
    """With Ψ = (1, 2, 3, 4) + h and Θ = 8 − Q, a cap of 1.5 gives Q = 4 and Θ = 4."""
    scenario = eo.Scenario(
        [eo.Link("a", "1", "9", 1000, 6)],
        [eo.Pair("1", "9", 2.0, intercept_h=8.0, slope_h_per_veh=1.0)],
        eo.TimeGrid(0, 4, 4),
        eo.LinearPenalty(0.5, 2),
        {"p1": ["a"]},
        delay=lambda h: np.arange(1.0, 5) + h,
    )
    result = eo.solve(scenario, "projection", change_model=lambda m: m.h.setub(1.5), gap=1e-9)
    assert result.status is eo.Status.CONSTRAINED and result.relative_gap > 0.01
    np.testing.assert_allclose(result.rates_vph[0], [1.5, 1.5, 1, 0], atol=1e-7)


def test_a_constraint_that_held_last_time_is_let_go_when_its_controls_fall_to_zero(make_space):
    """With |h_2 − h_1| ≤ 1 and the last answer's multiplier on it, h_2 would stay at zero."""
    ramp = add("ramp", lambda m: pyo.Constraint(expr=(-1, m.h["p1", 2] - m.h["p1", 1], 1)))
    projector = IpoptProjector(make_space(), change_model=ramp)
    projector.project(Point(np.array([[-200.0, 90.0, 0.0, 0.0]]), np.zeros(1)))
    found = projector.project_cells(np.array([2]), np.zeros(1), np.zeros(1), np.ones(1))
    assert found.tolist() == [0]
    found = projector.project(Point(np.array([[-200.0, 1.0, -1.0, -1.0]]), np.zeros(1)))
    np.testing.assert_allclose(found.rates[0], [0, 0.5, 0, 0], atol=1e-12)
