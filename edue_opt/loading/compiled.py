"""How the loader's kernels are compiled, and spread over threads."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

from edue_opt.kernel_cache import Decorator, cached_compiler

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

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


def thread_count() -> int:
    """``NUMBA_NUM_THREADS`` if it is set, else the cores we may use, up to eight."""
    from numba import config

    cores: int = config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return cores if "NUMBA_NUM_THREADS" in os.environ else min(cores, 8)


def in_threads(
    task: Callable[[_Item], _Answer], items: Sequence[_Item], *, pays: bool = True
) -> list[_Answer]:
    """``task`` on every item. Items are independent, so the thread count changes no result."""
    threads = min(thread_count(), len(items)) if pays and len(items) > 1 else 1
    if threads == 1:
        return [task(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, items))
