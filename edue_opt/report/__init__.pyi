from .comparison import Comparison, compare
from .convergence import plot_convergence, plot_extrapolation
from .demand import (
    plot_cost_history,
    plot_demand_history,
    plot_inverse_demand,
    plot_pairs,
)
from .departures import plot_departures
from .difference import Difference, diff
from .difference_page import diff_html
from .link import plot_link
from .network import plot_network
from .page import report_html
from .projection import plot_projection

__all__ = [
    "Comparison",
    "Difference",
    "compare",
    "diff",
    "diff_html",
    "plot_convergence",
    "plot_cost_history",
    "plot_demand_history",
    "plot_departures",
    "plot_extrapolation",
    "plot_inverse_demand",
    "plot_link",
    "plot_network",
    "plot_pairs",
    "plot_projection",
    "report_html",
]
