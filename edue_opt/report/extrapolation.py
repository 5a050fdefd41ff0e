"""The grids behind an answer for continuous time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from edue_opt.errors import InputError, one_of
from edue_opt.methods.continuous import tables_of
from edue_opt.methods.result import Result
from edue_opt.problem.measures import COLUMNS, MAIN_MEASURES
from edue_opt.report.canvas import COLOURS, GREY, finish, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_extrapolation(
    result: Result, ax: Axes | None = None, *, measure: str | None = None
) -> Axes:
    """Each grid's answer against its step, and the value at a step of zero with its error.

    ``measure`` is "total_demand", "mean_cost_h" or "welfare". By default it is the first, or the
    second if all demand is fixed.
    """
    answer = result.continuous
    if answer is None or not answer.grids.fitted.any():
        raise InputError("This result has no further grids to show. Solve it with an accuracy.")
    usual = "mean_cost_h" if result.scenario.demand.fixed.all() else "total_demand"
    name = one_of("measure", measure or usual, MAIN_MEASURES)
    shown, grids, (ax,) = MAIN_MEASURES[name], answer.grids, panels(ax, 1)
    step_s, found, fitted = 3600 * grids.step_h, getattr(grids, name), grids.fitted
    value, error = (table[-1, COLUMNS.index(shown.name)] for table in tables_of(answer))
    ax.plot(step_s[fitted], found[fitted], "o", markersize=3, color=COLOURS[0], label="grids")
    if not fitted.all():
        ax.plot(step_s[~fitted], found[~fitted], "o", markersize=3, color=GREY, label="not fitted")
    powers = np.column_stack([np.ones(fitted.sum()), step_s[fitted]])
    bias, bend = np.linalg.lstsq(powers, (found - value)[fitted] / step_s[fitted])[0]
    line_s = np.linspace(0, step_s[fitted].max())
    ax.plot(line_s, value + line_s * (bias + bend * line_s), color=COLOURS[0], linewidth=1)
    ax.errorbar(0, value, error, fmt="s", capsize=4, color=COLOURS[1], label="continuous time")
    ax.ticklabel_format(axis="y", useOffset=False)
    return finish(ax, "time step (s)", shown.heading_of_all)
