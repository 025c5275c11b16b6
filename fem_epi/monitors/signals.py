"""Ctrl-C, and a batch system's SIGTERM, put off until the step in hand is finished."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fem_epi.backend import MPI
from fem_epi.parallel import largest


@contextmanager
def deferred_signals(comm: MPI.Comm) -> Iterator[Callable[[], bool]]:
    """Gives a collective test of whether any rank has been told to stop."""
    received: list[int] = []
    # Only the main thread may handle signals.
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield lambda: largest(comm, len(received)) > 0
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
