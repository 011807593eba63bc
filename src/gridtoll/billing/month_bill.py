"""A month's bill: each party's lines and each owner's payouts, rounded to the currency."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.billing.line_items import Item, Line, Lines, Payout, net_of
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
    """The part of one day's run that billing reads. Amounts are in millionths."""

    day: date
    settlement: Settlement
    cost: int
    """The day's cost that the tariff is to recover."""
    lines: pa.Table
    """The rows of `run_lines` that the tariff bills."""
    owner_costs: pa.Table
    """That cost by the owner of the branches."""

    @staticmethod
    def of(run: Run) -> "DayCharges":
        lines = run.read(LINES).filter(pc.field("tariff_weight").is_valid())
        return DayCharges(run.day, run.rules.settlement, run.cost, lines, run.read(OWNER_COSTS))

    def billed(self, *, losses: bool) -> int:
        """The day's billed total: of the priced losses, or else of the tariff's methods."""
        lines = self.lines.filter((pc.field("method") == LOSSES) == losses)
        return int(micro_array(lines["billed_amount"]).sum()) if len(lines) else 0

    @property
    def unrecovered(self) -> int:
        """The part of the day's cost that is billed to nobody."""
        return self.cost - self.billed(losses=False)


@dataclass(frozen=True)
class BillContext:
    """What a month's bill takes from the workspace, beside its days' charges."""

    cost_before: int
    """The tariff year's cost up to the month, in millionths. Months are rounded as running totals
    from it, so that twelve of them add up to the year."""
    loss_payee: str
    """The party that receives the charges for losses, as on the month's last billed day."""
    loss_payees: dict[date, str]
    """The payee of each day that has another one."""

    @staticmethod
    def of(workspace: Workspace, month: str, issuer_id: str | None) -> "BillContext":
        """The values that today's settings and master data give."""
        days = workspace.billed_days(month) or days_of_month(month)
        payees = {d: workspace.settings_on(d).losses.payee or issuer_id or "issuer" for d in days}
        last = payees[days[-1]]
        others = {day: payee for day, payee in payees.items() if payee != last}
        if workspace.settings_on(days[0]).cost.model != "embedded":
            return BillContext(0, last, others)
        before = cost_before(workspace.annual_cost_on, workspace.calendar, days[0])
        return BillContext(before, last, others)

    @staticmethod
    def as_issued(record: IssueRecord) -> "BillContext":
        """The values that an earlier issue stored."""
        return BillContext(record.cost_before, record.loss_payee, record.loss_payees)


@dataclass(frozen=True)
class Bill:
    """What a whole month comes to, whatever has been issued. Amounts are millionths, rounded to
    whole minor units such as cents."""

    lines: dict[str, Lines]
    """What each party pays."""
    payouts: dict[Payout, int]
    """What the owners and the loss payees receive."""


def bill_of(
    days: list[DayCharges], pools: list[PoolCharges], context: BillContext, billed: dict[str, Lines]
) -> Bill:
    """The month's bill: the days' charges summed and rounded, plus the pools' as they are.

    `billed` has the lines that stand issued, by party. They keep their rounding where they can.
    """
    bill = _bill_of_days(days, context, billed)
    payouts = {
        Payout(owner, pool.pool): sum(amounts.values())
        for pool in pools
        for owner, amounts in pool.receipts.items()
    }
    return Bill(with_pools(bill.lines, pools), bill.payouts | payouts)


def with_pools(lines: dict[str, Lines], pools: list[PoolCharges]) -> dict[str, Lines]:
    """Each party's lines with those of the pools added, in sorted order."""
    merged = defaultdict(dict, {party: dict(own) for party, own in lines.items()})
    for pool in pools:
        for party, own in pool.lines.items():
            merged[party] |= own
    return {party: dict(sorted(own.items())) for party, own in sorted(merged.items())}


