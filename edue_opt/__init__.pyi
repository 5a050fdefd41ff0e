from .dvi.result import DviResult
from .dvi.run import DviProgress
from .dvi.solve import solve_dvi
from .errors import InputError, SolverError
from .formats.results.reader import read_result
from .formats.results.writer import write_result
from .formats.scenarios.reader import read_scenario
from .loading.loader import load
from .loading.result import Loading
from .methods.accelerated import Accelerated
from .methods.method import Iterate, Method
from .methods.operator import Operator
from .methods.projection import Projection
from .methods.proximal import Proximal
from .methods.self_adaptive import SelfAdaptive
from .problem.capacities import CapacityPeriod
from .problem.classes import TravellerClass
from .problem.demand import CrossSlope, Demand, Pair
from .problem.network import Link, Network, Node, Turn
from .problem.penalty import LinearPenalty, QuadraticPenalty
from .problem.profiles import DepartureShare
from .problem.projector import Projector
from .problem.scenario import Scenario
from .problem.space import Point, Space
from .problem.time_grid import TimeGrid
from .problem.tolls import Toll
from .problem.welfare import Welfare
from .run.continuous import Continuous
from .run.history import Progress
from .run.result import Result, Status
from .run.start import starting_point
from .studies.accuracy.study import GridProgress
from .studies.design.driver import design
from .studies.design.result import Design
from .studies.design.tolls import cordon_links
from .studies.link_users import LinkUsers, select_link
from .studies.optimum.driver import Optimum, solve_optimum
from .studies.sensitivity import refine_time_grid, solve_from_starts
from .studies.skims import skim
from .studies.solve import solve
from .studies.sweeps.driver import SweepProgress, sweep
from .studies.sweeps.result import Sweep

__all__ = [
    "Accelerated",
    "CapacityPeriod",
    "Continuous",
    "CrossSlope",
    "Demand",
    "DepartureShare",
    "Design",
    "DviProgress",
    "DviResult",
    "GridProgress",
    "InputError",
    "Iterate",
    "LinearPenalty",
    "Link",
    "LinkUsers",
    "Loading",
    "Method",
    "Network",
    "Node",
    "Operator",
    "Optimum",
    "Pair",
    "Point",
    "Progress",
    "Projection",
    "Projector",
    "Proximal",
    "QuadraticPenalty",
    "Result",
    "Scenario",
    "SelfAdaptive",
    "SolverError",
    "Space",
    "Status",
    "Sweep",
    "SweepProgress",
    "TimeGrid",
    "Toll",
    "TravellerClass",
    "Turn",
    "Welfare",
    "cordon_links",
    "design",
    "load",
    "read_result",
    "read_scenario",
    "refine_time_grid",
    "select_link",
    "skim",
    "solve",
    "solve_dvi",
    "solve_from_starts",
    "solve_optimum",
    "starting_point",
    "sweep",
    "write_result",
]
