from .errors import InputError, SolverError
from .formats.result_reader import read_result
from .formats.result_writer import write_result
from .formats.scenario_file import read_scenario
from .loading.loader import load
from .loading.result import Loading
from .methods.accelerated import Accelerated
from .methods.accuracy.study import GridProgress
from .methods.continuous import Continuous
from .methods.driver import solve
from .methods.history import Progress
from .methods.method import Iterate, Method
from .methods.operator import Operator
from .methods.optimum.driver import Optimum, solve_optimum
from .methods.projection import Projection
from .methods.proximal import Proximal
from .methods.result import Result, Status
from .methods.self_adaptive import SelfAdaptive
from .methods.sensitivity import refine_time_grid, solve_from_starts
from .methods.start import starting_point
from .problem.capacities import CapacityPeriod
from .problem.classes import TravellerClass
from .problem.demand import CrossSlope, Demand, Pair
from .problem.network import Link, Network, Node, Turn
from .problem.penalty import LinearPenalty, QuadraticPenalty
from .problem.projector import Projector
from .problem.scenario import Scenario
from .problem.space import Point, Space
from .problem.time_grid import TimeGrid
from .problem.tolls import Toll
from .problem.welfare import Welfare
from .sweeps.driver import SweepProgress, sweep
from .sweeps.result import Sweep

__all__ = [
    "Accelerated",
    "CapacityPeriod",
    "Continuous",
    "CrossSlope",
    "Demand",
    "GridProgress",
    "InputError",
    "Iterate",
    "LinearPenalty",
    "Link",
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
    "load",
    "read_result",
    "read_scenario",
    "refine_time_grid",
    "solve",
    "solve_from_starts",
    "solve_optimum",
    "starting_point",
    "sweep",
    "write_result",
]
