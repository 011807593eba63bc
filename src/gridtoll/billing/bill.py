"""What a month comes to: each party's lines and each owner's due, in whole minor units."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.billing.lines import Item, Line, Lines, Payout, net_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.money import micro_array, minor_unit, pro_rata, round_exactly, round_to, to_micro
from gridtoll.periods import Calendar, days_of_month
from gridtoll.schemas.pools import ASSETS_ITEM
from gridtoll.schemas.results import LINES, OWNER_COSTS
from gridtoll.schemas.settings import LOSSES, Settlement
from gridtoll.settlement.costs import cost_before, month_cost
from gridtoll.storage.batches import IssueRecord
from gridtoll.storage.runs import Run
from gridtoll.workspace.model import Workspace

_LINE_KEYS = ["party_id", "point_id", "transaction_id", "method"]
PartDays = dict[str, dict[Item, list[date]]]
"""By party: the days of each line that is billed on only some of a month's days."""


@dataclass(frozen=True)
class DayCharges:
    """What billing needs of one day."""

    day: date
    settlement: Settlement
    cost: int
    lines: pa.Table
    """The rows of `run_lines` that the tariff bills."""
    owner_costs: pa.Table

    @staticmethod
    def of(run: Run) -> "DayCharges":
        lines = run.read(LINES).filter(pc.field("tariff_weight").is_valid())
        return DayCharges(run.day, run.rules.settlement, run.cost, lines, run.read(OWNER_COSTS))

    def billed(self, *, losses: bool) -> int:
        lines = self.lines.filter((pc.field("method") == LOSSES) == losses)
        return int(micro_array(lines["billed_amount"]).sum()) if len(lines) else 0

    @property
    def unrecovered(self) -> int:
        return self.cost - self.billed(losses=False)


@dataclass(frozen=True)
class Frame:
    """What a month's bill takes from the workspace, beside its days' charges."""

    cost_before: int
    """The tariff year's cost up to the month. Months are rounded as running totals from it, so
    that twelve of them add up to the year."""
    loss_payee: str
    loss_payees: dict[date, str]
    """The days that have another."""

    @staticmethod
    def of(workspace: Workspace, month: str, issuer_id: str | None) -> "Frame":
        days = workspace.billed_days(month) or days_of_month(month)
        payees = {d: workspace.settings_on(d).losses.payee or issuer_id or "issuer" for d in days}
        last = payees[days[-1]]
        others = {day: payee for day, payee in payees.items() if payee != last}
        if workspace.settings_on(days[0]).cost.model != "embedded":
            return Frame(0, last, others)
        before = cost_before(workspace.annual_cost_on, workspace.calendar, days[0])
        return Frame(before, last, others)

    @staticmethod
    def as_issued(record: IssueRecord) -> "Frame":
        return Frame(record.cost_before, record.loss_payee, record.loss_payees)


@dataclass(frozen=True)
class Bill:
    lines: dict[str, Lines]
    """By party."""
    payouts: dict[Payout, int]


def bill_of(
    days: list[DayCharges], pools: list[PoolCharges], frame: Frame, billed: dict[str, Lines]
) -> Bill:
    """The days' charges, rounded, and the pools' as they are."""
    bill = _bill_of_days(days, frame, billed)
    payouts = {
        Payout(owner, pool.pool): sum(amounts.values())
        for pool in pools
        for owner, amounts in pool.receipts.items()
    }
    return Bill(with_pools(bill.lines, pools), bill.payouts | payouts)


def with_pools(lines: dict[str, Lines], pools: list[PoolCharges]) -> dict[str, Lines]:
    found = defaultdict(dict, {party: dict(own) for party, own in lines.items()})
    for pool in pools:
        for party, own in pool.lines.items():
            found[party] |= own
    return {party: dict(sorted(own.items())) for party, own in sorted(found.items())}


