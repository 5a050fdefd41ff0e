"""One random optimal-control problem, written in many equivalent ways.

min ∫ e^(−ρt) (q x² + v² + r u²)/2 + c dt + s (x(T) − goal)²/2 + p v(t₁)²
x′ = v,  v′ = a x − b sin v + u,  u ≥ −limit,  ∫ u² ≤ budget
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from control_models import SCHEMES
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.control import node_weights


@dataclass(frozen=True)
class Style:
    control: str = "plain"
    state: str = "plain"
    ode: str = "indexed"
    start: str = "fixed"
    limit: str = "bound"
    cost: str = "sum"
    sense: int = 1
    scaled: bool = False


STYLES = st.builds(
    Style,
    st.sampled_from(["plain", "block", "reference", "algebraic"]),
    st.sampled_from(["plain", "reference", "nested", "derivative in a block"]),
    st.sampled_from(["indexed", "list", "block", "reversed"]),
    st.sampled_from(["fixed", "constraint", "list"]),
    st.sampled_from(["bound", "indexed", "list"]),
    st.sampled_from(["sum", "expression", "expanded", "factored"]),
    st.sampled_from([1, -1]),
    st.booleans(),
)
SEEDS, ANY_SCHEME = st.integers(0, 10**6), st.sampled_from(SCHEMES)


class Problem:
    def __init__(self, seed, scheme):
        rng, self.scheme = np.random.default_rng(seed), scheme
        self.a, self.b, self.goal = rng.uniform(-0.8, 0.8, 3)
        self.q, self.r, self.s, self.p, self.c, self.first = rng.uniform(0.6, 2.4, 6)
        self.rho, self.limit, self.budget = rng.uniform([0.0, 0.2, 0.05], [0.7, 0.9, 0.6])
        steps = rng.uniform(1, 3, 4 if scheme.startswith("LAGRANGE") else 9)
        self.edges = np.append(0, 1.7 * steps.cumsum() / steps.sum()).round(3).tolist()
        self.waypoint = self.edges[2]

    def model(self, style=None, push=None):
        """``push`` adds to v′ at some nodes. The model has ``parts``: x, v and u."""
        style, push = style or Style(), push or {}
        m = pyo.ConcreteModel()
        m.t = ContinuousSet(initialize=self.edges)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        m.stage = pyo.Block(m.t, rule=self._stage)
        m.x = pyo.Reference(m.stage[:].x) if style.state == "reference" else pyo.Var(m.t)
        m.dx = DerivativeVar(m.x, wrt=m.t)
        if style.state == "nested":
            v = m.dx
        else:
            v = m.v = pyo.Var(m.t)
            m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
        m.inner = pyo.Block()
        dv = DerivativeVar(v, wrt=m.t)
        (m.inner if style.state == "derivative in a block" else m).dv = dv
        if self.scheme.startswith("LAGRANGE"):
            transformation, more = pyo.TransformationFactory("dae.collocation"), {"ncp": 3}
        else:
            transformation, more = pyo.TransformationFactory("dae.finite_difference"), {}
        transformation.apply_to(m, nfe=len(self.edges) - 1, scheme=self.scheme, **more)

        u = self._control(m, style)
        self._odes(m, style, dv, lambda t: self.a * m.x[t] - self.b * pyo.sin(v[t]) + u[t], push)
        self._conditions(m, style, v, u)
        self._cost(m, style, v, u)
        if style.scaled:
            m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            factors = (m.x, 20), (dv, 0.1), (m.dx_disc_eq, 7), (m.cost, 3), (m.budget, 0.2)
            for part, factor in factors:
                m.scaling_factor.update((each, factor) for each in part.values())
            pyo.TransformationFactory("core.scale_model").apply_to(m, rename=False)
        m.parts = {"x": m.x, "v": v, "u": u, "dv": dv}
        return m

    @staticmethod
    def _stage(b, _):
        b.x, b.u = pyo.Var(), pyo.Var()

    def _control(self, m, style):
        if style.control == "block":
            return {t: m.stage[t].u for t in m.t}
        m.u = pyo.Reference(m.stage[:].u) if style.control == "reference" else pyo.Var(m.t)
        if style.control == "algebraic":
            m.lever = pyo.Var(m.t)
            m.gear = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] == 3 * m.lever[t])
        return m.u

    def _odes(self, m, style, dv, rate, push):
        rows = {t: dv[t] == rate(t) + push.get(t, 0.0) for t in m.t}
        if style.ode == "reversed":
            rows = {t: 5 * (rate(t) + push.get(t, 0.0)) == 5 * dv[t] for t in m.t}
        if style.ode == "block":
            for t, row in rows.items():
                m.stage[t].ode = pyo.Constraint(expr=row)
        else:
            _declare(m, "ode", rows, style.ode == "list")

    def _conditions(self, m, style, v, u):
        starts = (m.x[0], self.first), (v[0], -0.3)
        if style.start == "fixed":
            for variable, value in starts:
                variable.fix(value)
        elif style.start == "list":
            m.start = pyo.ConstraintList(rule=lambda m: (x == value for x, value in starts))
        else:
            m.first_x, m.first_v = (pyo.Constraint(expr=x == value) for x, value in starts)
        if style.limit == "bound":
            for t in m.t:
                u[t].setlb(-self.limit)
        else:
            _declare(m, "limit", {t: -u[t] <= self.limit for t in m.t}, style.limit == "list")
        used = sum(w * u[t] ** 2 for t, w in node_weights(m.t).items())
        m.budget = pyo.Constraint(expr=used <= self.budget)

    def _cost(self, m, style, v, u):
        weights, x, q, r, c = node_weights(m.t), m.x, self.q, self.r, self.c
        discount = {t: np.exp(-self.rho * t) for t in m.t}

        def running(_, t):
            return discount[t] * (q * x[t] ** 2 + v[t] ** 2 + r * u[t] ** 2) / 2 + c

        if style.cost == "expression":
            m.running = pyo.Expression(m.t, rule=running)
            cost = pyo.quicksum(m.running[t] * w for t, w in weights.items())
        elif style.cost == "expanded":
            cost = sum(w * discount[t] * q / 2 * x[t] * x[t] for t, w in weights.items())
            for t, w in weights.items():
                cost += w * (c + discount[t] / 2 * v[t] ** 2) + w * r * discount[t] * u[t] ** 2 / 2
        elif style.cost == "factored":
            cost = sum(-4 * w * running(m, t) for t, w in weights.items()) / -4
        else:
            cost = sum(w * running(m, t) for t, w in weights.items())
        cost = self.s / 2 * (x[m.t.last()] - self.goal) ** 2 + cost + self.p * v[self.waypoint] ** 2
        m.cost = pyo.Objective(expr=style.sense * cost, sense=style.sense)


def _declare(m, name, rows, as_list):
    if as_list:
        m.add_component(name, pyo.ConstraintList(rule=lambda m: iter(rows.values())))
    else:
        m.add_component(name, pyo.Constraint(m.t, rule=lambda m, t: rows[t]))
