"""SolverFactory("edue_ipopt") on models of a user's own."""

import math
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

import edue_opt.control
from edue_opt import InputError, SolverError

END = pyo.TerminationCondition


def solve(model, **arguments):
    return pyo.SolverFactory("edue_ipopt").solve(model, **arguments)


def with_suffixes(direction=pyo.Suffix.IMPORT):
    m = pyo.ConcreteModel()
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=direction))
    return m


def bounded(sign=1):
    """min (x − 5)² + 3(y + 2)² + (u − 9)² + (v − 1)², with x ≤ 3, y ≥ 0.5 and u + v = 4."""
    m = with_suffixes(pyo.Suffix.IMPORT_EXPORT)
    m.x, m.y, m.u, m.v = pyo.Var(bounds=(-7, 3)), pyo.Var(bounds=(0.5, 8)), pyo.Var(), pyo.Var()
    m.total = pyo.Param(initialize=4.0, mutable=True)
    m.sum = pyo.Constraint(expr=m.u + m.v == m.total)
    cost = (m.x - 5) ** 2 + 3 * (m.y + 2) ** 2 + (m.u - 9) ** 2 + (m.v - 1) ** 2
    m.cost = pyo.Objective(expr=sign * cost, sense=pyo.minimize if sign > 0 else pyo.maximize)
    return m


def rosenbrock():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1.5)
    m.cost = pyo.Objective(expr=(2 - m.x) ** 2 + 100 * (m.y - m.x**2) ** 2)
    return m


@pytest.mark.parametrize("order", ["edue_opt.control, pyomo.opt", "pyomo.opt, edue_opt.control"])
def test_it_is_registered_whichever_is_imported_first(order):
    lazy = "import sys, edue_opt.control; assert 'pyomo' not in sys.modules; "
    code = lazy * order.startswith("edue") + f"import {order}; "
    code += "assert 'edue_ipopt' in pyomo.opt.SolverFactory"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_multiplier_is_the_objectives_rise_per_unit_of_its_bound(sign, capfd):
    m = bounded(sign)
    pyo.assert_optimal_termination(solve(m))
    assert [v.value for v in (m.x, m.y, m.u, m.v)] == pytest.approx([3, 0.5, 6, -2], abs=1e-6)
    found = m.dual[m.sum], m.ipopt_zU_out[m.x], m.ipopt_zL_out[m.y], m.ipopt_zL_out[m.x]
    assert found == pytest.approx([sign * -6, sign * -4, sign * 15, 0], abs=1e-6)
    assert capfd.readouterr() == ("", "")


def test_it_agrees_with_an_executable_on_every_form_of_constraint(pounce):
    def model():
        m = with_suffixes()
        m.x = pyo.Var(range(4), bounds=(1, 5), initialize=lambda _, i: (1, 5, 5, 1)[i])
        m.part = pyo.Block()
        m.part.squares = pyo.Expression(expr=sum(x**2 for x in m.x.values()))
        m.part.sphere = pyo.Constraint(expr=(20, m.part.squares, 36))
        m.product = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 25)
        m.order = pyo.Constraint(expr=m.x[1] <= 1.1 * m.x[2])
        m.cost = pyo.Objective(expr=m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2])
        return m

    ours, theirs = model(), model()
    solve(ours, options={"tol": 1e-10})
    pyo.SolverFactory("ipopt", executable=pounce).solve(theirs, options={"tol": 1e-10})
    for name in ("part.sphere", "product", "order"):
        first, second = (m.dual[m.find_component(name)] for m in (ours, theirs))
        assert abs(second) > 1e-3 and first == pytest.approx(second, rel=1e-5)
    assert pyo.value(ours.cost) == pytest.approx(pyo.value(theirs.cost))


FUNCTIONS = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh"


def test_a_square_system_inverts_each_of_pyomos_functions():
    m, names = pyo.ConcreteModel(), FUNCTIONS.split()
    m.x = pyo.Var(names, initialize=0.5, bounds=(0.01, 0.99))
    m.is_inverse = pyo.Constraint(
        names, rule=lambda m, f: getattr(pyo, f)(m.x[f]) == getattr(math, f)(0.3)
    )
    m.y, m.unused, m.known = pyo.Var(initialize=2), pyo.Var(initialize=7), pyo.Var()
    m.known.fix(3)
    branch = pyo.Expr_if(pyo.inequality(1, m.y, 9), m.known**m.y, 0)
    m.mixed = pyo.Constraint(expr=branch + abs(-m.y) + pyo.acosh(m.y) == 30 + math.acosh(3))
    pyo.assert_optimal_termination(solve(m))
    assert [x.value for x in m.x.values()] == pytest.approx([0.3] * len(names))
    assert (m.y.value, m.unused.value) == pytest.approx((3, 7))


