"""A model as .nl, .lp and LaTeX."""

import re
import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest

from edue_opt import InputError, Point
from edue_opt.control import export_model, projection_model, proximal_model

TARGET = Point(np.array([[5.0, 3.0, 1.0, -2.0]]), np.array([2.0]))


def test_the_nl_file_solves_to_the_projection(make_space, pounce, tmp_path):
    model = projection_model(make_space(), TARGET)
    (tmp_path / "model.nl").write_text(export_model(model, "nl"), encoding="utf-8")
    subprocess.run([pounce, "model.nl", "-AMPL"], cwd=tmp_path, check=True, capture_output=True)
    names = export_model(model, "col").splitlines()
    lines = (tmp_path / "model.sol").read_text().split("objno")[0].split()
    values = dict(zip(names, map(float, lines[-len(names) :]), strict=True))
    assert [values[f"h[p1,{t}.0]"] for t in (1, 2, 3, 4)] == pytest.approx([3, 1, 0, 0], abs=1e-5)


def test_the_lp_file_holds_the_objective_the_ode_and_a_change(make_space):
    model = projection_model(make_space(), TARGET, change_model=lambda m: m.h["p1", 1].setub(2))
    text = export_model(model, "lp")
    for line in (
        "-5.0 h(p1,1.0)",
        "+1.0 h(p1,1.0) ^ 2",
        "c_e_ode(1_9,1.0)_:",
        "0 <= h(p1,1.0) <= 2",
    ):
        assert line in text


def test_ids_that_the_lp_format_would_confuse_stay_apart(make_space):
    text = export_model(
        projection_model(make_space([0, 0, 0], 1, ids=("a b", "a_b", "a東b"))), "lp"
    )
    assert text.isascii()
    assert len(set(re.findall(r"0 <= (h\S+) <=", text))) == 3


def test_a_nonlinear_model_is_no_lp(make_space):
    model = projection_model(make_space())
    model.curved = pyo.Constraint(expr=pyo.exp(model.h["p1", 1]) <= 4)
    with pytest.raises(InputError, match=r"curved.*Export .nl"):
        export_model(model, "lp")


def test_latex_states_the_problem_and_its_data(make_space):
    space, zero = make_space([0, 1], 7, {1: 12.5}), Point(np.zeros((2, 7)), np.array([2.25, 0]))
    text = export_model(projection_model(space, zero, radau_points=3), "tex")
    for part in (r"\frac{dy_w}{dt}", "3 Radau points", "$2.25$", "$12.5$", "y_w(t_f) = Q_w"):
        assert part in text
    proximal = export_model(proximal_model(space, zero, zero, zero, 1e-5, 700), "tex")
    assert r"$a = 1 \times 10^{-5}$ and $\alpha = 700$" in proximal
    assert "Changes" not in text + proximal and "without the changes" not in text
    for part in ("$h_p(t)$ & the control", "$Q_w$ & the trips", "Hamiltonian", "(transversality)"):
        assert part in text and part in proximal
    assert r"$g_p(t)$ &" in text and r"g_p" not in proximal


def test_latex_lists_every_change(make_space):
    model = projection_model(make_space(), TARGET)
    model.h["p1", :].setub(2)
    model.y["1 → 9", 2].fix(1)
    model.early = pyo.Constraint(expr=model.h["p1", 1] <= 1.5)
    model.initial.deactivate()
    model.objective.expr += 7 * model.h["p1", 3]
    text = export_model(model, "tex")
    for part in ("h[p1,t] in [0, 2]", "2.0] in [1, 1]", "early: ", "is removed", "+ 7*h[p1,3.0]"):
        assert part in text


def test_ids_stay_text_in_latex(make_space):
    text = export_model(projection_model(make_space(ids=(r"\input{x}_50%&東",))), "tex")
    assert r"\input" not in text and "%" not in text and text.isascii()
    assert text.count("{") == text.count("}")


@pytest.mark.parametrize("ids", [("東", "西"), ("A+", "A-"), ("Süd", "Sud")])
def test_an_lp_file_tells_which_id_is_which(make_space, ids):
    first, second = (
        export_model(projection_model(make_space([0, 0], 1, ids=own)), "lp")
        for own in (ids, ids[::-1])
    )
    assert first != second and first.isascii()
    assert ("h(#6771," in first) == ("東" in ids)
