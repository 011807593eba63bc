"""Prefect's task runners: for a pool of local processes, and for a Dask cluster."""

import multiprocessing
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from types import ModuleType
from typing import Any, cast

from prefect import Task
from prefect.context import SettingsContext, get_settings_context
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from gridtoll import progress
from gridtoll.errors import InputError
from gridtoll.interrupts import children_ignoring_ctrl_c, ctrl_c_put_off
from gridtoll.startup import prepare_worker
from gridtoll.tasks.policy import step

_CONNECT_SECONDS = 15
_SPAWN_SECONDS = 10
_SIGN_OFF_SECONDS = 10


def submit(runner: TaskRunner[Any], task: Task[..., Any], parameters: dict[str, Any]) -> Any:
    with ctrl_c_put_off(), children_ignoring_ctrl_c():
        return runner.submit(task, parameters)


def is_done(future: Any) -> bool:
    """For a local pool's future, or one of Python's own."""
    return bool(getattr(future, "wrapped_future", future).done())


def _fault_of(future: Any) -> object:
    """Of the pool itself. A task's own is in its state."""
    return future.wrapped_future.exception()


@step("start_worker", "start a worker")
def start_worker() -> None:
    """Its end shows that a worker has imported all that it needs."""


class LocalPool:
    """So many processes, which all start at once."""

    def __init__(self, count: int) -> None:
        self.count = count
        forwarding: Any = partial(_forwarding_with, get_settings_context())
        self._runner = ProcessPoolTaskRunner(count, [forwarding], initializer=prepare_worker)
        self._starts: list[Any] = []
        self._running: list[Any] = []
        self._is_broken = False

    def __enter__(self) -> "LocalPool":
        self._runner.__enter__()
        wanted = len(multiprocessing.active_children()) + self.count
        deadline = time.monotonic() + _SPAWN_SECONDS
        with ctrl_c_put_off(), _without_main_module():
            self._starts = [submit(self._runner, start_worker, {}) for _ in range(self.count)]
            while len(multiprocessing.active_children()) < wanted and time.monotonic() < deadline:
                time.sleep(0.002)
        return self

    def __exit__(self, *problem: Any) -> None:
        self._runner.__exit__(*problem)

    def is_ready(self) -> bool:
        """Whether any of its workers has started, and none has died, after which it takes no more."""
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

    def submit(self, task: Task[..., Any], parameters: dict[str, Any]) -> Any:
        self._running.append(submit(self._runner, task, parameters))
        return self._running[-1]


def _forwarding_with(settings: SettingsContext) -> Callable[[str, Any], tuple[str, Any]]:
    """Runs in the thread that passes the workers' events on. That lacks the run's settings, and
    without the address of a temporary server would start another."""
    SettingsContext(profile=settings.profile, settings=settings.settings).__enter__()
    return lambda kind, message: (kind, message)


@contextmanager
def _without_main_module() -> Iterator[None]:
    """A new process runs its parent's script again. One that calls a flow without a guard of
    `__name__` would then wait for the lock that it holds itself."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def dask_runner(address: str) -> Iterator[TaskRunner[Any]]:
    try:
        from distributed import Client
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            "--dask needs the dask extra. Install it from the project's folder: "
            'pip install ".[dask]"'
        ) from None
    try:
        with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                progress.report(f"Waiting for a worker to join {address}")
    except (OSError, ValueError) as problem:
        raise InputError(
            f"No Dask scheduler answers at {address} ({problem}). Start one with "
            "`dask scheduler`, or leave out --dask."
        ) from None
    with DaskTaskRunner(address=address) as runner:
        yield runner
        # A worker that is lost at this moment costs only its last logs.
        with suppress(OSError):
            runner.client.run(_sign_off, on_error="ignore")


async def _sign_off() -> None:
    """On a Dask worker: sends its last events and logs, and forgets the server. It would otherwise
    go on sending to a temporary one, also for later runs."""
    for service in (EventsWorker, APILogWorker):
        await cast(Awaitable[object], service.drain_all(_SIGN_OFF_SECONDS, at_exit=False))
