"""Costates of any Pyomo.DAE model, from the multipliers of its discretisation.

Pyomo turns each derivative into an equation such as x′(t_k) = (x_k − x_{k−1})/Δt. Raising its right
side by ε takes ε·w_k out of the state, where w_k is the node's weight in the scheme's quadrature.
So its multiplier is −λ(t_k)·w_k, however the ODE itself is written.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from edue_opt.control.discretisation import radau_rule
from edue_opt.errors import InputError


def node_weights(time: ContinuousSet) -> dict[float, float]:
    """The weight of each node in the quadrature that matches a discretised set's scheme.

    Write a running cost as ``sum(w * cost[t] for t, w in node_weights(m.t).items())``. Pyomo's
    ``Integral`` is always the trapezoid rule, which spoils the controls and costates of the others.
    """
    scheme = time.get_discretization_info() if isinstance(time, ContinuousSet) else {}
    if "scheme" not in scheme:
        raise InputError(
            f"{time} is not a discretised ContinuousSet. Apply dae.finite_difference or "
            "dae.collocation to the model first."
        )
    name, times = scheme["scheme"], list(time)
    if name.startswith("BACKWARD"):
        return {t: t - before for before, t in pairwise(times)}
    if name.startswith("FORWARD"):
        return {t: after - t for t, after in pairwise(times)}
    if name.startswith("CENTRAL"):
        raise InputError(
            f"{time} has the central difference, which leaves odd and even nodes unconnected, so "
            "that they have no common costate. Use BACKWARD, FORWARD or collocation."
        )
    points = scheme["ncp"]
    is_radau = name == "LAGRANGE-RADAU"
    shares = radau_rule(points)[1] if is_radau else np.polynomial.legendre.leggauss(points)[1] / 2
    stride = points if is_radau else points + 1
    return {
        times[first + 1 + k]: (times[first + stride] - times[first]) * float(share)
        for first in range(0, len(times) - 1, stride)
        for k, share in enumerate(shares)
    }


def costates(derivative: DerivativeVar) -> pd.Series | pd.DataFrame:
    """λ(t) of the state whose ``DerivativeVar`` this is, in a solved model with a ``dual`` suffix.

    λ(t) is the rise in the optimal objective per unit added to the state at time t, whether that
    is minimised or maximised. It belongs to the Hamiltonian H = L + λ·f of x′ = f.

    Returns:
        A series by time. If the state has other indices, a table with a row for each.
    """
    if not isinstance(derivative, DerivativeVar) or len(derivative.get_continuousset_list()) != 1:
        raise InputError(
            f"{derivative} is not a first derivative. Give the state's DerivativeVar, and write a "
            "second-order ODE as two of first order."
        )
    (time,) = derivative.get_continuousset_list()
    weights, duals = node_weights(time), derivative.model().component("dual")
    equations = derivative.parent_block().component(f"{derivative.local_name}_disc_eq")
    place = derivative.get_state_var()._contset[time]
    table: dict[Any, dict[float, float]] = {}
    for index, equation in equations.items():
        labels = list(index) if isinstance(index, tuple) else [index]
        t = labels.pop(place)
        if not isinstance(duals, pyo.Suffix) or equation not in duals:
            raise InputError(
                f"{equation.name} has no multiplier. Give the model "
                "dual = Suffix(direction=Suffix.IMPORT), and solve it."
            )
        row = labels[0] if len(labels) == 1 else tuple(labels)
        table.setdefault(row, {})[t] = -duals[equation] / weights[t]
    if () in table:
        return pd.Series(table[()], name="costate").rename_axis(time.local_name)
    return pd.DataFrame.from_dict(table, orient="index").rename_axis(columns=time.local_name)
