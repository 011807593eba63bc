"""How the open months' pools stand against today's inputs."""

from collections.abc import Callable

from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, latest_states
from gridtoll.settlement.pools.plan import PoolPlanner


def as_stored(pools: PoolPlanner) -> list[PoolState]:
    return _states(
        pools, lambda job: PoolState(job.month, job.pool, "out of date", "Run `gridtoll settle`.")
    )


def if_settled(pools: PoolPlanner) -> list[PoolState]:
    """Calculates those that are due, and stores nothing."""

    def rehearsed(job: PoolJob) -> PoolState:
        result = calculate(pools.basis(job))
        reason, warnings = " ".join(result.reasons), " ".join(result.warnings)
        return PoolState(job.month, job.pool, result.status, reason, warnings)

    return _states(pools, rehearsed)


def _states(pools: PoolPlanner, of_due: Callable[[PoolJob], PoolState]) -> list[PoolState]:
    found: list[PoolState] = []
    for month in filter(pools.is_open, pools.months()):
        due = {job.pool: of_due(job) for job in pools.due(month)}
        found += sorted((latest_states(pools.lake, month) | due).values())
    return found
