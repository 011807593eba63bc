"""The runs by which an issue billed a month, and how those of two issues differ."""

from collections.abc import Mapping
from datetime import date
from typing import Generic, NamedTuple, TypeVar

from gridtoll.storage.batches import Batch
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

_Key = TypeVar("_Key", date, str)
_Run = TypeVar("_Run", Run, PoolRun)


class RunChange(NamedTuple, Generic[_Key, _Run]):
    """A day or a pool that two issues billed by different runs. None means it was not billed."""

    key: _Key
    """The day, or the pool's name."""
    before: _Run | None
    after: _Run | None


class BilledRuns(NamedTuple):
    """The run of each day and of each pool that one issue billed."""

    days: list[Run]
    pools: list[PoolRun]

    @staticmethod
    def none() -> "BilledRuns":
        return BilledRuns([], [])

    @staticmethod
    def of(lake: Lake, batch: Batch) -> "BilledRuns":
        return BilledRuns(batch.runs(lake), batch.pools(lake))

    def without(self, other: "BilledRuns") -> "BilledRuns":
        """The runs that `other` does not have."""
        days = [run for run in self.days if run not in other.days]
        return BilledRuns(days, [run for run in self.pools if run not in other.pools])

    def differing_days(self, after: "BilledRuns") -> list[RunChange[date, Run]]:
        return _changes({r.day: r for r in self.days}, {r.day: r for r in after.days})

    def differing_pools(self, after: "BilledRuns") -> list[RunChange[str, PoolRun]]:
        return _changes({r.pool: r for r in self.pools}, {r.pool: r for r in after.pools})


def _changes(old: Mapping[_Key, _Run], new: Mapping[_Key, _Run]) -> list[RunChange[_Key, _Run]]:
    keys = sorted(old.keys() | new.keys())
    return [
        RunChange(key, old.get(key), new.get(key)) for key in keys if old.get(key) != new.get(key)
    ]
