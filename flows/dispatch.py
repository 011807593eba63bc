"""Hands the days to this process, to a pool of local ones, or to a Dask cluster."""

import multiprocessing
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from prefect import Task
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from gridtoll import progress
from gridtoll.errors import InputError, explained
from gridtoll.flows.day import settle_day
from gridtoll.interrupts import children_ignoring_ctrl_c, ctrl_c_put_off
from gridtoll.kernels import cores
from gridtoll.settlement.job import DayResult, Job, write_job
from gridtoll.storage.lake import Lake

# Starting local workers takes about half of this, so less work is done sooner without them.
_WORTH_WORKERS_SECONDS = 30
# Enough days in flight to keep a cluster busy, and few enough to keep memory flat.
_IN_FLIGHT = 256
_CONNECT_SECONDS = 15
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Work(Generic[_Job, _Result]):
    """What is to be done with each day."""

    stage: str
    """For the progress bar."""
    task: Task[..., _Result]
    parameters: Callable[[_Job], dict[str, Any]]
    """Called just before the day is handed over."""
    failed: Callable[[_Job, Exception], _Result]
    """Gives the result of a day whose task raised, or raises to end the run."""


def require_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Use 1 or more.")


def settle_days(
    lake: Lake, jobs: list[Job], dask: str | None, workers: int | None
) -> list[DayResult]:
    """One day's fault does not stop the others."""

    def parameters(job: Job) -> dict[str, Any]:
        return {"day": job.day, "workspace": str(lake.root), "job_file": write_job(lake, job)}

    def failed(job: Job, problem: Exception) -> DayResult:
        return DayResult(job.day, "failed", reason=explained(problem))

    return list(
        each_day(Work("Settling days", settle_day, parameters, failed), jobs, dask, workers)
    )


def each_day(
    work: Work[_Job, _Result], jobs: list[_Job], dask: str | None, workers: int | None
) -> Iterator[_Result]:
    """In the order of the jobs."""
    progress.report(work.stage, 0, len(jobs))
    for done, result in enumerate(_results(work, deque(jobs), dask, workers), 1):
        progress.report(work.stage, done, len(jobs))
        yield result


def _results(
    work: Work[_Job, _Result], jobs: deque[_Job], dask: str | None, workers: int | None
) -> Iterator[_Result]:
    durations: list[float] = []

    def worth_workers() -> bool:
        if workers is not None:
            return workers > 1
        # The first day also pays for imports and compilation, so two are timed.
        slow = len(durations) > 1 and min(durations[-2:]) * len(jobs) > _WORTH_WORKERS_SECONDS
        return slow and min(cores(), len(jobs)) > 1

    while jobs and not dask and not worth_workers():
        job, started = jobs.popleft(), time.monotonic()
        try:
            result = work.task(**work.parameters(job))
        except Exception as problem:
            result = work.failed(job, problem)
        durations.append(time.monotonic() - started)
        yield result
    if not jobs:
        return
    count = min(workers or cores(), len(jobs))
    runner = _dask(dask) if dask else ProcessPoolTaskRunner(count, initializer=_prepare_worker)
    with runner:
        running: deque[tuple[_Job, Any]] = deque()
        while jobs or running:
            while jobs and len(running) < (_IN_FLIGHT if dask else 4 * count):
                job = jobs.popleft()
                with ctrl_c_put_off(), children_ignoring_ctrl_c():
                    running.append((job, runner.submit(work.task, work.parameters(job))))
            job, future = running.popleft()
            try:
                result = future.result()
            except Exception as problem:
                result = work.failed(job, problem)
            yield result


def _prepare_worker() -> None:
    """One thread each, since there is a process per core; and no outliving a killed parent."""
    os.environ["GRIDTOLL_THREADS"] = "1"
    warnings.simplefilter("ignore")

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _dask(address: str) -> TaskRunner[Any]:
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
    return DaskTaskRunner(address=address)
