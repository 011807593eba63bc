"""The master data of a pool's month, cut down to what can bear on its charges.

A date outside the month is dropped, so that a row for a later time makes no new version.
"""

from datetime import date
from typing import NamedTuple

from pydantic import BaseModel

from gridtoll.periods import DateSpan
from gridtoll.schemas.master import Row, exemptions
from gridtoll.schemas.pools import REGISTERED, Pool
from gridtoll.schemas.results import SIDES
from gridtoll.storage.lake import Lake, read_record
from gridtoll.tariffs.costs import AnnualCost
from gridtoll.tariffs.holdings import Holding
from gridtoll.tariffs.rates import Rate
from gridtoll.workspace.checks import overlap, rows_within, span
from gridtoll.workspace.costs import CostSchedule
from gridtoll.workspace.model import Workspace


class RatedZone(NamedTuple):
    side: str
    zone: str
    """Empty for any zone."""


class MasterData(BaseModel):
    """The rows of the master data that one pool's month is calculated from."""

    costs: list[AnnualCost] = []
    points: list[Holding] = []
    transactions: list[Holding] = []
    rates: list[Rate] = []
    zones_ever_rated: list[RatedZone] = []
    """Each side and zone that has had a rate by the month's end, though it may have run out."""
    sides_with_share: list[str] = []
    """Of a rate pool."""

    def store(self, lake: Lake) -> str:
        return lake.put_object(self.model_dump(mode="json", exclude_defaults=True))


def stored_master_data(lake: Lake, key: str) -> MasterData:
    return read_record(lake.object_path(key), MasterData) if key else MasterData()


def master_data_of(
    workspace: Workspace, name: str, rules: list[Pool], costs: CostSchedule, days: DateSpan
) -> MasterData:
    """`rules` are those of the pool's stretches, and `days` the month's billed ones."""
    names = ("points", "transactions", "zone_rates")
    tables = rows_within({table: workspace.tables[table] for table in names}, days)
    quantities = {pool.quantity for pool in rules}
    has_rates, has_method = any(p.per for p in rules), any(p.method for p in rules)

    def holding(row: Row) -> Holding:
        return Holding(
            row["point_id"],
            *_within(span(row), days),
            row["party_id"],
            is_exempt=name in exemptions(row),
            kind=row["kind"] if has_rates or quantities & set(REGISTERED) else "",
            contracted_mw=row["contracted_mw"] if "contracted" in quantities else None,
            zone=row["zone"] if has_rates else None,
        )

    master = MasterData(costs=_costs(costs, days))
    if any(pool.by != "party" for pool in rules):
        master.points = sorted(map(holding, tables["points"]))
    if has_method:
        master.transactions = sorted(
            Holding(row["transaction_id"], *_within(span(row), days), row["party_id"])
            for row in tables["transactions"]
        )
    if has_rates:
        master.rates = sorted(
            Rate(row["side"], row["zone"] or "", *_within(span(row), days), row["rate"])
            for row in tables["zone_rates"]
            if row["pool"] == name
        )
        begun = rows_within({"rates": workspace.tables["zone_rates"]}, (date.min, days[1]))["rates"]
        master.zones_ever_rated = sorted(
            {RatedZone(row["side"], row["zone"] or "") for row in begun if row["pool"] == name}
        )
        pools = [era.pools[name] for era in map(workspace.era_on, days) if name in era.pools]
        master.sides_with_share = [s for s in SIDES if any(pool.share(s) for pool in pools)]
    return master


def _costs(schedule: CostSchedule, days: DateSpan) -> list[AnnualCost]:
    return [
        AnnualCost(*cost.key, cost.annual, *_within((cost.first, cost.last), days))
        for cost in schedule.costs
        if overlap((cost.first, cost.last), days)
    ]


def _within(own: DateSpan, days: DateSpan) -> DateSpan:
    return own[0] if own[0] > days[0] else date.min, own[1] if own[1] < days[1] else date.max