def _bill_of_days(days: list[DayCharges], context: BillContext, billed: dict[str, Lines]) -> Bill:
    """Sum and round the days' charges, and share the totals among the payees.

    The grid's cost and the losses are rounded apart, each to its own total. What is `billed`
    already keeps its rounding, so that nobody gets a note for another's correction.
    """
    if not days:
        return Bill({}, {})
    unit, exact = minor_unit(days[0].settlement.currency), exact_lines(days)
    recovered = _to_recover(days, context.cost_before, unit)
    losses = round_to(sum(day.billed(losses=True) for day in days), unit)
    lines: dict[str, Lines] = {party: {} for party in exact}
    for of_losses, total in ((False, recovered), (True, losses)):
        to_round = _tariff_or_loss_lines(exact, of_losses)
        rounded_before = _tariff_or_loss_lines(billed, of_losses)
        for party, own in _rounded(to_round, total, unit, rounded_before).items():
            lines[party] |= own
    payouts = _to_owners(days, recovered, unit)
    if losses:
        payouts |= _to_loss_payees(days, context, losses, unit)
    return Bill(lines, payouts)


def exact_lines(days: list[DayCharges]) -> dict[str, Lines]:
    """Each party's lines summed over the days, in millionths and not yet rounded."""
    grouped = pa.concat_tables(day.lines for day in days).group_by(_LINE_KEYS, use_threads=False)
    exact: dict[str, Lines] = defaultdict(dict)
    for row in grouped.aggregate([("energy_mwh", "sum"), ("billed_amount", "sum")]).to_pylist():
        line = Line(round(row["energy_mwh_sum"], 6), to_micro(row["billed_amount_sum"]))
        item = Item(row["point_id"], row["transaction_id"] or "", row["method"])
        exact[row["party_id"]][item] = line
    return {party: dict(sorted(exact[party].items())) for party in sorted(exact)}


def part_days_by_party(days: list[DayCharges]) -> PartDays:
    """The days of each line that only some of these days have, as after a point is sold."""
    days_of: dict[tuple[str, Item], set[date]] = defaultdict(set)
    for day in days:
        lines = day.lines.select(_LINE_KEYS)
        for party, point, transaction, method in zip(*lines.to_pydict().values(), strict=True):
            days_of[party, Item(point, transaction or "", method)].add(day.day)
    part_days: PartDays = defaultdict(dict)
    for (party, item), line_days in days_of.items():
        if len(line_days) < len(days):
            part_days[party][item] = sorted(line_days)
    return part_days


def _tariff_or_loss_lines(by_party: dict[str, Lines], of_losses: bool) -> dict[str, Lines]:
    """Each party's lines for losses, or else for the tariff's methods. Pools are left out."""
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
    """Round the lines to multiples of `unit` that add up to `total`.

    Each party's net is rounded first and its lines to that, so that its total is within a minor
    unit of its exact charge.
    """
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
    """The month's rounded cost, less what is unrecovered. `before` is the year's earlier cost."""
    cost, unrecovered = sum(day.cost for day in days), sum(day.unrecovered for day in days)
    rounded_cost = month_cost(
        {day.day: day.cost for day in days}, before, Calendar(days[0].settlement)
    )
    return rounded_cost - round_to(unrecovered, unit) if cost != unrecovered else 0


def _to_owners(days: list[DayCharges], total: int, unit: int) -> dict[Payout, int]:
    """Share `total` among the owners, in proportion to their branches' cost."""
    costs: dict[Payout, int] = defaultdict(int)
    for day in days:
        for row in day.owner_costs.to_pylist():
            costs[Payout(row["owner_id"], ASSETS_ITEM)] += to_micro(row["cost"])
    return _shared_pro_rata(total, costs, unit)


def _to_loss_payees(
    days: list[DayCharges], context: BillContext, total: int, unit: int
) -> dict[Payout, int]:
    """Share `total` among the loss payees, in proportion to the charges of their days."""
    charged: dict[Payout, int] = defaultdict(int)
    for day in days:
        if amount := day.billed(losses=True):
            charged[Payout(context.loss_payees.get(day.day, context.loss_payee), LOSSES)] += amount
    return _shared_pro_rata(total, charged, unit)


def _shared_pro_rata(total: int, weights: dict[Payout, int], unit: int) -> dict[Payout, int]:
    payouts = sorted(weights)
    return dict(zip(payouts, pro_rata(total, [weights[p] for p in payouts], unit), strict=True))
