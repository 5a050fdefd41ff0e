"""SIGTERM, which a cluster sends shortly before it ends a job."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def on_termination(handler: Any) -> Iterator[None]:
    """Handle SIGTERM so within the block, unless our caller has other plans for it."""
    before = signal.getsignal(signal.SIGTERM)
    ours = before in (signal.SIG_DFL, signal.default_int_handler)
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
