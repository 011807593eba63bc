"""Published rates by zone: what they charge, and the rates that would recover a cost."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, ratio
from gridtoll.schemas.pools import QUANTITY_UNITS
from gridtoll.tariffs.entries import Entry
from gridtoll.tariffs.holdings import Holdings
from gridtoll.tariffs.metering import MEASURED, OTHERS_ESTIMATE
from gridtoll.tariffs.sharing import payer_of


class Rate(NamedTuple):
    """A row of zone_rates.csv."""

    side: str
    zone: str
    """Empty for any zone without a rate of its own."""
    first: date
    last: date
    rate: float


class ZoneRates(NamedTuple):
    """The rate in force on one side. Both arrays are [day, holding]."""

    rate: Floats
    """Money per unit of the quantity; NaN where there is no rate."""
    is_for_any_zone: Flags
    """Whether its zone has no rate of its own, so that the one for any zone is taken."""


def rates_by_day(rates: Sequence[Rate], side: str, holdings: Holdings) -> ZoneRates:
    """Each holding's rate on each day, on one side: its zone's, or else the one for any zone."""
    of_zone: dict[str, Floats] = defaultdict(lambda: np.full(len(holdings.days), np.nan))
    for rate in (rate for rate in rates if rate.side == side):
        of_zone[rate.zone][[rate.first <= day <= rate.last for day in holdings.days]] = rate.rate
    own = np.array([of_zone[row.zone or ""] for row in holdings.rows]).T
    return ZoneRates(np.where(np.isnan(own), of_zone[""][:, None], own), np.isnan(own))


def over_rated_days(peak_mw: Floats, rate: Floats, holdings: Holdings) -> Floats:
    """[grade, day, holding] The month's peak MW, as [grade, holding], spread over the days by time.

    So a peak bears the mean of its zone's rates, whoever holds it. A day on which a holding has
    neither a row nor a `rate` is left out, unless all are such.
    """
    counts = holdings.in_force | ~np.isnan(rate)
    hours = holdings.hours[:, None] * (counts | ~counts.any(axis=0))
    return np.asarray(peak_mw[:, None] * hours / hours.sum(axis=0))


def priced(side: str, name: str, quantity: Floats, rate: Floats, holdings: Holdings) -> list[Entry]:
    """An entry of quantity × rate for each holding that pays, and each rate that it had.

    `quantity` is [grade, day, holding], `name` says which it is, and `rate` is [day, holding].
    """
    # At a given rate, others' readings move nobody's charge.
    quantity = quantity.copy()
    quantity[MEASURED] += quantity[OTHERS_ESTIMATE]
    quantity[OTHERS_ESTIMATE] = 0.0
    is_charged, entries = quantity.any(axis=0) & holdings.pays, []
    for holding in np.flatnonzero(is_charged.any(axis=0)).tolist():
        for price in dict.fromkeys(rate[is_charged[:, holding], holding].tolist()):
            own = quantity[:, rate[:, holding] == price, holding].sum(axis=1)
            payer = payer_of(holdings, holding, side)
            entries.append(Entry(payer, name, float(own.sum()), QUANTITY_UNITS[name], own * price))
    return entries


def proposed_rates(usage: Floats, quantity: Floats, cost: float, floor: float | None) -> Floats:
    """[zone] The rates that recover `cost`: max(floor, usage ÷ quantity + k), with the k at which Σ
    rate × quantity is the cost. `usage` is each zone's usage charge, in money.

    Some zone must have a quantity, and the floor alone must not recover more than the cost. The
    zones that sink to the floor leave less for the others to pay, so k falls and more may follow.
    """
    by_usage = ratio(usage, quantity)
    if floor is None:
        return np.asarray(by_usage + (cost - by_usage @ quantity) / quantity.sum())
    at_floor = np.zeros(len(quantity), bool)
    while free := quantity[~at_floor].sum():
        recovered = np.where(at_floor, floor, by_usage) @ quantity
        rates = by_usage + (cost - recovered) / free
        if not (rates < floor)[~at_floor].any():
            return np.asarray(np.maximum(rates, floor))
        at_floor |= rates < floor
    return np.full(len(quantity), floor)
