"""Worker processes on this machine.

Each has an executor of its own, since the death of one process fails all tasks of its executor.
"""

from __future__ import annotations

import atexit
import gc
import os
import signal
import threading
import time
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import NamedTuple

from loky import ProcessPoolExecutor

from edue_opt.parallel.pool import Answers, Pool, Task, WorkerLost, packed, run_packed, unpacked

_TRIES = 3
_IDLE_S = 120
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_idle: list[ProcessPoolExecutor] = []
"""Kept from one call to the next: a worker takes seconds to import the libraries."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class _Job(NamedTuple):
    number: int
    task: Task
    tries: int
    worker: ProcessPoolExecutor


class LocalPool(Pool):
    """Up to ``size`` processes."""

    def __init__(self, size: int) -> None:
        self.size = size

    def prepare(self, task: Task, workers: int) -> None:
        while len(_idle) < min(workers, self.size):
            _idle.append(_new_worker())
            _idle[-1].submit(run_packed, packed(task))

    def as_finished(self, tasks: Iterable[Task]) -> Answers:
        waiting = enumerate(tasks)
        running: dict[Future[bytes], _Job] = {}

        def start(number: int, task: Task, tries: int = 1) -> None:
            while True:
                worker = _idle.pop() if _idle else _new_worker()
                with suppress(BrokenExecutor):  # it died while idle
                    future = worker.submit(run_packed, packed(task))
                    running[future] = _Job(number, task, tries, worker)
                    return

        def fill() -> None:
            while len(running) < self.size and (following := next(waiting, None)):
                start(*following)

        try:
            fill()
            while running:
                # With no timeout, Windows would not deliver Ctrl-C.
                for future in wait(running, 1.0, FIRST_COMPLETED).done:
                    job, has_died = running.pop(future), future.exception() is not None
                    if has_died and job.tries < _TRIES:
                        start(job.number, job.task, job.tries + 1)
                        continue
                    _idle.extend([job.worker] * (not has_died))
                    fill()
                    answer = WorkerLost() if has_died else unpacked(future.result(), job.task)
                    yield job.number, answer
        finally:
            for job in running.values():
                job.worker.shutdown(kill_workers=True)


def _new_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(
        1, timeout=_IDLE_S, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _serve(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Looking for garbage among the libraries' objects would slow its start and its exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if os.name == "posix":  # on Windows, a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
