"""Shares a run's jobs among this process, a pool of local ones, or a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, cast

from gridtoll import progress
from gridtoll.errors import InputError
from gridtoll.flows.cluster import Cluster
from gridtoll.flows.local_pool import LocalPool, is_done
from gridtoll.kernels import cores
from gridtoll.tasks.policy import AnyTask, Parameters, TaskFuture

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
    """One stage of a run: the task to run for each of its jobs, and how to call it."""

    stage: str
    """The stage's name on the progress bar."""
    task: AnyTask
    parameters: Callable[[_Job], Parameters]
    """Gives a job's arguments for the task. It is called just before the job is handed over."""
    failed: Callable[[_Job, Exception], _Result]
    """Gives the result of a job whose task raised, or raises to end the run."""
    size: Callable[[_Job], int] = lambda _: 1
    """How many items of the progress bar a job is."""


class _Submitted(NamedTuple, Generic[_Job]):
    """A job whose result is still to be collected."""

    job: _Job
    future: TaskFuture
    """Prefect's, or a finished one of Python's for a job that was done here."""


class Workers(ExitStack):
    """The processes that run a flow's jobs. One set serves all its stages, and starts when one
    first needs it.

    With a `count` above 1, or with `dask`, this process only hands the jobs out. With a `count` of 1 it
    does them all. Otherwise it works too, and is joined by up to one more for each further core once
    there is enough to do.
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
        """Starts further local workers, until there are `count` in all."""
        if (further := count - sum(pool.count for pool in self._pools)) > 0:
            self._pools.append(self.enter_context(LocalPool(further)))

    def each(self, work: Work[_Job, _Result], jobs: list[_Job]) -> Iterator[_Result]:
        """Runs the work's task for each job, and yields the results in the order of the jobs."""
        done, total = 0, sum(map(work.size, jobs))
        progress.report(work.stage, done, total)
        if jobs and self._dask:
            share = self._on_cluster
        elif jobs and (self._count or 1) > 1:
            share = self._in_pools
        else:
            share = self._here_and_in_pools
        for job, future in share(work, deque(jobs)):
            try:
                result = future.result()
            except Exception as problem:
                result = work.failed(job, problem)
            done += work.size(job)
            progress.report(work.stage, done, total)
            yield result

    def _on_cluster(
        self, work: Work[_Job, _Result], jobs: deque[_Job]
    ) -> Iterator[_Submitted[_Job]]:
        """Submits the jobs to the Dask cluster, a limited number ahead of the one that is yielded."""
        assert self._dask
        self._cluster = self._cluster or self.enter_context(Cluster(self._dask))
        submitted: deque[_Submitted[_Job]] = deque()
        while jobs or submitted:
            while jobs and len(submitted) < _IN_FLIGHT:
                job = jobs.popleft()
                submitted.append(
                    _Submitted(job, self._cluster.submit(work.task, work.parameters(job)))
                )
            yield submitted.popleft()

    def _in_pools(self, work: Work[_Job, _Result], jobs: deque[_Job]) -> Iterator[_Submitted[_Job]]:
        """Submits the jobs to local workers, each to the pool that has the least to do."""
        self._start(min(self._count or 1, len(jobs)))
        submitted: deque[_Submitted[_Job]] = deque()
        while jobs or submitted:
            while jobs and (pool := min(self._pools, key=LocalPool.load)).load() < _JOBS_PER_WORKER:
                job = jobs.popleft()
                submitted.append(_Submitted(job, pool.submit(work.task, work.parameters(job))))
            yield submitted.popleft()

    def _here_and_in_pools(
        self, work: Work[_Job, _Result], jobs: deque[_Job]
    ) -> Iterator[_Submitted[_Job]]:
        """Does jobs in this process, and hands others to the local workers that are ready. The time
        that its own take decides whether more workers start."""
        submitted: deque[_Submitted[_Job]] = deque()
        durations: list[float] = []
        while jobs:
            for pool in self._pools:
                # No worker has more jobs waiting than are left for this process.
                while pool.is_ready() and pool.load() < min(_JOBS_PER_WORKER, len(jobs) - 1):
                    job = jobs.popleft()
                    submitted.append(_Submitted(job, pool.submit(work.task, work.parameters(job))))
            started = time.monotonic()
            submitted.append(_done_here(work, jobs.popleft()))
            durations.append(time.monotonic() - started)
            # The first job also pays for imports and compilation, so two are timed.
            if len(durations) > 1 and len(jobs) > 1:
                self.expect(min(durations[-2:]) * len(jobs))
            while submitted and (is_done(submitted[0].future) or len(submitted) > _IN_FLIGHT):
                yield submitted.popleft()
        yield from submitted


def _done_here(work: Work[_Job, _Result], job: _Job) -> _Submitted[_Job]:
    """Runs a job in this process, and wraps its result or its exception in a finished future."""
    future = Future[_Result]()
    try:
        future.set_result(cast(_Result, work.task(**work.parameters(job))))
    except Exception as problem:
        future.set_exception(problem)
    return _Submitted(job, future)
