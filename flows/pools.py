"""The pools of the months that a run bears on: find the peaks → share or price each pool → store."""

from gridtoll import progress
from gridtoll.errors import explained
from gridtoll.settlement.pools.outcome import PoolState, latest_states, worth_telling
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.tasks.policy import unopened
from gridtoll.tasks.pools import settle_pool


def settle_pools(pools: PoolPlanner, months: list[str], asked: set[str]) -> list[PoolState]:
    """How each pool stands in the months that were `asked` for, and each other one that had news."""
    states: list[PoolState] = []
    for done, month in enumerate(months):
        progress.report("Settling pools", done, len(months))
        of_month = _settle_month(pools, month)
        states += [one for one in of_month if one.new or one.status == "failed" or month in asked]
    pools.save()
    return states


def _settle_month(pools: PoolPlanner, month: str) -> list[PoolState]:
    """One pool's fault must stop neither the others nor the load of the days."""
    try:
        jobs = pools.due(month)
        states = latest_states(pools.lake, month)
    except Exception as problem:
        return [
            PoolState(month, name, "failed", explained(problem))
            for name in pools.names or ["(any)"]
        ]
    for job in jobs:
        try:
            states[job.pool] = settle_pool(month, job.pool, pools.lake, unopened(job))
        except Exception as problem:
            states[job.pool] = PoolState(month, job.pool, "failed", explained(problem))
    return worth_telling(states)
