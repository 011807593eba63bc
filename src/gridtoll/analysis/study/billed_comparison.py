"""Says where the base, which is the workspace as it is today, differs from what has been settled."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import pyarrow as pa

from gridtoll.analysis.run_span import billed_days
from gridtoll.analysis.study.charges import ChargeSums
from gridtoll.errors import some
from gridtoll.money import micro_array
from gridtoll.periods import month_of, spans
from gridtoll.schemas.pool_results import POOL_LINES
from gridtoll.schemas.results import LINES
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import current_pool_runs
from gridtoll.storage.runs import last_settled, versions


class BilledComparison:
    """Compares the base's days and pools, one by one, with the runs in the workspace's own lake."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._days: list[date] = []
        self._pools: list[str] = []

    def add_day(self, day: date, charges: ChargeSums) -> None:
        run = last_settled(versions(self._lake, day))
        if run and _differs(charges, run.read(LINES), "billed_amount"):
            self._days.append(day)

    def add_pools(self, days: list[date], priced: Mapping[tuple[str, str], ChargeSums]) -> None:
        """Compare the pools of each month that the days cover whole. `priced` is by month and
        pool."""
        for month in sorted(set(map(month_of, days))):
            runs = current_pool_runs(self._lake, month)
            if not runs or not set(billed_days(self._lake, month)) <= set(days):
                continue
            for run in runs:
                charges = priced.get((month, run.pool))
                if charges is None or _differs(charges, run.read(POOL_LINES), "amount"):
                    self._pools.append(f"pool {run.pool} of {month}")

    def notes(self) -> Iterator[str]:
        if what := [*filter(None, [spans(self._days)]), *self._pools]:
            yield (
                f"The base differs from what is settled for {some(what)}: it has today's readings, "
                "rules and master data. `gridtoll plan --recompute` shows what has changed."
            )


def _differs(charges: ChargeSums, stored: pa.Table, column: str) -> bool:
    """Whether any party's sum at a point is other than that of the stored `column`."""
    sums: dict[tuple[str, str], int] = defaultdict(int)
    if len(stored):
        parties, points = (stored[name].to_pylist() for name in ("party_id", "point_id"))
        amounts = micro_array(stored[column]).tolist()
        for party, point, amount in zip(parties, points, amounts, strict=True):
            sums[party, point or ""] += amount
    for line in charges.lines.itertuples():
        sums[line.party_id, line.point_id] -= line.amount
    return any(sums.values())
