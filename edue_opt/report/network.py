"""The network with its delays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from edue_opt.loading.result import Loading
from edue_opt.methods.result import Result, loading_of
from edue_opt.problem.arrays import Floats
from edue_opt.problem.network import Network
from edue_opt.problem.scenario import Scenario
from edue_opt.report.canvas import INK, legend_above, panels, plain
from edue_opt.report.layout import link_shapes, node_positions
from edue_opt.report.link import mean_delay_min, vehicles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DELAY_COLOURS = ("#8fb4d1", "#e9b949", "#d9541e", "#67001f")
_UNUSED, _NO_DATA = "#d5d8dc", "#7d8a96"
_NAMED_NODES, _NAMED_LINKS, _ARROWS = 60, 25, 300
"""A larger network would vanish under its labels."""


def plot_network(source: Result | Loading | Scenario | Network, ax: Axes | None = None) -> Axes:
    """The links, as wide as their traffic and coloured by its mean delay. Unused ones are grey.

    The delay includes the wait at an origin to enter the link. Traffic keeps to the right, and
    links in gridlock are marked with a cross. With no loading, only the roads are drawn.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba, to_rgba_array

    if isinstance(source, Scenario | Network):
        loading, network = None, source if isinstance(source, Network) else source.network
    else:
        loading = loading_of(source)
        network = loading.scenario.network
    (ax,) = panels(ax, 1)
    positions, count = node_positions(network), len(network.links)
    shapes = link_shapes(network, positions)
    widest = float(np.clip(45 / np.sqrt(count), 1.6, 6))
    colours, widths = to_rgba_array([_NO_DATA] * count), np.full(count, widest / 3)
    order = np.arange(count)
    if loading is not None and loading.links is not None:
        traffic, delay_min = vehicles(loading.links), mean_delay_min(loading.links)
        shades = LinearSegmentedColormap.from_list("delay", _DELAY_COLOURS)
        scale = ScalarMappable(Normalize(0, max(delay_min.max(), 0.1)), shades)
        colours = np.where(traffic[:, None] > 0, scale.to_rgba(delay_min), to_rgba(_UNUSED))
        widths = widest * (0.18 + 0.82 * traffic / (traffic.max() or 1))
        order = np.lexsort((traffic, delay_min))  # the worst on top
        ax.figure.colorbar(scale, ax=ax, shrink=0.7, aspect=28, label="mean delay (min)")
    lines = LineCollection(list(shapes[order]), colors=colours[order], linewidths=widths[order])
    ax.add_collection(lines)
    if count <= _ARROWS:
        _arrows(ax, shapes, colours, widths)
    if loading is not None and loading.gridlock:
        locked = shapes[[network.link_index[name] for name in loading.gridlock], 3]
        cross: Any = {"marker": "X", "color": INK, "edgecolors": "white", "zorder": 4}
        ax.scatter(locked[:, 0], locked[:, 1], 20 * widest, label="gridlock", **cross)
        legend_above(ax)
    _labels(ax, network, positions, shapes)
    ax.margins(0.07)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _arrows(ax: Axes, shapes: Floats, colours: Floats, widths: Floats) -> None:
    """An arrowhead two thirds of the way along each link."""
    from matplotlib.path import Path

    heading = (shapes[:, 9] - shapes[:, 7]) @ [1, 1j]
    corners = np.array([0.6, -0.5 + 0.45j, -0.5 - 0.45j, 0.6])
    heads = corners * np.exp(1j * np.angle(heading))[:, None]
    marks = ax.scatter(shapes[:, 8, 0], shapes[:, 8, 1], (4 + 2.2 * widths) ** 2, colours, lw=0)
    marks.set_paths([Path(np.column_stack([head.real, head.imag])) for head in heads])


def _labels(ax: Axes, network: Network, positions: Floats, shapes: Floats) -> None:
    centred: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 5}
    if len(network.nodes) <= _NAMED_NODES:
        for node, (x, y) in zip(network.nodes, positions, strict=True):
            outline = "circle,pad=0.25" if len(node.node_id) < 3 else "round,pad=0.3"
            box = {"boxstyle": outline, "facecolor": "white", "edgecolor": INK, "linewidth": 0.7}
            ax.text(x, y, plain(node.node_id), fontsize=8, bbox=box, **centred)
    if len(network.links) <= _NAMED_LINKS:
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.9}
        for link, (x, y) in zip(network.links, shapes[:, 5], strict=True):
            ax.text(x, y, plain(link.link_id), fontsize=7, style="italic", bbox=box, **centred)