def _bill_of_days(days: list[DayCharges], frame: Frame, billed: dict[str, Lines]) -> Bill:
    """What is `billed` already keeps its rounding, so that nobody gets a note for another's
    correction. The grid's cost and the losses are rounded apart, each to its own total."""
    if not days:
        return Bill({}, {})
    unit, exact = minor_unit(days[0].settlement.currency), exact_lines(days)
    recovered = _to_recover(days, frame.cost_before, unit)
    losses = round_to(sum(day.billed(losses=True) for day in days), unit)
    lines: dict[str, Lines] = {party: {} for party in exact}
    for of_losses, total in ((False, recovered), (True, losses)):
        rounded = _rounded(_only(exact, of_losses), total, unit, _only(billed, of_losses))
        for party, own in rounded.items():
            lines[party] |= own
    payouts = _to_owners(days, recovered, unit)
    if losses:
        payouts |= _to_loss_payees(days, frame, losses, unit)
    return Bill(lines, payouts)


def exact_lines(days: list[DayCharges]) -> dict[str, Lines]:
    """Each party's sums, in millionths."""
    grouped = pa.concat_tables(day.lines for day in days).group_by(_LINE_KEYS, use_threads=False)
    exact: dict[str, Lines] = defaultdict(dict)
    for row in grouped.aggregate([("energy_mwh", "sum"), ("billed_amount", "sum")]).to_pylist():
        line = Line(round(row["energy_mwh_sum"], 6), to_micro(row["billed_amount_sum"]))
        exact[row["party_id"]][
            Item(row["point_id"], row["transaction_id"] or "", row["method"])
        ] = line
    return {party: dict(sorted(exact[party].items())) for party in sorted(exact)}


def part_days_by_party(days: list[DayCharges]) -> PartDays:
    days_of: dict[tuple[str, Item], set[date]] = defaultdict(set)
    for day in days:
        lines = day.lines.select(_LINE_KEYS)
        for party, point, transaction, method in zip(*lines.to_pydict().values(), strict=True):
            days_of[party, Item(point, transaction or "", method)].add(day.day)
    found: PartDays = defaultdict(dict)
    for (party, item), own in days_of.items():
        if len(own) < len(days):
            found[party][item] = sorted(own)
    return found


def _only(by_party: dict[str, Lines], of_losses: bool) -> dict[str, Lines]:
    return {
        party: {
            item: line
            for item, line in lines.items()
            if (item.method == LOSSES) == of_losses and not item.is_pooled
        }
        for party, lines in by_party.items()
    }


def _rounded(
    exact: dict[str, Lines], total: int, unit: int, billed: dict[str, Lines]
) -> dict[str, Lines]:
    """Parties first, so that each one's total is within a minor unit of its exact charge."""
    earlier = [billed.get(party, {}) for party in exact]
    nets = round_exactly(
        [net_of(lines) for lines in exact.values()],
        total,
        unit,
        [net_of(old) if old else None for old in earlier],
    )
    rounded = {}
    for (party, lines), net, old in zip(exact.items(), nets, earlier, strict=True):
        amounts = round_exactly(
            [line.amount for line in lines.values()],
            net,
            unit,
            [old[item].amount if item in old else None for item in lines],
        )
        rounded[party] = {
            item: line._replace(amount=amount)
            for (item, line), amount in zip(lines.items(), amounts, strict=True)
        }
    return rounded


def _to_recover(days: list[DayCharges], before: int, unit: int) -> int:
    """The month's cost, less what is unrecovered."""
    cost, unrecovered = sum(day.cost for day in days), sum(day.unrecovered for day in days)
    whole = month_cost({day.day: day.cost for day in days}, before, Calendar(days[0].settlement))
    return whole - round_to(unrecovered, unit) if cost != unrecovered else 0


def _to_owners(days: list[DayCharges], total: int, unit: int) -> dict[Payout, int]:
    costs: dict[Payout, int] = defaultdict(int)
    for day in days:
        for row in day.owner_costs.to_pylist():
            costs[Payout(row["owner_id"], ASSETS_ITEM)] += to_micro(row["cost"])
    return _shared(total, costs, unit)


def _to_loss_payees(
    days: list[DayCharges], frame: Frame, total: int, unit: int
) -> dict[Payout, int]:
    charged: dict[Payout, int] = defaultdict(int)
    for day in days:
        if amount := day.billed(losses=True):
            charged[Payout(frame.loss_payees.get(day.day, frame.loss_payee), LOSSES)] += amount
    return _shared(total, charged, unit)


def _shared(total: int, weights: dict[Payout, int], unit: int) -> dict[Payout, int]:
    payouts = sorted(weights)
    return dict(zip(payouts, pro_rata(total, [weights[p] for p in payouts], unit), strict=True))
