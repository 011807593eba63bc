"""How gridtoll's own processes start.

The libraries' imports make a million objects. Left alone, Python's garbage collector searches them
again and again, which is a third of a short command's time.
"""

import atexit
import gc
import multiprocessing
import os
import sys
import threading
import warnings
from importlib import import_module

# What settling a day needs, and nothing else imports at once.
SETTLING = ("pandapower", "gridtoll.readings.checks.validation")
_OBJECTS_BETWEEN_COLLECTIONS = 10_000


def collect_less() -> None:
    """Make the garbage collector run less often, and not at the exit.

    This is for a process of gridtoll's own, and not for a program that imports it.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def preload(*modules: str) -> None:
    """Import these modules with the collector off, and exempt all objects so far from collection."""
    if all(module in sys.modules for module in modules):
        return
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        for module in modules:
            import_module(module)
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def prepare_worker() -> None:
    """Set up a local worker process, and import what it will need.

    It gets one thread, since there is a process per core, and it ends if its parent is killed.
    """
    os.environ["GRIDTOLL_THREADS"] = "1"
    warnings.simplefilter("ignore")

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    collect_less()
    preload("gridtoll.flows", *SETTLING)
