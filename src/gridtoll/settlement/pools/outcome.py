"""How a pool's month stands, in words."""

from typing import NamedTuple

from gridtoll.errors import BlockedError, some
from gridtoll.schemas.findings import error
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun, latest_pool_runs


class PoolState(NamedTuple):
    """How one pool's month stands.

    Attributes:
        month: The month, as YYYY-MM.
        pool: The pool's name.
        status: That of its run: "final", "provisional", "blocked" or "withdrawn". Or "failed" if no
            run could be stored; or "out of date" if its inputs have changed since.
        reason: Why it is not final.
        warnings: Its warnings, as one text.
        new: Whether this command stored its run.
    """

    month: str
    pool: str
    status: str
    reason: str = ""
    warnings: str = ""
    new: bool = False

    @staticmethod
    def of(run: PoolRun, *, new: bool = False) -> "PoolState":
        """The state of a stored run."""
        reason, warnings = " ".join(run.record.reasons), " ".join(run.record.warnings)
        return PoolState(run.month, run.pool, run.record.status, reason, warnings, new)

    @property
    def is_undone(self) -> bool:
        """Whether it is blocked or has failed."""
        return self.status in ("blocked", "failed")


class _Remark(NamedTuple):
    """Something to say of a pool: its status with the reason, or warnings without a status."""

    status: str
    text: str


def blocked_by(*reasons: str) -> BlockedError:
    """The error that stops a pool's calculation. Each reason is a sentence with its remedy."""
    return BlockedError([error("pool", reason) for reason in reasons])


def latest_states(lake: Lake, month: str) -> dict[str, PoolState]:
    """The state of each pool's latest run in the month, by the pool's name."""
    return {name: PoolState.of(run) for name, run in latest_pool_runs(lake, month).items()}


def in_words(states: list[PoolState]) -> list[str]:
    """A line for each thing there is to say, with all the pools and months that it is true of."""
    months_of: dict[tuple[str, _Remark], list[str]] = {}
    for state in states:
        for remark in (_Remark(state.status, state.reason), _Remark("", state.warnings)):
            if remark.text:
                months_of.setdefault((state.pool, remark), []).append(state.month)
    pools_of: dict[tuple[str, _Remark], list[str]] = {}
    for (pool, remark), months in months_of.items():
        pools_of.setdefault((some(months, 12), remark), []).append(pool)
    return [_sentence(pools, named, remark) for (named, remark), pools in pools_of.items()]


def _sentence(pools: list[str], months: str, remark: _Remark) -> str:
    status, text = remark
    noun, verb = ("Pool", "is") if len(pools) == 1 else ("Pools", "are")
    subject = f"{noun} {', '.join(pools)} of {months}"
    if not status:
        return f"{subject}: {text}"
    state = {"provisional": f"{verb} not final", "failed": "failed"}.get(status, f"{verb} {status}")
    return f"{subject} {state}. {text}"


def states_to_report(states: dict[str, PoolState]) -> list[PoolState]:
    """A month's states in order of name, without the pools that an earlier command withdrew."""
    return [
        state for _, state in sorted(states.items()) if state.new or state.status != "withdrawn"
    ]
