"""A pool's task. It runs in the process that holds the workspace's lock."""

from prefect import get_run_logger

from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.pools.store import store_pool
from gridtoll.storage.lake import Lake
from gridtoll.tasks.policy import step


@step("pool", "{month} pool {pool}", retry=True)
def settle_pool(month: str, pool: str, lake: Lake, job: PoolJob) -> PoolState:
    run, is_new = store_pool(lake, job, calculate(PoolBasis(lake, job)))
    state = PoolState.of(run, new=is_new)
    for line in in_words([state]):
        get_run_logger().warning("%s", line)
    return state
