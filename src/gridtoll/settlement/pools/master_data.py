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
from gridtoll.workspace.costs import CostSchedule
from gridtoll.workspace.dated_rows import days_in_force, overlap, rows_within
from gridtoll.workspace.model import Workspace


class RatedZone(NamedTuple):
    """A side and a zone that a row of zone_rates.csv is for."""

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
    """For a pool at rates: the sides to which `generator_share` gives a share of the cost."""

    def store(self, lake: Lake) -> str:
        """Stores it as one of the lake's objects, and returns the key."""
        return lake.put_object(self.model_dump(mode="json", exclude_defaults=True))


def stored_master_data(lake: Lake, key: str) -> MasterData:
    return read_record(lake.object_path(key), MasterData) if key else MasterData()


def master_data_of(
    workspace: Workspace, name: str, rules: list[Pool], costs: CostSchedule, days: DateSpan
) -> MasterData:
    """The master data that the named pool needs for a month. `rules` are those of the pool's
    stretches, and `days` the month's billed ones."""
    names = ("points", "transactions", "zone_rates")
    tables = rows_within({table: workspace.tables[table] for table in names}, days)
    master = MasterData(costs=_costs(costs, days))
    if any(pool.by != "party" for pool in rules):
        master.points = _points(tables["points"], name, rules, days)
    if any(pool.method for pool in rules):
        master.transactions = sorted(
            Holding(row["transaction_id"], *_within(days_in_force(row), days), row["party_id"])
            for row in tables["transactions"]
        )
    if any(pool.per for pool in rules):
        master.rates = sorted(
            Rate(row["side"], row["zone"] or "", *_within(days_in_force(row), days), row["rate"])
            for row in tables["zone_rates"]
            if row["pool"] == name
        )
        master.zones_ever_rated = _zones_rated_by(workspace, name, days[1])
        pools = [era.pools[name] for era in map(workspace.era_on, days) if name in era.pools]
        master.sides_with_share = [
            side for side in SIDES if any(pool.share(side) for pool in pools)
        ]
    return master


def _points(rows: list[Row], name: str, rules: list[Pool], days: DateSpan) -> list[Holding]:
    """The rows of points.csv as holdings, with only the columns that the pool's rules read."""
    quantities, has_rates = {pool.quantity for pool in rules}, any(pool.per for pool in rules)
    return sorted(
        Holding(
            row["point_id"],
            *_within(days_in_force(row), days),
            row["party_id"],
            is_exempt=name in exemptions(row),
            kind=row["kind"] if has_rates or quantities & set(REGISTERED) else "",
            contracted_mw=row["contracted_mw"] if "contracted" in quantities else None,
            zone=row["zone"] if has_rates else None,
        )
        for row in rows
    )


def _zones_rated_by(workspace: Workspace, name: str, day: date) -> list[RatedZone]:
    """Each side and zone for which the pool has had a rate on this day or before."""
    begun = rows_within({"rates": workspace.tables["zone_rates"]}, (date.min, day))["rates"]
    return sorted(
        {RatedZone(row["side"], row["zone"] or "") for row in begun if row["pool"] == name}
    )


def _costs(schedule: CostSchedule, days: DateSpan) -> list[AnnualCost]:
    """The costs that apply on any of the days."""
    return [
        AnnualCost(*cost.key, cost.annual, *_within((cost.first, cost.last), days))
        for cost in schedule.costs
        if overlap((cost.first, cost.last), days)
    ]


def _within(own: DateSpan, days: DateSpan) -> DateSpan:
    """A row's dates, each left open unless it falls inside the days."""
    (own_first, own_last), (first, last) = own, days
    return own_first if own_first > first else date.min, own_last if own_last < last else date.max
