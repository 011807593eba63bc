"""Keeps Ctrl-C from the processes that gridtoll starts, so that it can end them in order itself.

A terminal sends it to all of them. A temporary Prefect server would be gone before the flow has
reported its end, and the flow would then wait minutes for an answer.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def children_ignoring_ctrl_c() -> Iterator[None]:
    """For the processes that this thread starts meanwhile. It gets a Ctrl-C itself afterwards."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
