"""Shares a run's jobs among this process, a pool of local ones, or a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from prefect import Task

from gridtoll import progress
from gridtoll.errors import InputError
from gridtoll.flows.cluster import Cluster
from gridtoll.flows.local_pool import LocalPool, is_done
from gridtoll.kernels import cores

# Twice what a local worker takes to start. Less work is done as soon without any.
_WORTH_WORKERS_SECONDS = 8
# Enough jobs in flight to keep a cluster busy, and few enough to keep memory flat.
_IN_FLIGHT = 256
# A local worker has the next ones waiting while this process is busy with its own.
_JOBS_PER_WORKER = 3
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Work(Generic[_Job, _Result]):
    """What is to be done with each job."""

    stage: str
    """For the progress bar."""
    task: Task[..., Any]
    parameters: Callable[[_Job], dict[str, Any]]
    """Called just before the job is handed over."""
    failed: Callable[[_Job, Exception], _Result]
    """Gives the result of a job whose task raised, or raises to end the run."""
    size: Callable[[_Job], int] = lambda _: 1
    """How many items of the progress bar a job is."""


class _Begun(NamedTuple, Generic[_Job]):
    """A job whose result is still to be collected."""

    job: _Job
    future: Any
    """Prefect's, or a finished one of Python's for a job that was done here."""


class Workers(ExitStack):
    """One set for all the stages of a run, started when one first needs them.

    With a `count`, or with `dask`, this process only hands the jobs out. Otherwise it works too, and
    is joined by up to one more for each further core once there is enough to do.
    """

    def __init__(self, dask: str | None = None, count: int | None = None) -> None:
        super().__init__()
        if count is not None and count < 1:
            raise InputError(f"workers is {count}. Use 1 or more.")
        self._dask, self._count = dask, count
        self._cluster: Cluster | None = None
        self._pools: list[LocalPool] = []

    def expect(self, seconds: float) -> None:
        """Starts as many local workers as so much work of one core is worth. They join when ready."""
        if not (self._dask or self._count):
            self._start(min(cores() - 1, int(seconds / _WORTH_WORKERS_SECONDS)))

    def _start(self, count: int) -> None:
        """So many local workers in all."""
        if (further := count - sum(pool.count for pool in self._pools)) > 0:
            self._pools.append(self.enter_context(LocalPool(further)))

    def each(self, work: Work[_Job, _Result], jobs: list[_Job]) -> Iterator[_Result]:
        """In the order of the jobs."""
        done, total = 0, sum(map(work.size, jobs))
        progress.report(work.stage, done, total)
        share = self._taking_part
        if jobs and (self._dask or (self._count or 1) > 1):
            share = self._on_cluster if self._dask else self._in_pools
        for job, future in share(work, deque(jobs)):
            try:
                result = future.result()
            except Exception as problem:
                result = work.failed(job, problem)
            progress.report(work.stage, done := done + work.size(job), total)
            yield result

    def _on_cluster(self, work: Work[_Job, Any], jobs: deque[_Job]) -> Iterator[_Begun[_Job]]:
        assert self._dask
        self._cluster = self._cluster or self.enter_context(Cluster(self._dask))
        begun: deque[_Begun[_Job]] = deque()
        while jobs or begun:
            while jobs and len(begun) < _IN_FLIGHT:
                job = jobs.popleft()
                begun.append(_Begun(job, self._cluster.submit(work.task, work.parameters(job))))
            yield begun.popleft()

    def _in_pools(self, work: Work[_Job, Any], jobs: deque[_Job]) -> Iterator[_Begun[_Job]]:
        self._start(min(self._count or 1, len(jobs)))
        begun: deque[_Begun[_Job]] = deque()
        while jobs or begun:
            while jobs and (pool := min(self._pools, key=LocalPool.load)).load() < _JOBS_PER_WORKER:
                job = jobs.popleft()
                begun.append(_Begun(job, pool.submit(work.task, work.parameters(job))))
            yield begun.popleft()

    def _taking_part(self, work: Work[_Job, Any], jobs: deque[_Job]) -> Iterator[_Begun[_Job]]:
        begun: deque[_Begun[_Job]] = deque()
        durations: list[float] = []
        while jobs:
            for pool in self._pools:
                # No worker has more jobs waiting than are left for this process.
                while pool.is_ready() and pool.load() < min(_JOBS_PER_WORKER, len(jobs) - 1):
                    job = jobs.popleft()
                    begun.append(_Begun(job, pool.submit(work.task, work.parameters(job))))
            started = time.monotonic()
            begun.append(_done_here(work, jobs.popleft()))
            durations.append(time.monotonic() - started)
            # The first job also pays for imports and compilation, so two are timed.
            if len(durations) > 1 and len(jobs) > 1:
                self.expect(min(durations[-2:]) * len(jobs))
            while begun and (is_done(begun[0].future) or len(begun) > _IN_FLIGHT):
                yield begun.popleft()
        yield from begun


def _done_here(work: Work[_Job, _Result], job: _Job) -> _Begun[_Job]:
    future = Future[_Result]()
    try:
        future.set_result(work.task(**work.parameters(job)))
    except Exception as problem:
        future.set_exception(problem)
    return _Begun(job, future)
