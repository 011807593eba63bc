"""Keeps Ctrl-C from the processes that gridtoll starts, so that it can end them in order itself.

A terminal sends it to all of them. A temporary Prefect server would be gone before the flow has
reported its end, and the flow would then wait minutes for an answer.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def children_ignoring_ctrl_c() -> Iterator[None]:
    """Keep Ctrl-C from the processes that this thread starts meanwhile.

    The signal is blocked in this thread, and they inherit that.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def ctrl_c_put_off() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a short step.

    This is for a step in which a library would turn it into an error of its own.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt
