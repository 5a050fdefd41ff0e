"""What trips are worth: the integral of Θ. It exists only if Θ, in money, is a gradient."""

from __future__ import annotations

import numpy as np

from edue_opt.problem.arrays import Floats
from edue_opt.problem.demand import Demand

_MOST_PAIRS = 200
"""Testing a user's Θ for symmetry takes a call for each pair."""


class NoSurplus(Exception):
    """The message says why."""


def check_symmetric(demand: Demand, at: Floats, tolerance: float = 1e-9) -> None:
    """Raise ``NoSurplus`` if the elastic pairs' cross slopes, in money, are not symmetric."""
    if demand.separable:
        return
    elastic = np.flatnonzero(~demand.fixed)
    slopes = demand.cross_slopes(at)[elastic][:, elastic] * demand.value_of_time[elastic, None]
    uneven = abs(slopes - slopes.T).tocoo()
    steepest = (demand.slope(at) * demand.value_of_time).max()
    if uneven.nnz and uneven.data.max() > tolerance * steepest:
        worst = uneven.data.argmax()
        first, second = (demand.labels[elastic[k[worst]]] for k in (uneven.row, uneven.col))
        raise NoSurplus(
            f"the cross slopes between {first} and {second}, in money, differ in the two "
            "directions, so the integral of Θ depends on the way taken."
        )


def willingness_to_pay(demand: Demand, travelling: Floats) -> Floats:
    """Each pair's ∫Θ dQ in hours, as all elastic demands grow from zero in proportion."""
    if demand.is_stand_in:
        raise NoSurplus("the stored Θ is only a tangent of yours. summary.json has the run's own.")

    def theta(share: float) -> Floats:
        return demand.inverse(np.where(demand.fixed, travelling, share * travelling))

    if demand.custom_inverse is None:
        check_symmetric(demand, travelling)
        return travelling * theta(0.5)
    if len(demand) > _MOST_PAIRS:
        raise NoSurplus(f"your own Θ is tested for symmetry only up to {_MOST_PAIRS} pairs.")
    for share in (0.4, 1.0):
        check_symmetric(demand, share * travelling, tolerance=1e-4)

    from scipy.integrate import quad_vec

    # On a logarithmic scale, the last decades show whether the integral is finite.
    def part(low: float, high: float) -> Floats:
        return travelling * quad_vec(lambda s: np.exp(s) * theta(np.exp(s)), low, high)[0]

    most, rest = part(-20, 0), part(-26, -20)
    if np.abs(rest).sum() > 1e-3 * np.abs(most).sum():
        raise NoSurplus("your own Θ rises so fast towards Q = 0 that its integral is not finite.")
    return most + rest
