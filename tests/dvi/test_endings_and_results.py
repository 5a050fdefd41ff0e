"""Bad input, runs that fall short, and what a result offers."""

import numpy as np
import pyomo.environ as pyo
import pytest
from control_models import Duopoly, integrator
from matplotlib.figure import Figure

import edue_opt as eo
from edue_opt.control import costates, export_model
from edue_opt.errors import InputWarning

PULL = {"u": lambda m, t: 2 * m.u[t] - 3}


@pytest.mark.parametrize(
    ("operator", "terminal", "words"),
    [
        ({"uu": PULL["u"]}, None, "no variable of the model. Did you mean 'u'"),
        ({"x[1.5]": PULL["u"]}, None, "under terminal"),
        ({}, None, "acts on no free variable"),
        ([1], None, "is of type list"),
        ({"u": 3}, None, "Give a function of the model and 1 indices"),
        ({"u": lambda m: 3}, None, "takes other arguments"),
        ({"u": lambda m, t: m.u[t] == 3}, None, "no == or <="),
        ({"u": lambda m, t: None}, None, "returned None"),
        ({"u": lambda m, t: m.u[t] - m.stray}, None, "reads stray, which nothing determines"),
        ({"u": lambda m, t: 2 * m.u[t] + (m.u[t].value or 0) - 3}, None, "present values"),
        (PULL, {"stray": lambda m: 2}, "not indexed by one ContinuousSet"),
        (lambda m, t: 2, None, "does not take one argument"),
        (lambda z: z["u"], None, "Return a mapping"),
        (lambda z: {"u": z["u"][1:]}, None, r"has shape \(12,\). Give \(13,\)"),
        (lambda z: {"u": np.nan * z["u"]}, None, r"not finite at u\["),
    ],
)
def test_a_bad_operator_gets_its_remedy(operator, terminal, words):
    m = integrator()
    m.stray = pyo.Var()
    with pytest.raises(eo.InputError, match=words):
        eo.solve_dvi(m, operator, terminal=terminal)
    assert not list(m.component_objects(pyo.Objective))


def test_a_model_with_an_objective_or_no_feasible_point_is_refused():
    m = integrator(bounds=(-1.5, 2))
    m.cost = pyo.Objective(expr=m.x[1.5])
    with pytest.raises(eo.InputError, match="has the objective cost"):
        eo.solve_dvi(m, PULL)
    m.cost.deactivate()
    m.empty = pyo.Constraint(expr=m.x[1.5] <= 0.5)
    with pytest.raises(eo.InputError, match=r"is empty.*the bounds of u, empty, ode"):
        eo.solve_dvi(m, PULL)
    m.x[1.5].fix(2)
    with pytest.raises(eo.InputError, match="empty can never hold"):
        eo.solve_dvi(m, PULL)


@pytest.mark.parametrize(
    "rule", [lambda m, t: m.u[t] ** 2 >= 0.25, lambda m, t: m.u[t] == 2 + pyo.sin(m.x[t]) / 4]
)
def test_a_set_that_is_not_convex_gets_a_warning(rule):
    m = integrator()
    m.bent = pyo.Constraint(m.t, rule=rule)
    m.u[:].set_value(2)
    with pytest.warns(InputWarning, match="not convex as written, because of bent"):
        assert eo.solve_dvi(m, PULL).warnings


@pytest.mark.slow
def test_iterates_that_run_away_never_converge_and_leave_no_costates():
    m = integrator(bounds=(0, None))
    operator = {"u": lambda m, t: m.u[t] if t < 1 else -2.0}
    result = eo.solve_dvi(m, operator, max_iterations=15)
    assert not result.converged and result.relative_gap > 0.01
    with pytest.raises(eo.InputError, match="no multiplier"):
        costates(m.dx)
    with pytest.raises(eo.InputError, match="Verify one that has converged"):
        result.verify()


def test_limits_ctrl_c_and_the_papers_rule():
    def solve(**limits):
        market = Duopoly()
        return eo.solve_dvi(market.model, {"q": market.rule}, "projection", **limits)

    def interrupt(progress):
        if progress.iteration == 2:
            raise KeyboardInterrupt

    result = solve(max_iterations=3)
    assert (result.status, list(result.history.iteration)) == ("iteration-limit", [0, 1, 2, 3])
    assert solve(callback=interrupt).status == "interrupted"
    assert solve(max_seconds=1e-9).status == "time-limit"
    assert solve(stop="paper").status == "paper-rule-met"


def test_the_projection_is_a_model_whose_optimum_is_the_solution():
    m = integrator(bounds=(None, 1.2))
    result = eo.solve_dvi(m, PULL)
    projection = result.projection_model()
    assert [each.value for each in projection.projection.target.values()][:12] == pytest.approx(
        [1.2 + 0.6 * result.alpha] * 12
    )
    projection.u[:].set_value(0)
    pyo.SolverFactory("edue_ipopt").solve(projection)
    assert projection.u[1.5].value == pytest.approx(1.2, rel=1e-5)
    assert "projection.distance" in export_model(projection, "lp")
    with pytest.raises(eo.InputError, match="Only the traffic models"):
        export_model(projection, "tex")
    assert "costate of x" in result._repr_html_()
    assert [len(ax.lines) for ax in result.plot(Figure().subplots(2, 2))] == [1, 1, 1, 1]


def test_the_probe_finds_a_fault_that_is_confined_to_one_node():
    m = integrator("BACKWARD", 12, bounds=(-2, 2))
    result = eo.solve_dvi(m, {"u": lambda m, t: (-0.3 if t == 0.75 else 5) * m.u[t] - 0.1})
    found = result.probe(100)
    assert (found.modulus, found.lipschitz) == pytest.approx((-0.3, 5), rel=1e-3)
    pair = found.counterexamples["monotone"]
    step = (pair.first["u"] - pair.second["u"]).iloc[1:]
    rise = 0.125 * (np.where(step.index == 0.75, -0.3, 5) * step**2).sum()
    assert pair.at_first - pair.at_second == pytest.approx(rise) and "not monotone" in str(found)
