"""Small Pyomo.DAE models with closed forms."""

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.control import node_weights

SCHEMES = ("BACKWARD", "FORWARD", "LAGRANGE-RADAU", "LAGRANGE-LEGENDRE")


def discretised(m, scheme="LAGRANGE-RADAU", steps=4):
    if scheme.startswith("LAGRANGE"):
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=steps, ncp=3, scheme=scheme)
    else:
        pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=steps, scheme=scheme)
    return m


def integrator(scheme="LAGRANGE-RADAU", steps=4, first=3.0, bounds=(None, None)):
    """x′ = u on [0, 1.5]."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1.5))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=bounds)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.x[0].fix(first)
    return discretised(m, scheme, steps)


def regulators_costate(t):
    """Of min ∫ ½(4x² + u²) dt on the integrator."""
    return 6 * np.sinh(2 * (1.5 - np.asarray(t))) / np.cosh(3)


class Duopoly:
    """The price is 9 − 0.6 Q/size. Both sell throughout, and use up their stocks."""

    rho, end = 0.08, 4.0

    def __init__(self, size=1.0, bound_at_all_times=False):
        self.slope, self.margin = 0.6 / size, np.array([7.5, 6.8])
        self.stock = size * np.array([11.0, 8.0])
        m = self.model = pyo.ConcreteModel()
        m.t, m.firms = ContinuousSet(bounds=(0, self.end)), pyo.RangeSet(0, 1)
        m.q, m.x = pyo.Var(m.t, m.firms, bounds=(0, None)), pyo.Var(m.t, m.firms)
        m.dx = DerivativeVar(m.x, wrt=m.t)
        m.ode = pyo.Constraint(m.t, m.firms, rule=lambda m, t, i: m.dx[t, i] == -m.q[t, i])
        discretised(m, steps=3)
        for i in m.firms:
            m.x[0, i].fix(self.stock[i])
            for t in m.t if bound_at_all_times else [self.end]:
                m.x[t, i].setlb(0)

    def rule(self, m, t, i):
        sold = sum(m.q[t, :]) + m.q[t, i]
        return -np.exp(-self.rho * t) * (self.margin[i] - self.slope * sold)

    def oracle(self, z):
        t, q = np.array(self.model.t)[:, None], z["q"]
        return {"q": -np.exp(-self.rho * t) * (self.margin - self.slope * (q.sum(1)[:, None] + q))}

    @property
    def costate(self):
        worth = self.margin * self.end - self.slope * (self.stock.sum() + self.stock)
        return -worth * self.rho / np.expm1(self.rho * self.end)

    def output(self, t):
        margin = self.margin[:, None] + np.outer(self.costate, np.exp(self.rho * np.asarray(t)))
        return np.linalg.solve(self.slope * (np.eye(2) + 1), margin)


def solved(m, **options):
    if m.component("dual") is None:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("edue_ipopt").solve(m, options={"tol": 1e-11} | options)
    pyo.assert_optimal_termination(results)
    return m


def integral(m, running):
    return sum(w * running(t) for t, w in node_weights(m.t).items())


def with_cost(m, terminal=0.0):
    """The cost of ``regulators_costate``."""
    running = integral(m, lambda t: (4 * m.x[t] ** 2 + m.u[t] ** 2) / 2)
    m.cost = pyo.Objective(expr=running + terminal)
    return m
