"""The pools of the months that a run bears on: find the peaks → share or price each pool → store.

One pool's fault must stop neither the others nor the load of the days.
"""

from gridtoll import progress
from gridtoll.errors import explained
from gridtoll.flows.workers import Work, Workers
from gridtoll.settlement.job import write_job
from gridtoll.settlement.pools.calculation import PoolResult
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, latest_states, states_to_report
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.storage.lake import Lake
from gridtoll.tasks import pools as tasks
from gridtoll.tasks.policy import Parameters, quoted

_STAGE = "Settling pools"


def settle_pools(
    pools: PoolPlanner, months: list[str], asked: set[str], workers: Workers
) -> list[PoolState]:
    """Settles the pools that are due in these months. Returns the state of each pool in the months
    that were `asked` for, and of each other one that got a version or failed."""
    jobs: list[PoolJob] = []
    states: dict[str, dict[str, PoolState]] = {}
    for month in months:
        progress.report(_STAGE)
        try:
            states[month] = latest_states(pools.lake, month)
            jobs += pools.due(month)
        except Exception as problem:
            names = pools.names or ["(any)"]
            states[month] = {name: _failed(month, name, problem) for name in names}
    pools.save()
    if jobs:
        for state in _share_and_store(pools.lake, jobs, workers):
            states[state.month][state.pool] = state
    return [
        state
        for month in months
        for state in states_to_report(states[month])
        if state.new or state.status == "failed" or month in asked
    ]


def _share_and_store(lake: Lake, jobs: list[PoolJob], workers: Workers) -> list[PoolState]:
    """Share each job's pool on the workers, store its run, and return its state. Runs are stored
    in the order of the jobs, so their numbers do not depend on the workers."""

    def parameters(job: PoolJob) -> Parameters:
        where = {"workspace": str(lake.root), "job_file": write_job(lake, job)}
        return {"month": job.month, "pool": job.pool, **where}

    def failed(job: PoolJob, problem: Exception) -> PoolResult | PoolState:
        return _failed(job.month, job.pool, problem)

    def stored(job: PoolJob, result: PoolResult | PoolState) -> PoolState:
        if isinstance(result, PoolState):
            return result
        try:
            return tasks.store(job.month, job.pool, lake, quoted(job), quoted(result))
        except Exception as problem:
            return _failed(job.month, job.pool, problem)

    work = Work(_STAGE, tasks.share_pool, parameters, failed)
    return [stored(*pair) for pair in zip(jobs, workers.each(work, jobs), strict=True)]


def _failed(month: str, pool: str, problem: Exception) -> PoolState:
    return PoolState(month, pool, "failed", explained(problem))
