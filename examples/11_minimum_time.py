# %% [markdown]
# # 11. Minimum time with a speed limit
#
# **This lesson teaches** a free final time, bang-bang control, and the multiplier of a constraint
# on the state.
#
# A train goes from rest to rest over the distance $D$, as soon as it can. The **states** are its
# place $x$ and its speed $v$, and the **control** is its acceleration $u$:
#
# $$\min T \quad\text{s.t.}\quad x' = v,\; v' = u,\; |u| \le A,\; v \le V.$$
#
# A grid needs a fixed horizon, so let the time be $t = T\tau$ with $\tau \in [0, 1]$. Then $T$ is
# an ordinary variable, which multiplies both equations.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.verify import verify_optimal_control

D, V, A = 12.0, 3.0, 1.5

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

found = verify_optimal_control(m)
print(found.table)
found.plot()
plt.show()

# %% [markdown]
# ## Reading the picture
#
# $H = T(\lambda_x v + \lambda_v u)$ is linear in $u$. So $u = A$ while $\lambda_v < 0$, and
# $u = -A$ once $\lambda_v > 0$. In between the train runs at the limit with $u = 0$, which needs
# $\lambda_v = 0$.
#
# The limit adds its multiplier $\mu \ge 0$ to the adjoint equation:
# $\lambda_v' = -T\lambda_x - \mu$. A metre more at the start saves $1/V$ of cruising, so
# $\lambda_x = -1/V$. For $\lambda_v$ to stay at zero, $\mu$ must be $T/V$ on the arc. Where the
# train reaches and leaves the limit, the grid may be off by a step.
#
# A free $T$ brings one more condition, which the table calls "parameters": $H = -T$.
#
# ## Exercises
#
# 1. How much time would a higher limit save? Get it from $\mu$, and from the formula for $T$.
# 2. On a short track the limit does not bind. Find $T$, and $\lambda_x$.
#
# [Worked solutions](solutions/11_minimum_time.py)
#
# ## The check
#
# Speeding up and braking each take $V/A$, and together lose $V/A$ against cruising all the way.

# %%
T = D / V + V / A
tau = found.costates["v"].index.to_numpy()
beyond_the_arc = T * tau - np.clip(T * tau, V / A, T - V / A)
print(f"T = {m.T.value:.5f}, against {T:.5f}")
assert found.passed and np.isclose(m.T.value, T, rtol=1e-5)
assert np.allclose(found.costates["x"], -1 / V, rtol=1e-2)
assert np.allclose(found.costates["v"], beyond_the_arc / V, atol=0.03)
assert np.allclose(found.multipliers["limit"].loc[0.4:0.6], T / V, rtol=1e-2)
assert np.allclose(found.hamiltonian, -T, rtol=0.05)
