"""On a first run, a second process compiles all the other kernels while this one does the loader's.

It solves a toy problem with the loader's kernel left out, and numba's cache hands the code over.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from edue_opt.loading.models import queue_model


@contextmanager
def compiling_ahead(loading: str) -> Iterator[None]:
    """Nothing depends on the helper: whatever it has not finished is compiled here."""
    from edue_opt.kernels.cache import awaits_caching
    from edue_opt.threads import thread_count

    helper = None
    if thread_count() > 1 and awaits_caching(resolve_name(queue_model(loading).kernel).advance):
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        code = f"import sys; sys.path[:0] = {[str(Path(__file__).parents[2])]!r}"
        code += f"; from {__name__} import solve_toy; solve_toy({loading!r})"
        with suppress(OSError):
            helper = subprocess.Popen([sys.executable, "-P", "-c", code], **silent)
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()  # the cache's files are written atomically
            helper.wait()


def solve_toy(loading: str) -> None:
    """The helper's task."""
    import gc

    import edue_opt as eo
    from edue_opt.loading.stepping import EMPTIED

    def stand_still(layout: Any, fifo: Any, *_: Any) -> tuple[int, int]:
        fifo.arcs["has_queued"] = queue_model(loading).queues_on_entry
        fifo.arcs["was_held"] = loading != "vickrey"
        return EMPTIED, 0

    gc.disable()
    module, name = queue_model(loading).kernel.split(":")
    kernels = import_module(module)
    setattr(kernels, name, getattr(kernels, name)._replace(advance=stand_still))
    links = [eo.Link("slow", "a", "b", 900, 9), eo.Link("quick", "a", "b", 900, 6)]
    pair = eo.Pair("a", "b", 1, trips=100)
    time, penalty = eo.TimeGrid(0, 2, 12), eo.QuadraticPenalty(1, 1)
    toy = eo.Scenario(links, [pair], time, penalty, paths={"1": ["slow"]}, loading=loading)
    eo.solve(toy, projector="closed-form", max_iterations=1)
