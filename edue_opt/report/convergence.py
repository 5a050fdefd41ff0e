"""The paper's convergence figure, with the equilibrium gap beside its relative step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from edue_opt.errors import InputError, one_of
from edue_opt.methods.result import Result
from edue_opt.report.canvas import colour, count_along_x, finish, panels, plain, png
from edue_opt.report.selection import history_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES = {"gap": "relative gap", "step": "relative step", "both": "relative gap and step"}
_AGAINST = {
    "iteration": "iteration",
    "loadings": "network loadings",
    "ipopt_solves": "Ipopt solves",
    "seconds": "time (s)",
}


def plot_convergence(
    results: Result | Iterable[Result] | Mapping[str, Result],
    ax: Axes | None = None,
    *,
    measure: str = "both",
    against: str = "iteration",
) -> Axes:
    """The gap (solid) and the paper's relative step, (42) or (43), (dotted) of one or more runs.

    Args:
        results: Named by their methods, or by a mapping's keys.
        measure: "gap", "step" or "both".
        against: "iteration", "loadings", "ipopt_solves" or "seconds".
    """
    one_of("measure", measure, _MEASURES)
    one_of("against", against, _AGAINST)
    if isinstance(results, Mapping):
        runs = [(name, history_of(run)) for name, run in results.items()]
    else:
        listed = list(results) if isinstance(results, Iterable) else [results]
        histories = [history_of(run) for run in listed]
        runs = [(run.method, history) for run, history in zip(listed, histories, strict=True)]
    if not runs:
        raise InputError("There are no results to plot. Give at least one.")
    (ax,) = panels(ax, 1)
    drawn = []
    for number, (name, history) in enumerate(runs):
        x = getattr(history, against)
        curves = {"gap": history.relative_gap, "step": history.relative_step}
        for kind in curves if measure == "both" else [measure]:
            # A logarithmic axis has no place for an exact zero.
            y = np.where((curves[kind] > 0) & np.isfinite(curves[kind]), curves[kind], np.nan)
            second = measure == "both" and kind == "step"
            label = _MEASURES[kind] if len(runs) == 1 else "" if second else plain(str(name))
            style = {"linestyle": ":", "linewidth": 1.2} if second else {"linewidth": 1.6}
            marker = "." if len(x) < 40 else ""
            ax.plot(x, y, color=colour(number), marker=marker, label=label, **style)
            drawn.append(np.isfinite(y).any())
    if measure == "both" and len(runs) > 1:
        ax.plot([], [], ":", color="black", linewidth=1.2, label="relative step")
    if not any(drawn):
        ax.set_ylim(1e-16, 1)
    ax.set_yscale("log")
    lengths = [getattr(history, against)[-1] for _, history in runs]
    is_uneven = max(lengths) > 20 * min(lengths) > 0  # the short runs would be a vertical line
    if against != "seconds":
        count_along_x(ax, logarithmic=is_uneven)
    elif is_uneven:
        ax.set_xscale("log")
    return finish(ax, _AGAINST[against], _MEASURES[measure])


def convergence_png(results: Mapping[str, Result]) -> bytes:
    """The runs by iteration and by loading."""

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(ncols=2)
        plot_convergence(results, left)
        plot_convergence(results, right, measure="gap", against="loadings")

    return png(draw, (11, 4))
