"""Spreading compiled work over threads."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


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
