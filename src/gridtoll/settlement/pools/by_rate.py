"""Prices a stretch at its published rates, and says where those are lacking."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from gridtoll.errors import some
from gridtoll.kernels import Flags
from gridtoll.periods import days_of_month, spans
from gridtoll.schemas.results import SIDES
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.job import Stretch
from gridtoll.settlement.pools.master_data import RatedZone
from gridtoll.settlement.pools.outcome import blocked_by
from gridtoll.tariffs import rates
from gridtoll.tariffs.entries import Entry
from gridtoll.tariffs.holdings import Holdings
from gridtoll.tariffs.quantities import AT_A_PEAK


class Priced(NamedTuple):
    """What published rates charge, and the warnings about them."""

    entries: list[Entry]
    warnings: list[str]


class _Gap(NamedTuple):
    """A zone without a rate of its own, with its days and its points in words."""

    zone: str
    days: str
    points: str


def at_rates(basis: PoolBasis, stretch: Stretch) -> Priced:
    """Charges each holding its quantity × its zone's rate. Raises BlockedError if a point on a side
    that is charged has no rate."""
    name, points, master = stretch.rules.per, basis.points(stretch), basis.master
    assert name
    if not master.rates:
        remedy = "Add rows for those days, or end the pool"
        raise blocked_by(f"zone_rates.csv has no rate for {spans(stretch.days)}. {remedy}.")
    quantity, priced, missing = basis.quantity(name, stretch), Priced([], []), list[str]()
    for place, side in enumerate(SIDES):
        rate, is_for_any_zone = rates.rates_by_day(master.rates, side, points)
        of_side = quantity[:, place]
        if name in AT_A_PEAK:
            of_side = rates.over_rated_days(of_side.sum(axis=1), rate, points)
        is_due = of_side.any(axis=0) & points.pays
        if _is_charged(basis, side):
            missing += _missing_rates(side, points, is_due & np.isnan(rate))
            priced.warnings.extend(_lapsed_zones(basis, side, points, is_due & is_for_any_zone))
            priced.entries.extend(rates.priced(side, name, of_side, rate, points))
        elif side in master.sides_with_share and is_due.any():
            priced.warnings.append(
                f"The {side} side has a share of the cost but no rate, so it pays nothing. Add "
                f"its rates, or set generator_share = {int(side == 'load')}."
            )
    if missing:
        raise blocked_by(*missing)
    billed, month = basis.job.days, days_of_month(basis.job.month)
    if name in AT_A_PEAK and len(billed) < len(month) and not basis.job.stand_for:
        priced.warnings.append(
            f"A whole month's rate is charged per MW, though only {spans(billed)} is billed."
        )
    return priced


def _missing_rates(side: str, points: Holdings, has_no_rate: Flags) -> Iterator[str]:
    """A reason to block for each zone without a rate. `has_no_rate` is [day, holding]."""
    for gap in _gaps(points, has_no_rate):
        zone = f"zone {gap.zone!r}" if gap.zone else "points without a zone"
        yield (
            f"zone_rates.csv has no {side} rate for {zone} on {gap.days}, which "
            f"is needed for {gap.points}. Add a row, even with rate 0."
        )


def _lapsed_zones(
    basis: PoolBasis, side: str, points: Holdings, has_general_rate: Flags
) -> Iterator[str]:
    """A warning for each zone that has had a rate of its own, and gets the one for any zone.
    `has_general_rate` is [day, holding]."""
    for gap in _gaps(points, has_general_rate):
        if RatedZone(side, gap.zone) in basis.master.zones_ever_rated:
            yield (
                f"Zone {gap.zone!r} has no {side} rate of its own on {gap.days}, though it has on other "
                f"days, so {gap.points} got the rate for any zone. If that is meant, give it a row."
            )


def _is_charged(basis: PoolBasis, side: str) -> bool:
    """Whether the side pays rates. A side whose rates have run out must not go free unnoticed while
    it has a share."""
    master = basis.master
    had_rates = any(rated.side == side for rated in master.zones_ever_rated)
    return any(rate.side == side for rate in master.rates) or (
        had_rates and side in master.sides_with_share
    )


def _gaps(points: Holdings, lacking: Flags) -> Iterator[_Gap]:
    """The zones in which any of `lacking` [day, holding] is set."""
    days: dict[str, set[date]] = {}
    names: dict[str, set[str]] = {}
    for day, holding in np.argwhere(lacking).tolist():
        row = points.rows[holding]
        days.setdefault(row.zone or "", set()).add(points.days[day])
        names.setdefault(row.zone or "", set()).add(row.element_id)
    return (_Gap(zone, spans(days[zone]), some(sorted(names[zone]))) for zone in days)
