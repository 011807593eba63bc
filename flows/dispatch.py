"""Hands the days to this process, to a pool of local ones, or to a Dask cluster."""

import multiprocessing
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from gridtoll import progress
from gridtoll.errors import InputError, explained
from gridtoll.flows.day import settle_day
from gridtoll.kernels import cores
from gridtoll.settlement.job import DayResult, Job, write_job
from gridtoll.storage.lake import Lake

# Starting local workers takes about half of this, so less work is done sooner without them.
_WORTH_WORKERS_SECONDS = 30
# Enough days in flight to keep a cluster busy, and few enough to keep memory flat.
_IN_FLIGHT = 256
_CONNECT_SECONDS = 15


def settle_days(
    lake: Lake, jobs: list[Job], dask: str | None, workers: int | None
) -> list[DayResult]:
    results: list[DayResult] = []
    progress.report("Settling days", 0, len(jobs))
    for result in _results(lake, deque(jobs), dask, workers):
        results.append(result)
        progress.report("Settling days", len(results), len(jobs))
    return results


def _parameters(lake: Lake, job: Job) -> dict[str, Any]:
    return {"day": job.day, "workspace": str(lake.root), "job_file": write_job(lake, job)}


def _failed(job: Job, problem: Exception) -> DayResult:
    return DayResult(job.day, "failed", reason=explained(problem))


def _results(
    lake: Lake, jobs: deque[Job], dask: str | None, workers: int | None
) -> Iterator[DayResult]:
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
            result = settle_day(**_parameters(lake, job))
        except Exception as problem:  # one day's fault must not stop the others
            result = _failed(job, problem)
        durations.append(time.monotonic() - started)
        yield result
    if not jobs:
        return
    count = min(workers or cores(), len(jobs))
    runner = _dask(dask) if dask else ProcessPoolTaskRunner(count, initializer=_prepare_worker)
    with runner:
        running: deque[tuple[Job, Any]] = deque()
        while jobs or running:
            while jobs and len(running) < (_IN_FLIGHT if dask else 4 * count):
                job = jobs.popleft()
                running.append((job, runner.submit(settle_day, _parameters(lake, job))))
            job, future = running.popleft()
            try:
                result = future.result()
            except Exception as problem:
                result = _failed(job, problem)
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
