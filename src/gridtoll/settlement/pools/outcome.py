"""How a pool's month stands, in words."""

from typing import NamedTuple

from gridtoll.errors import BlockedError, some
from gridtoll.schemas.findings import error
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun, latest_pool_runs


class PoolState(NamedTuple):
    """The status of a pool's month, for a command's output."""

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


def blocked_by(*reasons: str) -> BlockedError:
    """The error that stops a pool's calculation. Each reason is a sentence with its remedy."""
    return BlockedError([error("pool", reason) for reason in reasons])


def latest_states(lake: Lake, month: str) -> dict[str, PoolState]:
    return {name: PoolState.of(run) for name, run in latest_pool_runs(lake, month).items()}


def in_words(states: list[PoolState]) -> list[str]:
    """A line for each thing there is to say, with all the pools and months that it is true of."""
    months: dict[tuple[str, str, str], list[str]] = {}
    for state in states:
        for status, text in ((state.status, state.reason), ("", state.warnings)):
            if text:
                months.setdefault((state.pool, status, text), []).append(state.month)
    pools: dict[tuple[str, str, str], list[str]] = {}
    for (pool, status, text), own in months.items():
        pools.setdefault((some(own, 12), status, text), []).append(pool)
    return [_sentence(names, *key) for key, names in pools.items()]


def _sentence(pools: list[str], months: str, status: str, text: str) -> str:
    noun, verb = ("Pool", "is") if len(pools) == 1 else ("Pools", "are")
    subject = f"{noun} {', '.join(pools)} of {months}"
    if not status:
        return f"{subject}: {text}"
    state = {"provisional": f"{verb} not final", "failed": "failed"}.get(status, f"{verb} {status}")
    return f"{subject} {state}. {text}"


def states_to_report(states: dict[str, PoolState]) -> list[PoolState]:
    """A month's pools by name, without those that were withdrawn before."""
    return [
        state for _, state in sorted(states.items()) if state.new or state.status != "withdrawn"
    ]
