"""The optimal-control problems of section 5 and appendix C, and the ways to solve them.

``model`` states them, ``discretisation`` makes them finite, ``solution`` has Ipopt solve one, and
``closed_form`` is Theorem 5.1. Importing this package registers ``SolverFactory("edue_ipopt")``.
Each name is imported on first use, so the closed form never waits for Pyomo or CasADi.
"""

import lazy_loader as _lazy

from edue_opt.control.ipopt.registration import register_with_pyomo as _register_with_pyomo

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)

_register_with_pyomo()
