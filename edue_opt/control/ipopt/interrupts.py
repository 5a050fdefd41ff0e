"""Ctrl-C during a call of CasADi, which would turn it into a failed solve."""

from __future__ import annotations

# The public module converts each handler to an enum, which takes a tenth as long as a warm solve.
import _signal
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    handler = _signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    _signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        _signal.signal(signal.SIGINT, handler)
        for number in held:
            signal.raise_signal(number)
