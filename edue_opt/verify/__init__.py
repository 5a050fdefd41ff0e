"""Checking the paper's claims: the optimality conditions, and the convergence assumptions.

Each public name is imported on first use.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
