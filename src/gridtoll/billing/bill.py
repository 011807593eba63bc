"""What a month comes to: each party's lines and each owner's due, in whole coins."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.money import coin, micro_array, pro_rata, round_exactly, round_to, to_micro
from gridtoll.network.grid import annual_micro
from gridtoll.periods import DAY, Calendar, days_between
from gridtoll.schemas.results import LINES, OWNER_COSTS
from gridtoll.schemas.settings import LOSSES
from gridtoll.settlement.costs import day_cost
from gridtoll.storage.runs import Run
from gridtoll.workspace.load import Workspace


class Item(NamedTuple):
    point_id: str
    transaction_id: str
    """Empty for the pool."""
    method: str


class Line(NamedTuple):
    energy_mwh: float
    amount: int


@dataclass(frozen=True)
class Bill:
    lines: dict[str, dict[Item, Line]]
    """By party."""
    estimated_share: dict[str, float]
    remittances: dict[tuple[str, str], int]
    """By owner and item."""


def cost_before(workspace: Workspace, first: date) -> int:
    """The tariff year's cost up to this day, by the master data. Months are rounded as running
    totals from it, so that twelve of them add up to the year."""
    start = workspace.calendar.tariff_year(first)
    if workspace.settings.cost.model != "embedded" or start == first:
        return 0
    annual: dict[int, int] = {}
    total = 0
    for day in days_between(start, first - DAY):
        if (epoch := workspace.epoch(day)) not in annual:
            tables = workspace.tables_on(day)
            built = {row["branch_id"] for row in tables["branches"]}
            annual[epoch] = sum(
                annual_micro(r) for r in tables["assets"] if r["branch_id"] in built
            )
        total += day_cost(annual[epoch], workspace.calendar, day)
    return total


def bill_of(runs: list[Run], before: int, payee: str, billed: dict[str, dict[Item, Line]]) -> Bill:
    """`before` is `cost_before` the month, and `payee` receives the charges for losses. What is
    `billed` already keeps its rounding, so that nobody gets a note for another's correction."""
    unit = coin(runs[0].rules.settlement.currency)
    exact, estimated_share = _sums(runs)
    lines: dict[str, dict[Item, Line]] = {party: {} for party in exact}
    remittances = {}
    for is_loss in (False, True):
        pool = {
            party: {
                item: line for item, line in items.items() if (item.method == LOSSES) == is_loss
            }
            for party, items in exact.items()
        }
        sums = [sum(line.amount for line in items.values()) for items in pool.values()]
        total = round_to(sum(sums), unit) if is_loss else _to_recover(runs, before, sum(sums), unit)
        # Parties first, so that each one's total is within a coin of its exact charge.
        earlier = [
            {
                item: line.amount
                for item, line in billed.get(party, {}).items()
                if (item.method == LOSSES) == is_loss
            }
            for party in pool
        ]
        nets = round_exactly(
            sums, total, unit, [sum(old.values()) if old else None for old in earlier]
        )
        for (party, items), net, old in zip(pool.items(), nets, earlier, strict=True):
            amounts = round_exactly(
                [line.amount for line in items.values()], net, unit, list(map(old.get, items))
            )
            for (item, line), amount in zip(items.items(), amounts, strict=True):
                lines[party][item] = line._replace(amount=amount)
        if not is_loss:
            remittances = _owners(runs, total, unit)
        elif total:
            remittances[payee, LOSSES] = total
    return Bill(
        {p: dict(sorted(items.items())) for p, items in lines.items()}, estimated_share, remittances
    )


def _sums(runs: list[Run]) -> tuple[dict[str, dict[Item, Line]], dict[str, float]]:
    table = pa.concat_tables(run.read(LINES) for run in runs).filter(
        pc.field("tariff_weight").is_valid()
    )
    weight = table["tariff_weight"].to_numpy()
    table = table.append_column("weighted", [abs(micro_array(table["amount"])) * weight])
    table = table.append_column("guessed", [abs(micro_array(table["estimated_amount"])) * weight])
    summed = [(name, "sum") for name in ("energy_mwh", "billed_amount", "weighted", "guessed")]
    rows = (
        table.group_by(["party_id", *Item._fields], use_threads=False).aggregate(summed).to_pylist()
    )
    exact: dict[str, dict[Item, Line]] = defaultdict(dict)
    weighted, guessed = defaultdict[str, float](float), defaultdict[str, float](float)
    for row in rows:
        party, item = (
            row["party_id"],
            Item(row["point_id"], row["transaction_id"] or "", row["method"]),
        )
        exact[party][item] = Line(
            round(row["energy_mwh_sum"], 6), to_micro(row["billed_amount_sum"])
        )
        weighted[party] += row["weighted_sum"]
        guessed[party] += row["guessed_sum"]
    shares = {party: round(min(guessed[party] / (weighted[party] or 1), 1), 9) for party in exact}
    return {party: dict(sorted(exact[party].items())) for party in sorted(exact)}, shares


def _to_recover(runs: list[Run], before: int, billed: int, unit: int) -> int:
    """The month's cost as a difference of rounded running totals, less what is unrecovered."""
    calendar = Calendar(runs[0].rules.settlement)
    year = calendar.tariff_year(runs[0].day.replace(day=1))
    cost = sum(run.manifest["cost"] for run in runs)
    in_year = sum(run.manifest["cost"] for run in runs if calendar.tariff_year(run.day) == year)
    whole = (
        round_to(before + in_year, unit) - round_to(before, unit) + round_to(cost - in_year, unit)
    )
    return whole - round_to(cost - billed, unit) if billed else 0


def _owners(runs: list[Run], total: int, unit: int) -> dict[tuple[str, str], int]:
    costs: dict[str, int] = defaultdict(int)
    for run in runs:
        for row in run.read(OWNER_COSTS).to_pylist():
            costs[row["owner_id"]] += to_micro(row["cost"])
    owners = sorted(costs)
    amounts = pro_rata(total, [costs[owner] for owner in owners], unit)
    return {(owner, "assets"): amount for owner, amount in zip(owners, amounts, strict=True)}
