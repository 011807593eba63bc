"""A pool of local processes, on Prefect's task runner."""

import multiprocessing
import sys
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from gridtoll.interrupts import children_ignoring_ctrl_c, ctrl_c_put_off
from gridtoll.prefect_internals import native_future, process_pool
from gridtoll.startup import prepare_worker
from gridtoll.tasks.policy import AnyTask, Parameters, TaskFuture, step

_SPAWN_SECONDS = 10


def is_done(future: TaskFuture) -> bool:
    """Whether a future has finished, be it a local pool's or one of Python's own."""
    return bool(native_future(future).done())


def _fault_of(future: TaskFuture) -> object:
    """The pool's exception for a finished future, or None. A task's own is in its state."""
    return native_future(future).exception()


@step("start_worker", "start a worker")
def start_worker() -> None:
    """An empty task. Its end shows that a worker has imported all that it needs."""


class LocalPool:
    """A pool of `count` worker processes, which all start when it is entered."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._runner = process_pool(count, prepare_worker)
        self._starts: list[TaskFuture] = []
        self._running: list[TaskFuture] = []
        self._is_broken = False

    def __enter__(self) -> "LocalPool":
        self._runner.__enter__()
        wanted = len(multiprocessing.active_children()) + self.count
        deadline = time.monotonic() + _SPAWN_SECONDS
        with ctrl_c_put_off(), _without_main_module():
            self._starts = [self._hand_over(start_worker, {}) for _ in range(self.count)]
            while len(multiprocessing.active_children()) < wanted and time.monotonic() < deadline:
                time.sleep(0.002)
        return self

    def __exit__(self, *problem: Any) -> None:
        self._runner.__exit__(*problem)

    def is_ready(self) -> bool:
        """Whether it can take jobs: one of its workers has started, and none has died."""
        self._forget_finished()
        return not self._is_broken and any(
            is_done(one) and not _fault_of(one) for one in self._starts
        )

    def load(self) -> float:
        """The unfinished jobs per worker."""
        self._forget_finished()
        return len(self._running) / self.count

    def _forget_finished(self) -> None:
        for future in list(filter(is_done, self._running)):
            self._is_broken |= isinstance(_fault_of(future), BrokenExecutor)
            self._running.remove(future)

    def submit(self, task: AnyTask, parameters: Parameters) -> TaskFuture:
        self._running.append(self._hand_over(task, parameters))
        return self._running[-1]

    def _hand_over(self, task: AnyTask, parameters: Parameters) -> TaskFuture:
        """Submit a task with Ctrl-C put off. A worker that starts for it ignores Ctrl-C."""
        with ctrl_c_put_off(), children_ignoring_ctrl_c():
            return self._runner.submit(task, parameters)


@contextmanager
def _without_main_module() -> Iterator[None]:
    """Hide the parent's script from new processes, which would run it again. A script that calls
    a flow without a guard of `__name__` would then wait for the lock that it holds itself."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
