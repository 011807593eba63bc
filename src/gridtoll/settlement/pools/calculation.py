"""A pool's month: each stretch's entries, then the rounded lines and what the owners receive."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

import numpy as np

from gridtoll.errors import BlockedError, counted, some
from gridtoll.kernels import Flags
from gridtoll.money import MICRO, in_currency, minor_unit, round_to
from gridtoll.periods import days_of_month, spans
from gridtoll.schemas.findings import error
from gridtoll.schemas.results import SIDES
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.by_method import MethodStretch
from gridtoll.settlement.pools.job import PoolJob, Stretch
from gridtoll.storage.pool_runs import PoolStatus
from gridtoll.tariffs import rates, sharing
from gridtoll.tariffs.costs import CostKey, receipts
from gridtoll.tariffs.entries import Charged, Entry, Payer
from gridtoll.tariffs.lines import PoolLine, rounded_lines
from gridtoll.tariffs.metering import MEASURED, by_grade
from gridtoll.tariffs.quantities import AT_A_PEAK

# What DECIMAL(18,6) holds.
_LARGEST_MONTH = 1e12


@dataclass(frozen=True)
class PoolResult:
    status: PoolStatus
    reasons: list[str] = field(default_factory=list)
    """Why it is provisional or blocked."""
    warnings: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    lines: list[PoolLine] = field(default_factory=list)
    costs: dict[CostKey, Fraction] = field(default_factory=dict)
    """In millionths, as are `receipts`."""
    receipts: dict[CostKey, int] = field(default_factory=dict)


def calculate(basis: PoolBasis) -> PoolResult:
    if not basis.job.stretches:
        return PoolResult("withdrawn")
    try:
        return _calculate(basis)
    except BlockedError as blocked:
        return PoolResult("blocked", [finding.message for finding in blocked.findings])


def _calculate(basis: PoolBasis) -> PoolResult:
    job, unit = basis.job, minor_unit(basis.job.settlement.currency)
    shared, at_rates, cost_at_rates = Charged(), list[Entry](), Fraction(0)
    for stretch in job.stretches:
        cost = sum(basis.costs(stretch.days).values(), Fraction(0))
        if stretch.rules.by == "rate":
            at_rates += _at_rates(basis, stretch)
            cost_at_rates += cost
        elif stretch.rules.party:
            amount = by_grade(np.array(float(cost) / MICRO), np.array(MEASURED))
            shared.entries.append(Entry(Payer(stretch.rules.party), "party", 0.0, "", amount))
            shared.due[""] += cost
        else:
            _share(basis, stretch, cost, shared)
    entries, unpaid = [*shared.entries, *at_rates], list(_without_payer(job, shared))
    if unpaid and not job.waiting:
        raise BlockedError([error("pool", message) for message in unpaid])
    if not sum(abs(entry.amount) for entry in entries) < _LARGEST_MONTH:
        message = f"The charges come to over {_LARGEST_MONTH:,.0f}. Check the costs and the rates."
        raise BlockedError([error("pool", message)])
    to_share = job.cost - round_to(cost_at_rates, unit) if shared.entries else 0
    lines = rounded_lines(shared, at_rates, to_share, unit)
    costs = basis.costs([day for stretch in job.stretches for day in stretch.days])
    return PoolResult(
        "provisional" if job.waiting else "final",
        reasons=[*job.waiting, *["Part of the cost has no payer so far."] * bool(unpaid)],
        warnings=[] if job.waiting else list(dict.fromkeys(_warnings(job, shared, costs))),
        entries=entries,
        lines=lines,
        costs=costs,
        receipts=receipts(costs, job.cost, sum(line.amount for line in lines), unit),
    )


def _share(basis: PoolBasis, stretch: Stretch, cost: Fraction, shared: Charged) -> None:
    """Adds the entries of a method's usage, if there is one, and shares the rest by the quantity."""
    rules, name = stretch.rules, stretch.rules.quantity
    usage = MethodStretch(basis, stretch).entries() if rules.method else []
    quantity = basis.sharing_quantity(name, stretch) if name else None
    shared.entries += usage
    to_generation = cost * Fraction(repr(rules.generator_share))
    for place, (side, due) in enumerate(
        zip(SIDES, (to_generation, cost - to_generation), strict=True)
    ):
        used = [entry.amount for entry in usage if entry.payer.side == side]
        rest = float(due) / MICRO - sum(used)
        shared.due[side] += due
        if abs(rest) <= 1e-10 * sum(map(abs, used)):
            continue
        if name and quantity is not None:
            entries = sharing.pro_rata(rest, side, name, quantity[:, place], basis.points)
            line_unit = rules.unit if rules.method else None
            shared.entries += [entry._replace(line_unit=line_unit) for entry in entries]
            if entries:
                continue
            shared.unpaid_sides.append(side)
        left = Fraction(rest * MICRO) if used else due
        shared.due[side] -= left
        shared.unrecovered += left


def _at_rates(basis: PoolBasis, stretch: Stretch) -> list[Entry]:
    name, points, published = stretch.rules.per, basis.points, basis.register.rates
    assert name
    if not published:
        message = f"zone_rates.csv has no rate for {spans(stretch.days)}. Add rows for those days."
        raise BlockedError([error("pool", message)])
    quantity = basis.priced_quantity(name, stretch)
    entries, missing = list[Entry](), list[str]()
    for place, side in enumerate(SIDES):
        if side not in basis.register.rated_sides:
            continue
        rate = rates.rates_by_day(published, side, points)
        lacking = np.isnan(rate) & quantity[:, place].any(axis=0) & points.pays
        missing += _missing_rates(basis, side, lacking)
        entries += rates.priced(side, name, quantity[:, place], rate, points)
    if missing:
        raise BlockedError([error("pool", message) for message in missing])
    return entries


def _missing_rates(basis: PoolBasis, side: str, lacking: Flags) -> Iterator[str]:
    """`lacking` is [day, holding]."""
    gaps: dict[str | None, list[tuple[date, str]]] = {}
    for day, holding in np.argwhere(lacking).tolist():
        row = basis.points.rows[holding]
        gaps.setdefault(row.zone, []).append((basis.job.days[day], row.element_id))
    for zone, own in gaps.items():
        days, points = spans({day for day, _ in own}), some(sorted({point for _, point in own}))
        where = f"zone {zone!r}" if zone else "points without a zone"
        yield (
            f"zone_rates.csv has no {side} rate for {where} on {days}, which is needed for "
            f"{points}. Add a row, even with rate 0."
        )


def _without_payer(job: PoolJob, shared: Charged) -> Iterator[str]:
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


def _warnings(job: PoolJob, shared: Charged, costs: dict[CostKey, Fraction]) -> Iterator[str]:
    currency = job.settlement.currency
    for stretch in job.stretches:
        if len(stretch.peaks) < stretch.peaks_wanted:
            yield (
                f"Its window has only {counted(len(stretch.peaks), 'peak')} far enough apart, of "
                f"{stretch.peaks_wanted}. Lower count or days_apart."
            )
        if stretch.rules.per in AT_A_PEAK and len(job.days) < len(days_of_month(job.month)):
            yield f"A whole month's rate is charged per MW, though only {spans(job.days)} is billed."
    if left := round_to(shared.unrecovered, minor_unit(currency)):
        amount = f"{in_currency(left, currency):,f} {currency}"
        yield f'{amount} of its cost is billed to nobody, since it has residual = "unrecovered".'
    if not any(key.branch_id or key.cost_id for key in costs):
        yield "It has no cost, so the issuer receives its charges. Name it in costs.csv."
