"""A run's time limit, and signals to stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from edue_opt.compiling import seconds_not_compiling
from edue_opt.methods.result import Status
from edue_opt.methods.stopping import Halt


class Clock:
    """Counts the seconds, and turns Ctrl-C into an orderly stop."""

    def __init__(self, max_seconds: float | None) -> None:
        self._limit_s = inf if max_seconds is None else max_seconds
        self._interrupted_s = inf
        self._began = seconds_not_compiling()

    @property
    def seconds(self) -> float:
        """Since the run began, without the time spent compiling."""
        return seconds_not_compiling() - self._began

    @property
    def seconds_left(self) -> float:
        """Negative once the run should have stopped."""
        return min(self._limit_s, self._interrupted_s) - self.seconds

    @property
    def was_interrupted(self) -> bool:
        """Whether a signal was caught."""
        return self._interrupted_s < inf

    def check(self) -> None:
        """Raise ``Halt`` if the run should not go on."""
        if self.was_interrupted:
            raise Halt(Status.INTERRUPTED)
        if self.seconds >= self._limit_s:
            raise Halt(Status.TIME_LIMIT)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """A signal that would raise ``KeyboardInterrupt`` waits for the next ``check`` instead.

        A second Ctrl-C does not wait. A second SIGTERM does: clusters often send several.
        """
        caught = [
            number
            for number in (signal.SIGINT, signal.SIGTERM)
            if threading.current_thread() is threading.main_thread()
            and signal.getsignal(number) is signal.default_int_handler
        ]

        def note(number: int, _: object) -> None:
            self._interrupted_s = min(self._interrupted_s, self.seconds)
            if number == signal.SIGINT:
                signal.signal(number, signal.default_int_handler)

        for number in caught:
            signal.signal(number, note)
        try:
            yield
        finally:
            for number in caught:
                signal.signal(number, signal.default_int_handler)
