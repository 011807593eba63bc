"""A pool's month: each stretch's entries, then the rounded lines and what the owners receive."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridtoll.errors import BlockedError, counted, some
from gridtoll.money import MICRO, in_currency, minor_unit, round_to
from gridtoll.periods import DateSpan
from gridtoll.schemas.results import SIDES
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.by_method import MethodStretch
from gridtoll.settlement.pools.by_rate import Priced, at_rates
from gridtoll.settlement.pools.job import PoolJob, Stretch
from gridtoll.settlement.pools.outcome import blocked_by
from gridtoll.storage.pool_runs import PoolStatus
from gridtoll.tariffs import sharing
from gridtoll.tariffs.costs import CostKey, receipts
from gridtoll.tariffs.entries import Entry, Payer, SharedCost
from gridtoll.tariffs.lines import PoolLine, rounded_lines
from gridtoll.tariffs.metering import MEASURED, by_grade

# What DECIMAL(18,6) holds.
_LARGEST_MONTH = 1e12
# A residual below this part of the usage amounts is a float's error.
_NOISE = 1e-10
# Rates that bring in this many times more or less than the cost are probably a slip.
_FAR_OFF = 2


class DatedLine(NamedTuple):
    """A line, with the first and the last day that it is for."""

    line: PoolLine
    days: DateSpan


@dataclass(frozen=True)
class PoolResult:
    """A pool's month as calculated, before it is stored."""

    status: PoolStatus
    reasons: list[str] = field(default_factory=list)
    """Why it is provisional or blocked."""
    warnings: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    """The parts of the charges, before they are rounded into `lines`."""
    lines: list[DatedLine] = field(default_factory=list)
    costs: dict[CostKey, Fraction] = field(default_factory=dict)
    """Each of the pool's costs for the month, in millionths and not rounded."""
    receipts: dict[CostKey, int] = field(default_factory=dict)
    """What the owner of each cost receives, in millionths."""


def calculate(basis: PoolBasis) -> PoolResult:
    """Calculates a pool's month. One that cannot be charged comes back as blocked, with the reasons."""
    if not basis.job.stretches:
        return PoolResult("withdrawn")
    try:
        return _calculate(basis)
    except BlockedError as blocked:
        return PoolResult("blocked", [finding.message for finding in blocked.findings])


class _MonthEntries(NamedTuple):
    """What all of a month's stretches charge, before rounding."""

    shared: SharedCost
    """Of the stretches that share a cost, or pass it to one party."""
    priced: Priced
    """Of the stretches at published rates."""
    cost_at_rates: Fraction
    """The cost of the stretches at published rates, in millionths."""


def _month_entries(basis: PoolBasis) -> _MonthEntries:
    shared, priced, cost_at_rates = SharedCost(), Priced([], []), Fraction(0)
    for stretch in basis.job.stretches:
        cost = sum(basis.costs(stretch.days).values(), Fraction(0))
        if stretch.rules.by == "rate":
            own = at_rates(basis, stretch)
            priced = Priced(priced.entries + own.entries, priced.warnings + own.warnings)
            cost_at_rates += cost
        elif stretch.rules.party:
            amount = by_grade(np.array(float(cost) / MICRO), np.array(MEASURED))
            shared.entries.append(Entry(Payer(stretch.rules.party), "party", 0.0, "", amount))
            shared.due[""] += cost
        else:
            _share(basis, stretch, cost, shared)
    return _MonthEntries(shared, priced, cost_at_rates)


def _calculate(basis: PoolBasis) -> PoolResult:
    """Rounds the month's entries into lines, and passes their sum to the owners. Raises
    BlockedError."""
    job, unit = basis.job, minor_unit(basis.job.settlement.currency)
    shared, priced, cost_at_rates = _month_entries(basis)
    entries, reasons = [*shared.entries, *priced.entries], list(job.waiting)
    if unpaid := list(_without_payer(job, shared)):
        if not job.waiting:
            raise blocked_by(*unpaid)
        reasons.append("Part of the cost has no payer so far.")
    if not sum(abs(entry.amount) for entry in entries) < _LARGEST_MONTH:
        message = f"The charges come to over {_LARGEST_MONTH:,.0f}. Check the costs and the rates."
        raise blocked_by(message)
    to_share = job.cost - round_to(cost_at_rates, unit) if shared.entries else 0
    lines = rounded_lines(shared, priced.entries, to_share, unit)
    costs = basis.costs(job.pool_days)
    billed = sum(line.amount for line in lines)
    warnings = [
        *priced.warnings,
        *_too_few_peaks(job),
        *_recovery_warnings(job, shared, costs, billed),
    ]
    return PoolResult(
        "provisional" if job.waiting else "final",
        reasons=reasons,
        warnings=[] if job.waiting else list(dict.fromkeys(warnings)),
        entries=entries,
        lines=[DatedLine(line, basis.days_charged(line.payer, line.unit)) for line in lines],
        costs=costs,
        receipts=receipts(costs, job.cost, billed, unit),
    )


