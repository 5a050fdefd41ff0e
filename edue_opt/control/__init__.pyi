from .checked import CheckedProjector
from .choice import make_projector
from .closed_form import ClosedFormProjector
from .costate import costates
from .discretisation import quadrature
from .export.formats import export_model
from .ipopt_projector import IpoptProjector
from .logit_model import logit_model
from .model import projection_model, proximal_model
from .solution import ControlSolution, solve_model, solve_projection
from .structure.mesh import node_weights

__all__ = [
    "CheckedProjector",
    "ClosedFormProjector",
    "ControlSolution",
    "IpoptProjector",
    "costates",
    "export_model",
    "logit_model",
    "make_projector",
    "node_weights",
    "projection_model",
    "proximal_model",
    "quadrature",
    "solve_model",
    "solve_projection",
]
