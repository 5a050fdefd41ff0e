# %% [markdown]
# # 10. A regulator and its Riccati equation
#
# **This lesson teaches** what a costate does when the state matters: it moves, by the adjoint
# equation, and it is the slope of the best cost to go.
#
# The **state** $x$ is unstable, and the **control** $u$ should bring it near zero cheaply:
#
# $$\min \int_0^T \tfrac12 (q x^2 + r u^2)\,dt + \tfrac12 s\,x(T)^2
# \quad\text{s.t.}\quad x' = a x + b u,\; x(0) = x_0.$$
#
# With $H = \tfrac12 (q x^2 + r u^2) + \lambda (a x + b u)$, the minimum principle has three parts:
# stationarity, $r u + b \lambda = 0$; the adjoint equation, $\lambda' = -q x - a \lambda$; and
# transversality, $\lambda(T) = s\,x(T)$.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.control import node_weights
from edue_opt.verify import verify_optimal_control

a, b, q, r, s, T, x_0 = 0.5, 2.0, 3.0, 4.0, 5.0, 2.0, 1.5

m = pyo.ConcreteModel()
m.t = ContinuousSet(bounds=(0, T))
m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
m.dx = DerivativeVar(m.x)
m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == a * m.x[t] + b * m.u[t])
m.x[0].fix(x_0)
pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=20, ncp=4)

weights = node_weights(m.t)
running = sum(w / 2 * (q * m.x[t] ** 2 + r * m.u[t] ** 2) for t, w in weights.items())
m.cost = pyo.Objective(expr=running + s / 2 * m.x[T] ** 2)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
pyo.SolverFactory("edue_ipopt").solve(m)

# %% [markdown]
# One call reads the costate and the Hamiltonian from Ipopt's answer, and checks all three parts
# against derivatives of the equations above. Nothing in the problem depends on time, so $H$ is
# constant. The control at $t = 0$ has no weight in this scheme, and is not drawn.

# %%
found = verify_optimal_control(m)
print(found.table)
found.plot()
plt.show()

# %% [markdown]
# The check can fail. Change the control by one part in a hundred at one node:

# %%
m.u[0.5].value *= 1.01
spoilt = verify_optimal_control(m)
print(spoilt.table[~spoilt.table.passed])
m.u[0.5].value /= 1.01

# %% [markdown]
# ## The Riccati equation
#
# Try $\lambda = P(t)\,x$. The three conditions then hold for every $x_0$ if
#
# $$-P' = q + 2 a P - k P^2, \qquad P(T) = s, \qquad k = b^2/r.$$
#
# So the best control is a feedback, $u = -(b/r) P x$, and the best cost from $x$ is
# $\tfrac12 P x^2$, whose slope is $\lambda$. Ipopt solved for one $x_0$ only, but $\lambda/x$ shows
# $P$.

# %%
k, costate = b**2 / r, found.costates["x"]
gamma = np.sqrt(a**2 + q * k)
tanh = np.tanh(gamma * (T - costate.index.to_numpy()))
P = (s * gamma + (s * a + q) * tanh) / (gamma + (s * k - a) * tanh)
gain = costate / found.states["x"]

_, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
axes.plot(gain, ".", label="costate / state")
axes.plot(gain.index, P, color="black", linewidth=1, label="Riccati's P")
axes.set(xlabel="time", ylabel="P")
axes.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Write the running cost with Pyomo's `Integral`, which is the trapezoid rule. How wrong is the
#    costate, and does a finer mesh help?
# 2. Far from the end, $P$ stands still. Find that value, and check it with a long horizon.
#
# [Worked solutions](solutions/10_a_regulator.py)
#
# ## The check

# %%
print(f"Cost {m.cost():.6f}, against {P[0] * x_0**2 / 2:.6f}")
assert found.passed and not spoilt.passed
assert np.allclose(gain, P, rtol=1e-3) and np.isclose(m.cost(), P[0] * x_0**2 / 2)
assert np.ptp(found.hamiltonian) < 1e-3
