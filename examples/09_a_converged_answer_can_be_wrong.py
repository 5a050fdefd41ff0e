# %% [markdown]
# # 9. A converged answer can be wrong
#
# **This lesson teaches** that a small gap says nothing of the grid's error, why that error spoils
# comparisons most of all, and how to refine a mesh so that the error can be removed and bounded.
#
# The road is that of [lesson 3](03_vickrey_bottleneck.py), on a grid of three minutes. In
# continuous time its demand at the capacity $s$ is $Q = (a - T)/(b + \delta/s)$.

# %%
import matplotlib.pyplot as plt
import numpy as np

import edue_opt as eo
from edue_opt.report import plot_extrapolation

T, a, b, delta = 0.2, 1.2, 0.0005, 0.4
scenario = eo.Scenario(
    [eo.Link("road", "home", "work", 2000, 60 * T)],
    [eo.Pair("home", "work", 3.0, a, b)],
    eo.TimeGrid(2.0, 3.2, 24),
    eo.LinearPenalty(0.5, 2.0),
    paths=1,
)


def theory(s):
    return (a - T) / (b + delta / s)


def demand(scenario):
    result = eo.solve(scenario, projector="closed-form", gap=1e-8)
    assert result.converged
    return result.demand[0]


# %% [markdown]
# ## A staircase
#
# Every run below meets a gap of $10^{-8}$. Each solves its grid's problem all but exactly.

# %%
capacities = np.arange(1900, 2301, 25)
found = np.array([demand(scenario.with_link("road", capacity_vph=s)) for s in capacities])
print(f"100 veh/h more bring {found[8] - found[4]:z.1f} trips on this grid,", end=" ")
print(f"and {theory(2100) - theory(2000):.1f} in theory.")

_, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
axes.plot(capacities, found, "o-", label="converged, on the grid")
axes.plot(capacities, theory(capacities), "k:", label="continuous time")
axes.set(xlabel="capacity (veh/h)", ylabel="demand (veh)")
axes.legend()
plt.show()

# %% [markdown]
# The first travellers meet no queue, so their interval can fill from nothing to capacity at one
# cost. While it does, the cost stands still, and so does demand. The level is only 1.5% off, but a
# *change* can be wholly wrong. A finer grid has narrower treads, and they are just as flat.
#
# ## Refining by hand
#
# The error is $(c + \varepsilon)\,\Delta t$. The bias $c$ is constant. The noise $\varepsilon$
# depends on where the rush begins and ends between two grid points. So do not just halve the step:
# draw the step and the grid's first point at random, which makes the noise independent. Then
# $Q/\Delta t = Q^*/\Delta t + c + \varepsilon$ is a straight line with even scatter, and least
# squares give its slope $Q^*$ with a standard error.

# %%
random = np.random.default_rng(9)
steps_h = 0.05 / 2 ** random.uniform(0, 3, 16)
grids = []
for step_h in steps_h:
    start_h, count = 2.0 + step_h * random.random(), int(1.1 / step_h)
    grids.append(eo.TimeGrid(start_h, start_h + count * step_h, count))
demands = np.array([demand(scenario.replace(time=grid)) for grid in grids])
(limit, bias), covariance = np.polyfit(1 / steps_h, demands / steps_h, 1, cov=True)
print(f"Q* = {limit:.1f}, with a standard error of {covariance[0, 0] ** 0.5:.1f}.")
print(f"The bias is {bias / 60:.1f} trips for each minute of the step.")

# %% [markdown]
# ## Refining by asking
#
# `accuracy` does this for you. It also solves the grids in pairs, half a step apart, whose noise
# largely cancels. It shrinks the loader's own step with the grid's, and goes on until the demand,
# the cost and the welfare are all known well enough.

# %%
result = eo.solve(scenario, projector="closed-form", accuracy=0.004)
answer = result.continuous
print(answer.message.replace("→", "to"))
plot_extrapolation(result)
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Estimate $dQ/ds$ from the capacities 1,999 and 2,001, on finer and finer grids. Does it tend to
#    the true $\delta Q^2/(s^2 (a - T))$? Then get it from `eo.sweep` with an accuracy.
# 2. Richardson's rule for a first-order error is $Q^* \approx 2\,Q(\Delta t/2) - Q(\Delta t)$. Try
#    it on 24, 48, 96 and 192 steps. Why does it fail here?
#
# [Worked solutions](solutions/09_a_converged_answer_can_be_wrong.py)
#
# ## The check

# %%
print(f"{answer.total_demand:.1f} +- {answer.total_demand_error:.1f}, against {theory(2000):.1f}")
assert answer.reached and abs(answer.total_demand - theory(2000)) < answer.total_demand_error
assert abs(limit - theory(2000)) < 3 * covariance[0, 0] ** 0.5
assert abs(result.demand[0] - theory(2000)) > 5 * answer.total_demand_error
