"""How a problem is written must not show in its costates, and a spoilt one is never verified."""

import numpy as np
import pyomo.environ as pyo
import pytest
from control_models import solved
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyomo.core.expr import identify_variables
from random_control import ANY_SCHEME, SEEDS, STYLES, Problem, Style

from edue_opt import InputError
from edue_opt.control import costates, node_weights
from edue_opt.verify import verify_optimal_control

FEW, MANY = pytest.param(6), pytest.param(80, marks=pytest.mark.slow)


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, phases=[Phase.generate])


@pytest.mark.filterwarnings("error::edue_opt.errors.InputWarning")
@pytest.mark.parametrize("count", [FEW, MANY])
def test_every_way_of_writing_gives_the_same_costates_and_hamiltonian(count):
    @examples(count)
    @given(SEEDS, ANY_SCHEME, STYLES)
    def check(seed, scheme, style):
        problem = Problem(seed, scheme)
        plain, m = solved(problem.model()), solved(problem.model(style))
        expected, found = verify_optimal_control(plain), verify_optimal_control(m)
        assert expected.passed and found.passed, found
        for name in "xv":
            own = m.parts[name].name
            pairs = (found.costates[own], style.sense * expected.costates[name])
            np.testing.assert_allclose(*pairs, atol=1e-4)
            np.testing.assert_allclose(found.states[own], expected.states[name], atol=1e-4)
        assert list(found.hamiltonian.index) == list(expected.hamiltonian.index)
        assert len(found.hamiltonian) >= len(node_weights(m.t)) - 2
        np.testing.assert_allclose(found.hamiltonian, style.sense * expected.hamiltonian, atol=1e-4)
        np.testing.assert_allclose(
            costates(m.parts["dv"]), style.sense * costates(plain.dv), atol=1e-4
        )

    check()


@pytest.mark.parametrize("count", [FEW, MANY])
def test_a_costate_is_the_slope_of_the_optimal_value(count):
    """A push ε on v′ at a node adds ε × its weight to v: under FORWARD, at the next time."""

    @examples(count)
    @given(SEEDS, ANY_SCHEME, STYLES, st.integers(0, 8))
    def check(seed, scheme, style, node):
        problem, step = Problem(seed, scheme), 1e-4
        m = solved(problem.model(style))
        found = verify_optimal_control(m).costates
        t, weight = list(node_weights(m.t).items())[node]
        values = [solved(problem.model(push={t: e / weight})).cost() for e in (step, -step)]
        at = m.t.next(t) if scheme == "FORWARD" else t
        slope = style.sense * (values[0] - values[1]) / (2 * step)
        assert found[m.parts["v"].name][at] == pytest.approx(slope, abs=2e-4)

        values = []
        for change in (step, -2 * step):
            problem.first += change
            values.append(solved(problem.model()).cost())
        slope = style.sense * (values[0] - values[1]) / (2 * step)
        assert found["x"][0] == pytest.approx(slope, abs=2e-4)

    check()


def a_node(m, rng):
    return list(node_weights(m.t))[rng.integers(len(node_weights(m.t)))]


def rows_with(m, variable):
    rows = m.component_data_objects(pyo.Constraint, active=True)
    reads = identify_variables
    return [row for row in rows if any(each is variable for each in reads(row.expr))]


def scheme_row(m, rng):
    return m.dx_disc_eq[a_node(m, rng)]


def move_a_value(m, rng):
    m.parts[rng.choice(["x", "u"])][a_node(m, rng)].value += 0.05


def change_a_multiplier(m, rng):
    t = a_node(m, rng)
    m.dual[m.dx_disc_eq[t]] += 0.1 * node_weights(m.t)[t]


def scale_all_multipliers(m, rng):
    factor = rng.choice([-1.0, 0.0, 1.02, 1e15])
    for row in m.dual:
        m.dual[row] *= factor


def change_the_cost(m, rng):
    m.cost.expr += 0.05 * m.parts["v"][m.t.last()]


def solve_another_start(m, rng):
    m.other = pyo.Constraint(expr=m.parts["u"][a_node(m, rng)] == 0.37)
    solved(m)
    m.del_component(m.other)


def drop_the_ode_at_a_node(m, rng):
    rows = rows_with(m, m.parts["dv"][a_node(m, rng)])
    next(row for row in rows if "disc_eq" not in row.name).deactivate()
    solved(m)


def drop_a_row_of_the_scheme(m, rng):
    scheme_row(m, rng).deactivate()
    solved(m)


def change_a_row_of_the_scheme(m, rng):
    row = scheme_row(m, rng)
    row.set_value(row.body == 0.3)
    solved(m)


def add_a_cost_under_another_rule(m, rng):
    t, u = np.array(m.t), [m.parts["u"][t] for t in m.t]
    before, after = np.diff(t, prepend=t[0]), np.diff(t, append=t[-1])
    wrong = [(before + after) / 2, before if 0 in node_weights(m.t) else after, 0.1 + 0 * t]
    weights = wrong[rng.integers(3)]
    m.cost.expr += int(m.cost.sense) * sum(
        w * (x - 1) ** 4 for w, x in zip(weights, u, strict=True)
    )
    solved(m)


def add_a_delay(m, rng):
    times = list(m.t)
    m.delay = pyo.ConstraintList()
    for before, t in zip(times, times[2:], strict=False):
        m.delay.add(m.parts["u"][t] <= 2 + m.parts["v"][before])
    solved(m)


SPOILERS = [
    move_a_value,
    change_a_multiplier,
    scale_all_multipliers,
    change_the_cost,
    solve_another_start,
    drop_the_ode_at_a_node,
    drop_a_row_of_the_scheme,
    change_a_row_of_the_scheme,
    add_a_cost_under_another_rule,
    add_a_delay,
]


@pytest.mark.filterwarnings("ignore::edue_opt.errors.InputWarning")
@pytest.mark.parametrize("count", [pytest.param(2), pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize("spoil", SPOILERS)
def test_a_spoilt_model_or_solution_is_not_verified(spoil, count):
    @examples(count)
    @given(SEEDS, ANY_SCHEME, STYLES)
    def check(seed, scheme, style):
        m = solved(Problem(seed, scheme).model(Style(**vars(style) | {"scaled": False})))
        spoil(m, np.random.default_rng(seed))
        try:
            found = verify_optimal_control(m)
        except InputError as error:
            assert "dx_disc_eq" in str(error)
        else:
            assert not found.passed and "Not verified" in str(found)

    check()
