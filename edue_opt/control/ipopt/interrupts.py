"""Ctrl-C or SIGTERM during a call of CasADi, which would turn it into a failed solve."""

from __future__ import annotations

# The public module converts each handler to an enum, which takes a tenth as long as a warm solve.
import _signal
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import casadi

_SIGNALS = int(signal.SIGINT), int(signal.SIGTERM)


_held: list[int] = []


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {n: own for n in _SIGNALS if callable(own := _signal.getsignal(n))}
    for number in handlers:
        _signal.signal(number, _hold)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            _signal.signal(number, handler)
        held, _held[:] = dict.fromkeys(_held), []
        for number in held:
            signal.raise_signal(number)


def _hold(number: int, _: object) -> None:
    _held.append(number)


class Watch(casadi.Callback):
    """Called after each of Ipopt's iterations. It ends the solve if a signal is being held back.

    ``on_iteration`` may end it too, by raising. ``check`` raises that again, outside CasADi.
    """

    def __init__(self, on_iteration: Callable[[], None]) -> None:
        super().__init__()
        self._on_iteration, self._raised = on_iteration, list[BaseException]()
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        try:
            self._on_iteration()
        except BaseException as error:
            self._raised.append(error)
        return [int(bool(_held or self._raised))]

    def check(self) -> None:
        """Once Ipopt has returned."""
        if self._raised:
            raise self._raised.pop()
