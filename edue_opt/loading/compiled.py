"""How the loader's kernels are compiled."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from numba import njit

from edue_opt.kernel_cache import Decorator, cached_compiler

# Kernels allocate nothing, so they can do without reference counts (``_nrt``), which would cost
# more than their arithmetic.
_COMMON: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PART: dict[str, Any] = _COMMON | {"no_cpython_wrapper": True}

kernel = cached_compiler(Path(__file__).parent.glob("*.py"), nogil=True, **_COMMON)
"""Called from Python. It may use the functions and constants of this folder, and of no other."""
part: Decorator = njit(**_PART)
"""Called from compiled code only, and cached within its callers."""
inner: Decorator = njit(forceinline=True, **_PART)
"""A part that is merged into its caller."""
inner_sum: Decorator = njit(forceinline=True, fastmath={"reassoc"}, **_PART)
"""One that may add in any order, so that its sums can be vectorised."""
