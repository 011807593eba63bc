"""How a pool's month stands, in words."""

from typing import NamedTuple

from gridtoll.errors import some
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun, latest_pool_runs

_VERBS = {"provisional": "is not final", "failed": "failed"}


class PoolState(NamedTuple):
    month: str
    pool: str
    status: str
    """A run's; or "failed" if none could be stored; or "out of date"."""
    reason: str = ""
    warnings: str = ""
    new: bool = False

    @staticmethod
    def of(run: PoolRun, *, new: bool = False) -> "PoolState":
        reason, warnings = " ".join(run.record.reasons), " ".join(run.record.warnings)
        return PoolState(run.month, run.pool, run.record.status, reason, warnings, new)

    @property
    def is_undone(self) -> bool:
        return self.status in ("blocked", "failed")


def latest_states(lake: Lake, month: str) -> dict[str, PoolState]:
    return {name: PoolState.of(run) for name, run in latest_pool_runs(lake, month).items()}


def in_words(states: list[PoolState]) -> list[str]:
    """A line for each thing there is to say, with all the pools and months that it is true of."""
    months: dict[tuple[str, str], list[str]] = {}
    for state in states:
        if state.reason:
            verb = _VERBS.get(state.status, f"is {state.status}")
            months.setdefault((state.pool, f" {verb}. {state.reason}"), []).append(state.month)
        if state.warnings:
            months.setdefault((state.pool, f": {state.warnings}"), []).append(state.month)
    pools: dict[tuple[str, str], list[str]] = {}
    for (pool, text), own in months.items():
        pools.setdefault((some(own, 12), text), []).append(pool)
    return [
        f"Pool {' and pool '.join(names)} of {own}{text}" for (own, text), names in pools.items()
    ]
