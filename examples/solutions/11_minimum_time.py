# %% [markdown]
# # Solutions to lesson 11
#
# ## Exercise 1: the worth of the limit
#
# $\mu$ is the gain per unit of time from loosening the limit, so $dT/dV = -\int \mu\,d\tau$. From
# $T = D/V + V/A$, that is $1/A - D/V^2$.

# %%
import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.control import node_weights
from edue_opt.verify import verify_optimal_control

V, A = 3.0, 1.5


def quickest(D):
    m = pyo.ConcreteModel()
    m.tau = ContinuousSet(bounds=(0, 1))
    m.T = pyo.Var(bounds=(0.1, None), initialize=10)
    m.x, m.v, m.u = pyo.Var(m.tau), pyo.Var(m.tau), pyo.Var(m.tau, bounds=(-A, A))
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.place = pyo.Constraint(m.tau, rule=lambda m, t: m.dx[t] == m.T * m.v[t])
    m.speed = pyo.Constraint(m.tau, rule=lambda m, t: m.dv[t] == m.T * m.u[t])
    m.limit = pyo.Constraint(m.tau, rule=lambda m, t: m.v[t] <= V)
    for state, last in ((m.x, D), (m.v, 0)):
        state[0].fix(0)
        state[1].fix(last)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=120)
    m.time = pyo.Objective(expr=m.T)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("edue_ipopt").solve(m, options={"tol": 1e-10})
    return m, verify_optimal_control(m)


m, found = quickest(12.0)
slope = -sum(w * found.multipliers["limit"][t] for t, w in node_weights(m.tau).items())
print(f"dT/dV = {slope:.4f}, against {1 / A - 12 / V**2:.4f}")
assert np.isclose(slope, 1 / A - 12 / V**2, atol=2 * 2.0 / 120)  # each end of the arc, by a step

# %% [markdown]
# ## Exercise 2: a short track
#
# The train speeds up for half of the way, so $T = 2\sqrt{D/A}$. A metre more at the start is a
# metre less of $D$, so $\lambda_x = -dT/dD = -1/\sqrt{AD}$. The limit's multiplier is zero
# throughout.

# %%
m, found = quickest(3.0)
print(f"T = {m.T.value:.5f}, against {2 * np.sqrt(3 / A):.5f}")
assert np.isclose(m.T.value, 2 * np.sqrt(3 / A), rtol=1e-5)
assert np.allclose(found.costates["x"], -1 / np.sqrt(3 * A), rtol=1e-4)
assert found.multipliers["limit"].max() < 1e-5
