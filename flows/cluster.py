"""A Dask cluster, on Prefect's task runner. It outlives the run, so the run leaves it in order."""

import asyncio
import time
from contextlib import suppress
from typing import Any

from gridtoll import progress
from gridtoll.errors import InputError
from gridtoll.interrupts import ctrl_c_put_off
from gridtoll.prefect_internals import dask_client, flush_events_and_logs_within, native_future
from gridtoll.tasks.policy import AnyTask, Parameters, TaskFuture

_CONNECT_SECONDS = 15
# How long an interrupted run waits for the tasks under way, and any run for the workers' last logs.
_FINISH_SECONDS, _SIGN_OFF_SECONDS = 600, 10


class Cluster:
    """One run's use of the cluster at an address."""

    def __init__(self, address: str) -> None:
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
        self._runner: Any = DaskTaskRunner(address=address)
        self._unfinished: list[TaskFuture] = []
        """Dask's futures."""

    def __enter__(self) -> "Cluster":
        self._runner.__enter__()
        return self

    def submit(self, task: AnyTask, parameters: Parameters) -> TaskFuture:
        """Hands a task to the cluster, and keeps its future so that it can be cancelled."""
        with ctrl_c_put_off():
            future = self._runner.submit(task, parameters)
            running = (one for one in self._unfinished if not one.done())
            self._unfinished = [*running, native_future(future)]
        return future

    def __exit__(self, *problem: object) -> None:
        """Cancels the unfinished tasks and waits for those under way. So no task goes on once the
        run has given up its lock, not even after Ctrl-C or a fault."""
        try:
            # If the scheduler or a worker is lost, there is nothing left to wait for.
            with suppress(Exception):
                client = dask_client(self._runner)
                keys = [one.key for one in self._unfinished if not one.done()]
                client.cancel(self._unfinished)
                client.run(_sign_off, keys, on_error="ignore")
        finally:
            self._runner.__exit__(*problem)


async def _sign_off(cancelled: list[str], dask_worker: Any) -> None:
    """On each worker: waits for its tasks of the run, sends their last events and logs, and forgets
    the server. It would otherwise go on sending to a temporary one, also for later runs."""
    deadline = time.monotonic() + _FINISH_SECONDS
    while cancelled and time.monotonic() < deadline:
        # First, so that a task which is still on its way from the scheduler can arrive.
        await asyncio.sleep(0.25)
        if dask_worker.state.tasks.keys().isdisjoint(cancelled):
            break
    await flush_events_and_logs_within(_SIGN_OFF_SECONDS)
