"""A pool in one era with its rows, as the checks look at it."""

from typing import NamedTuple

from gridtoll.schemas.master import Row, exemptions
from gridtoll.schemas.pools import REGISTERED, Pool
from gridtoll.schemas.results import SIDES
from gridtoll.workspace.dated_rows import Tables
from gridtoll.workspace.eras import WrittenEra


class PoolInForce(NamedTuple):
    """A pool in one era, with the rows that apply on that era's billed days."""

    name: str
    pool: Pool
    era: WrittenEra
    tables: Tables

    def rows(self, table: str) -> list[Row]:
        """The rows of a table that name this pool."""
        return [row for row in self.tables.get(table, []) if row["pool"] == self.name]

    def charged_sides(self) -> list[str]:
        """The sides that pay: those with rates, or else those with a share of the cost."""
        if self.pool.by == "rate":
            return [
                side for side in SIDES if any(r["side"] == side for r in self.rows("zone_rates"))
            ]
        return [side for side in SIDES if self.pool.share(side)]

    def payers(self, side: str) -> list[Row]:
        """The points that are not exempt, and whose kind has them on this side."""
        return [
            row
            for row in self.tables["points"]
            if self.name not in exemptions(row)
            and side in usual_sides(row["kind"], self.pool.quantity)
        ]


def usual_sides(kind: str, quantity: str | None) -> tuple[str, ...]:
    """The sides on which a point of this kind is expected to pay, in a pool by this quantity.

    Metered, a generator may also draw power and a load inject it, but neither is expected to.
    """
    if kind == "load":
        return ("load",)
    return ("generation",) if kind == "generator" or quantity in REGISTERED else SIDES