def test_a_changed_param_and_a_warm_start_are_used():
    m, solver = bounded(), pyo.SolverFactory("edue_ipopt")
    m.total = 6
    cold = solver.solve(m).solver.iterations
    assert m.u.value == pytest.approx(7)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(f"ipopt_z{side}_in").update(m.component(f"ipopt_z{side}_out"))
    solver.options.update({"warm_start_init_point": "yes", "mu_init": 1e-9})
    solver.options.update({"warm_start_bound_push": 1e-9, "warm_start_mult_bound_push": 1e-9})
    assert solver.solve(m).solver.iterations <= 1 < cold


@pytest.mark.parametrize(
    "how",
    [
        {"options": {"max_iter": 2}},
        {"options": {"OF_max_iter": "2"}},
        {"options_string": "max_iter=2"},
    ],
)
def test_options_reach_ipopt_and_last_for_one_call(how):
    m, solver = rosenbrock(), pyo.SolverFactory("edue_ipopt")
    ended = solver.solve(m, **how).solver
    assert (ended.termination_condition, ended.status) == (END.maxIterations, "warning")
    assert ended.iterations == 2
    assert pyo.check_optimal_termination(solver.solve(m, keepfiles=False))
    assert (m.x.value, m.y.value) == pytest.approx((2, 4))


def test_the_log_is_shown_or_kept_on_request(capfd, tmp_path):
    solve(rosenbrock(), logfile=tmp_path / "my log.txt")
    assert "Optimal Solution Found" in (tmp_path / "my log.txt").read_text()
    assert not capfd.readouterr().out
    solve(rosenbrock(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out
    assert pyo.SolverFactory("edue_ipopt").version() >= (3, 14)


def test_a_solution_can_be_loaded_later_and_a_block_solved_alone():
    m = bounded()
    results = solve(m, load_solutions=False)
    assert m.u.value is None and not m.dual
    m.solutions.load_from(results)
    assert (m.u.value, m.dual[m.sum]) == pytest.approx((6, -6))
    m.part = pyo.Block()
    m.part.z = pyo.Var(initialize=1)
    m.part.root = pyo.Constraint(expr=m.part.z**3 == 8)
    solve(m.part)
    assert m.part.z.value == pytest.approx(2)


def test_infeasible_and_unbounded_models_say_so():
    m = bounded()
    m.far = pyo.Constraint(expr=m.x**2 + m.y**2 <= 0.1)
    assert solve(m).solver.termination_condition == END.infeasible
    m.x.fix(2), m.y.fix(1)
    assert "far can never hold" in solve(m).solver.message
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=2)
    m.cost = pyo.Objective(expr=-(m.x**2))
    assert solve(m).solver.termination_condition == END.unbounded


def test_a_failure_is_raised_or_left_in_the_results():
    m = rosenbrock()
    m.cost.expr += pyo.log(m.x)
    with pytest.raises(SolverError, match=r"cost has no finite value at x = -1.2.*Start"):
        solve(m)
    assert solve(m, load_solutions=False).solver.status == "error" and m.x.value == -1.2


def undiscretised(m):
    m.t = ContinuousSet(bounds=(0, 2))
    m.z = pyo.Var(m.t)
    m.dz = DerivativeVar(m.z)


def external(m):
    m.f = pyo.ExternalFunction(lambda x: x)
    m.cost.expr += m.f(m.x)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda m: setattr(m.x, "domain", pyo.Integers), {}, "x is not continuous"),
        (lambda m: m.x.fix(None), {}, "x has the value None"),
        (undiscretised, {}, "'dz' is not discretised"),
        (external, {}, "cost calls the external function"),
        (lambda m: None, {"options": {"max_itr": 3}}, "No such IPOPT option: max_itr"),
        (lambda m: None, {"options": {"tol": -2}}, "refuses the options {'tol': -2}"),
        (lambda m: None, {"options": {"linear_solver": "ma57"}}, "mumps"),
        (lambda m: None, {"options": {"nlp_scaling_method": "user-scaling"}}, "core.scale_model"),
        (lambda m: None, {"teee": True}, "Did you mean 'tee'"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(change, arguments, message):
    m = rosenbrock()
    change(m)
    with pytest.raises(InputError, match=message):
        solve(m, **arguments)


def test_solve_model_points_a_users_own_model_to_the_solver():
    with pytest.raises(InputError, match="edue_ipopt"):
        edue_opt.control.solve_model(rosenbrock())
