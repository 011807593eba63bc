"""The runs by which an issue billed a month, and how those of two issues differ."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple, TypeVar

from gridtoll.storage.batches import Batch
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

_Key = TypeVar("_Key", date, str)
_Run = TypeVar("_Run", Run, PoolRun)


class BilledRuns(NamedTuple):
    """The run of each day and of each pool."""

    days: list[Run]
    pools: list[PoolRun]

    @staticmethod
    def none() -> "BilledRuns":
        return BilledRuns([], [])

    @staticmethod
    def of(lake: Lake, batch: Batch) -> "BilledRuns":
        return BilledRuns(batch.runs(lake), batch.pools(lake))

    def without(self, other: "BilledRuns") -> "BilledRuns":
        days = [run for run in self.days if run not in other.days]
        return BilledRuns(days, [run for run in self.pools if run not in other.pools])

    def differing_days(self, after: "BilledRuns") -> list[tuple[date, Run | None, Run | None]]:
        return _differing({r.day: r for r in self.days}, {r.day: r for r in after.days})

    def differing_pools(
        self, after: "BilledRuns"
    ) -> list[tuple[str, PoolRun | None, PoolRun | None]]:
        return _differing({r.pool: r for r in self.pools}, {r.pool: r for r in after.pools})


def _differing(
    old: Mapping[_Key, _Run], new: Mapping[_Key, _Run]
) -> list[tuple[_Key, _Run | None, _Run | None]]:
    """Each key whose run is another, with its run before and after."""
    keys = sorted(old.keys() | new.keys())
    return [(key, old.get(key), new.get(key)) for key in keys if old.get(key) != new.get(key)]
