"""A pool's stored month, read as invoice lines and owners' receipts.

Its amounts are rounded to whole minor units already.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pyarrow as pa

from gridtoll.billing.line_items import Asset, AssetAmounts, Item, Line, Lines
from gridtoll.money import to_micro
from gridtoll.schemas.master import Row
from gridtoll.schemas.pool_results import POOL_COSTS, POOL_LINES
from gridtoll.schemas.table import Table
from gridtoll.storage.pool_runs import PoolRun


@dataclass(frozen=True)
class PoolCharges:
    """The rows of a pool's month: what each payer is charged, and each owner receives."""

    pool: str
    line_rows: list[Row]
    cost_rows: list[Row]

    @staticmethod
    def of(run: PoolRun) -> "PoolCharges":
        return PoolCharges.of_tables(run.pool, {t: run.read(t) for t in (POOL_LINES, POOL_COSTS)})

    @staticmethod
    def of_tables(pool: str, tables: Mapping[Table, pa.Table]) -> "PoolCharges":
        return PoolCharges(pool, tables[POOL_LINES].to_pylist(), tables[POOL_COSTS].to_pylist())

    @cached_property
    def _rows_by_party(self) -> dict[str, dict[Item, Row]]:
        rows: dict[str, dict[Item, Row]] = defaultdict(dict)
        for row in self.line_rows:
            rows[row["party_id"]][Item.of(row, self.pool)] = row
        return dict(rows)

    @cached_property
    def lines(self) -> dict[str, Lines]:
        """Each party's invoice lines for this pool."""
        return {
            party: {
                item: Line(round(row["quantity"] or 0.0, 6), to_micro(row["amount"]))
                for item, row in rows.items()
            }
            for party, rows in self._rows_by_party.items()
        }

    def rows_of(self, party_id: str) -> dict[Item, Row]:
        """The stored row behind each of a party's lines."""
        return self._rows_by_party.get(party_id, {})

    def rates_of(self, party_id: str) -> dict[Item, float]:
        """The stored rate of each of a party's lines that has one."""
        rows = self.rows_of(party_id)
        return {item: row["rate"] for item, row in rows.items() if row["rate"] is not None}

    def part_days(self, party_id: str, settled: list[date]) -> dict[Item, list[date]]:
        """The days of each line that is for only some of the month's `settled` ones."""
        days_of = {
            item: [day for day in settled if row["first_day"] <= day <= row["last_day"]]
            for item, row in self.rows_of(party_id).items()
        }
        return {item: days for item, days in days_of.items() if days != settled}

    def residual_of(self, party_id: str) -> int:
        """The part of a party's charge that a method's usage does not give, in millionths."""
        amounts = (row["residual_amount"] for row in self.rows_of(party_id).values())
        return sum(map(to_micro, filter(None, amounts)))

    @cached_property
    def receipts(self) -> dict[str, AssetAmounts]:
        """What each owner receives from this pool, by asset."""
        by_owner: dict[str, AssetAmounts] = defaultdict(dict)
        for row in self.cost_rows:
            if row["cost"] or row["amount"]:
                by_owner[row["owner_id"]][Asset.of(row, self.pool)] = to_micro(row["amount"])
        return dict(by_owner)
