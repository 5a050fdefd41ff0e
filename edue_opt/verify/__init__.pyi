from .assumptions.counterexample import Counterexample
from .assumptions.mswm import MswmEstimate, mswm_along_run
from .assumptions.probe import AssumptionReport, probe_assumptions
from .assumptions.proximal_bound import ProximalBound, proximal_bound
from .assumptions.search import OperatorFindings, probe_operator
from .conditions import optimality_errors
from .optimal_control import OptimalityConditions, verify_optimal_control
from .projection import verify_projection
from .refinement import discretisation_errors
from .verification import Verification

__all__ = [
    "AssumptionReport",
    "Counterexample",
    "MswmEstimate",
    "OperatorFindings",
    "OptimalityConditions",
    "ProximalBound",
    "Verification",
    "discretisation_errors",
    "mswm_along_run",
    "optimality_errors",
    "probe_assumptions",
    "probe_operator",
    "proximal_bound",
    "verify_optimal_control",
    "verify_projection",
]
