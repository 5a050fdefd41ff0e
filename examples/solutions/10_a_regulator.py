# %% [markdown]
# # Solutions to lesson 10
#
# ## Exercise 1: the wrong quadrature
#
# The scheme moves the state by each node's Radau weight, while the trapezoid rule charges for it by
# another. Their ratio does not depend on the mesh, so neither does the error in the control.

# %%
import warnings

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from edue_opt.control import costates, node_weights

a, b, q, r, x_0 = 0.5, 2.0, 3.0, 4.0, 1.5


def regulator(T, elements, trapezoid=False):
    def running(m, t):
        return (q * m.x[t] ** 2 + r * m.u[t] ** 2) / 2

    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, T))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == a * m.x[t] + b * m.u[t])
    m.x[0].fix(x_0)
    m.trapezoid = Integral(m.t, wrt=m.t, rule=running)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    own = sum(w * running(m, t) for t, w in node_weights(m.t).items())
    m.cost = pyo.Objective(expr=m.trapezoid if trapezoid else own)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("edue_ipopt").solve(m)
    return m


for elements in (10, 40):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        right, wrong = (costates(regulator(2, elements, flag).dx) for flag in (False, True))
    error = np.abs(wrong - right).max() / right.max()
    print(f"{elements} elements: the costate is off by {error:.1%}")
    assert error > 0.01 and len(told) == 1
print(told[0].message)

# %% [markdown]
# ## Exercise 2: the long run
#
# With $P' = 0$, $k P^2 - 2 a P - q = 0$, so $P = (a + \sqrt{a^2 + q k})/k$.

# %%
k = b**2 / r
P = (a + np.sqrt(a**2 + q * k)) / k
cost = regulator(8, 40).cost()
print(f"Cost {cost:.5f}, against {P * x_0**2 / 2:.5f}")
assert np.isclose(cost, P * x_0**2 / 2, rtol=1e-5)
