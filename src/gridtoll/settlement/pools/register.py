"""The master data of a pool's month, cut down to what can bear on its charges.

A date outside the month is dropped, so that a row for a later time makes no new version.
"""

from datetime import date

from pydantic import BaseModel

from gridtoll.periods import DateSpan
from gridtoll.schemas.master import Row
from gridtoll.schemas.pools import REGISTERED, Pool
from gridtoll.storage.lake import Lake, read_record
from gridtoll.tariffs.costs import AnnualCost
from gridtoll.tariffs.holdings import Holding
from gridtoll.tariffs.rates import Rate
from gridtoll.workspace.checks import overlap, rows_within, span
from gridtoll.workspace.costs import CostSchedule
from gridtoll.workspace.model import Workspace


class Register(BaseModel):
    costs: list[AnnualCost] = []
    points: list[Holding] = []
    transactions: list[Holding] = []
    rates: list[Rate] = []
    rated_sides: list[str] = []
    """The sides that must have a rate for every zone."""

    def store(self, lake: Lake) -> str:
        return lake.put_object(self.model_dump(mode="json", exclude_defaults=True))


def stored_register(lake: Lake, key: str) -> Register:
    return read_record(lake.object_path(key), Register) if key else Register()


def register_of(
    workspace: Workspace, name: str, rules: list[Pool], costs: CostSchedule, days: DateSpan
) -> Register:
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
            is_exempt=name in (row["exempt"] or "").split(),
            kind=row["kind"] if has_rates or quantities & set(REGISTERED) else "",
            contracted_mw=row["contracted_mw"] if "contracted" in quantities else None,
            zone=row["zone"] if has_rates else None,
        )

    register = Register(costs=_costs(costs, days))
    if any(pool.by != "party" for pool in rules):
        register.points = sorted(map(holding, tables["points"]))
    if has_method:
        register.transactions = sorted(
            Holding(row["transaction_id"], *_within(span(row), days), row["party_id"])
            for row in tables["transactions"]
        )
    if has_rates:
        register.rates = sorted(
            Rate(row["side"], row["zone"] or "", *_within(span(row), days), row["rate"])
            for row in tables["zone_rates"]
            if row["pool"] == name
        )
        register.rated_sides = _rated_sides(workspace, name, register.rates, days)
    return register


def _rated_sides(workspace: Workspace, name: str, rates: list[Rate], days: DateSpan) -> list[str]:
    """Those with a rate in the month. A side whose rates have run out must not go free unnoticed,
    so it counts too while it has a share."""
    ever = {row["side"] for row in workspace.tables["zone_rates"] if row["pool"] == name}
    pools = [era.pools[name] for era in map(workspace.era_on, days) if name in era.pools]
    with_share = {side for side in ever if any(pool.share(side) for pool in pools)}
    return sorted(with_share | {rate.side for rate in rates})


def _costs(schedule: CostSchedule, days: DateSpan) -> list[AnnualCost]:
    return [
        AnnualCost(*cost.key, cost.annual, *_within((cost.first, cost.last), days))
        for cost in schedule.costs
        if overlap((cost.first, cost.last), days)
    ]


def _within(own: DateSpan, days: DateSpan) -> DateSpan:
    return own[0] if own[0] > days[0] else date.min, own[1] if own[1] < days[1] else date.max
