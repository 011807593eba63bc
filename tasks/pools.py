"""A pool's tasks: any worker shares its month, and the process that holds the lock stores that."""

from pathlib import Path

from prefect import get_run_logger

from gridtoll.settlement.job import read_job
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.calculation import PoolResult, calculate
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.pools.store import store_pool
from gridtoll.storage.lake import Lake
from gridtoll.tasks.policy import step


@step("pool", "{month} pool {pool}", retry=True)
def share_pool(month: str, pool: str, workspace: str, job_file: str) -> PoolResult:
    """Calculates the pool's month from the job that the writer left in the lake."""
    lake = Lake(Path(workspace))
    return calculate(PoolBasis(lake, read_job(lake, job_file, PoolJob)))


@step("store_pool", "{month} store pool {pool}", retry=True)
def store(month: str, pool: str, lake: Lake, job: PoolJob, result: PoolResult) -> PoolState:
    """Stores the pool's run, logs its reasons and warnings, and returns its state."""
    run, is_new = store_pool(lake, job, result)
    state = PoolState.of(run, new=is_new)
    for line in in_words([state]):
        get_run_logger().warning("%s", line)
    return state
