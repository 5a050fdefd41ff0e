"""The workers of a Dask cluster. They need edue-opt, but none of the user's files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from edue_opt.errors import InputError, SolverError
from edue_opt.parallel.pool import Answers, Pool, Task, WorkerLost, packed, run_packed, unpacked

_CONNECT_S = 10
_LEAST_QUEUED = 16
"""Enough waiting tasks for an adaptive cluster to grow."""


class ClusterPool(Pool):
    """Dask itself gives a dead worker's task to another."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def as_finished(self, tasks: Iterable[Task]) -> Answers:
        from distributed import as_completed

        waiting, finished = enumerate(tasks), as_completed(loop=self._client.loop)
        running: dict[Any, tuple[int, Task]] = {}

        def fill() -> None:
            room = max(2 * len(self._client.nthreads()), _LEAST_QUEUED) - len(running)
            for number, task in islice(waiting, max(room, 0)):
                future = self._client.submit(run_packed, packed(task), pure=False)
                running[future] = number, task
                finished.add(future)

        try:
            fill()
            for future in finished:
                number, task = running.pop(future)
                yield number, _answer(future, task)
                fill()
        finally:
            for future in running:
                future.release()


def _answer(future: Any, task: Task) -> Any:
    from distributed import KilledWorker

    try:
        parcel = future.result()
    except KilledWorker:
        return WorkerLost()
    except (CancelledError, OSError):
        raise SolverError(
            "The Dask scheduler has gone, or has cancelled the work. Start it, and run again."
        ) from None
    return unpacked(parcel, task)


@contextmanager
def cluster_pool(client: Any) -> Iterator[ClusterPool]:
    """From a client, which stays open, or from a scheduler's address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'Dask is not installed. Install the extra "cluster": pip install ".[cluster]"'
        ) from None
    if isinstance(client, Client):
        yield ClusterPool(client)
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"client is {client!r}. Give a Dask Client, or its scheduler's address.")
    try:
        own = Client(client, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {client}: {str(error).rstrip('.')}. "
            "Give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
        ) from None
    with own:
        yield ClusterPool(own)