def _share(basis: PoolBasis, stretch: Stretch, cost: Fraction, shared: SharedCost) -> None:
    """Adds to `shared` the entries that share a stretch's cost. For each side:

        due  = cost × the side's share
        rest = due − Σ usage amounts by the method, if there is one

    The rest goes pro rata to the quantity. Without a quantity, or anyone who has it, it is unrecovered.
    """
    rules, quantity_name = stretch.rules, stretch.rules.quantity
    usage = MethodStretch(basis, stretch).entries() if rules.method else []
    shared.entries += usage
    # [side, grade, holding]
    quantity = (
        basis.quantity(quantity_name, stretch).sum(axis=2).swapaxes(0, 1) if quantity_name else None
    )
    to_generation = cost * Fraction(repr(rules.generator_share))
    for place, side in enumerate(SIDES):
        due = to_generation if side == "generation" else cost - to_generation
        used = [entry.amount for entry in usage if entry.payer.side == side]
        rest, entries = float(due) / MICRO - sum(used), list[Entry]()
        has_rest = abs(rest) > _NOISE * sum(map(abs, used))
        if has_rest and quantity_name and quantity is not None:
            entries = sharing.pro_rata(
                rest, side, quantity_name, quantity[place], basis.points(stretch)
            )
            if not entries:
                shared.unpaid_sides.append(side)
        unrecovered = Fraction(0)
        if has_rest and not entries:
            unrecovered = Fraction(rest * MICRO) if used else due
        line_unit = rules.unit if rules.method else None
        shared.entries += [entry._replace(line_unit=line_unit) for entry in entries]
        shared.due[side] += due - unrecovered
        shared.unrecovered += unrecovered


def _without_payer(job: PoolJob, shared: SharedCost) -> Iterator[str]:
    """A sentence for each reason that a part of the cost has nobody to pay it."""
    if any(stretch.rules.has_peaks and not stretch.peaks for stretch in job.stretches):
        yield (
            "There is no peak period, since none of its peaks' months is in the window. Correct "
            'months, or set window = "previous_year".'
        )
        return
    for side in dict.fromkeys(shared.unpaid_sides):
        names = some(
            dict.fromkeys(one.rules.quantity for one in job.stretches if one.rules.quantity)
        )
        yield (
            f"The {side} side has a share of the cost, but no point that is not exempt has any "
            f"{names} on it. Correct the readings, points.csv or the pool's generator_share."
        )


def _too_few_peaks(job: PoolJob) -> Iterator[str]:
    """A warning for each stretch that has fewer peaks than its rules ask for."""
    for stretch in job.stretches:
        if len(stretch.peaks) < stretch.peaks_wanted:
            yield (
                f"Its window has only {counted(len(stretch.peaks), 'peak')} far enough apart, of "
                f"{stretch.peaks_wanted}. Lower count or days_apart."
            )


def _recovery_warnings(
    job: PoolJob, shared: SharedCost, costs: dict[CostKey, Fraction], billed: int
) -> Iterator[str]:
    """Warnings that the pool brings in much more or less than its cost, or that its owners may not
    get their due."""

    def money(amount: int) -> str:
        return f"{in_currency(amount, job.settlement.currency):,f} {job.settlement.currency}"

    if left := round_to(shared.unrecovered, minor_unit(job.settlement.currency)):
        yield f'{money(left)} of its cost is billed to nobody, since it has residual = "unrecovered".'
    elif job.cost and not 1 / _FAR_OFF <= billed / job.cost <= _FAR_OFF:
        yield f"It brings in {money(billed)} against a cost of {money(job.cost)}. Check its rates."
    if not any(key.branch_id or key.cost_id for key in costs):
        yield "It has no cost, so the issuer receives its charges. Name it in costs.csv."
    owners = {key.owner_id: Fraction(0) for key in costs}
    for key, cost in costs.items():
        owners[key.owner_id] += cost
    size, net = sum(abs(cost) for cost in owners.values()), sum(owners.values(), Fraction(0))
    if billed != job.cost and size > _FAR_OFF * abs(net):
        yield (
            "Its owners' costs largely cancel out, so what each receives may be far from its own. "
            "Check pool_costs. A negative cost is safer in a pool of its own."
        )
