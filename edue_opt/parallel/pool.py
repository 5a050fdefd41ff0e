"""What every place that runs tasks has in common."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import Any, TypeVar

import cloudpickle

from edue_opt.errors import SolverError

Answer = TypeVar("Answer")
Task = Callable[[], Any]
Answers = Generator[tuple[int, Any], None, None]

_ONE_AT_A_TIME = threading.Lock()
"""Pyomo and the limit on BLAS threads are global, so a worker's threads must take turns."""


class WorkerLost(SolverError):
    """Every worker that took a task has died."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "The worker died each time it was tried, perhaps for lack of memory. "
            "Use fewer workers, or give them more memory."
        )


class NotSent(Exception):
    """A task holds something that cannot reach another process. It is then run in this one."""


class Pool:
    """Runs tasks one after another, in this process. Its subclasses run them elsewhere."""

    def as_finished(self, tasks: Iterable[Task]) -> Answers:
        """Each task's number, with its answer or the exception that it raised.

        ``tasks`` is read only as workers fall free. Closing the generator ends the work.
        """
        for number, task in enumerate(tasks):
            yield number, attempt(task)

    def in_order(self, tasks: Iterable[Callable[[], Answer]]) -> Generator[Answer, None, None]:
        """The answers in the order of the tasks. A task's exception is raised in its turn."""
        early, due = {}, 0
        with closing(self.as_finished(tasks)) as answers:
            for number, answer in answers:
                early[number] = answer
                while due in early:
                    answer, due = early.pop(due), due + 1
                    if isinstance(answer, Exception):
                        raise answer
                    yield answer

    def prepare(self, task: Task, workers: int) -> None:
        """Let up to so many idle workers start, and run ``task``, while the caller goes on."""


def attempt(task: Task) -> Any:
    """The answer, or the exception."""
    try:
        return task()
    except Exception as error:
        return error


def packed(task: Task) -> bytes:
    """A task as it travels. Empty if it cannot, which ``run_packed`` answers with ``NotSent``."""
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception:
        return b""


def run_packed(parcel: bytes) -> bytes:
    """What a worker does."""
    try:
        task = pickle.loads(parcel)
    except Exception:
        return pickle.dumps(NotSent())
    with _ONE_AT_A_TIME:
        answer = attempt(task)
    try:
        return bytes(cloudpickle.dumps(answer))
    except Exception:
        return pickle.dumps(NotSent())


def unpacked(parcel: bytes, task: Task) -> Any:
    """The answer to ``task`` from what its worker sent back."""
    try:
        answer = pickle.loads(parcel)
    except Exception:
        answer = NotSent()
    return attempt(task) if isinstance(answer, NotSent) else answer
