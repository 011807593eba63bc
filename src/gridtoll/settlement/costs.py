"""What the grid costs in each period, in exact millionths.

An annual cost accrues evenly over its tariff year:

    total(t) = round(annual × time since the year began ÷ length of the year)

A period, a day or a month costs the difference of two such totals, so they add up to the year exactly.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import pairwise

import numpy as np

from gridtoll.kernels import Floats, Ints, ratio
from gridtoll.money import MICRO, accrued, minor_unit, pro_rata, round_to
from gridtoll.network.grid import Grid
from gridtoll.periods import DAY, Calendar
from gridtoll.schemas.settings import Rules
from gridtoll.tariffs.costs import year_fraction


@dataclass(frozen=True)
class Costs:
    """A day's cost, by branch, by period and by owner."""

    by_branch: Floats
    """[period, branch] In money, not rounded."""
    by_period: Ints
    """[period] In millionths."""
    by_owner: dict[str, int]
    """In millionths, which add up to the same as `by_period`."""


def running_totals(annual: int, calendar: Calendar, day: date, instants: list[int]) -> list[int]:
    """An annual amount as accrued at these instants of the day's tariff year."""
    first, last = calendar.year_span(day)
    return [accrued(annual, at - first, last - first) for at in instants]


def day_cost(annual: int, calendar: Calendar, day: date) -> int:
    """The day's part of an annual amount, both in millionths."""
    ends = [calendar.midnight(day), calendar.midnight(day + DAY)]
    before, after = running_totals(annual, calendar, day, ends)
    return after - before


def cost_before(annual_on: Callable[[date], int], calendar: Calendar, first: date) -> int:
    """The tariff year's cost up to a month's first billed day. It goes by the master data, so that
    it does not depend on which months are settled."""
    total, day = 0, calendar.tariff_year(first.replace(day=1))
    while day < first:
        total += day_cost(annual_on(day), calendar, day)
        day += DAY
    return total


def month_cost(by_day: Mapping[date, int], before: int, calendar: Calendar) -> int:
    """A month's cost in millionths that make whole minor units. It is a difference of rounded
    running totals, so that a year's months add up to the year. `before` is the month's
    `cost_before`."""
    unit = minor_unit(calendar.settings.currency)
    year = calendar.tariff_year(min(by_day).replace(day=1))
    in_year = sum(cost for day, cost in by_day.items() if calendar.tariff_year(day) == year)
    in_next_year = sum(by_day.values()) - in_year
    return round_to(before + in_year, unit) - round_to(before, unit) + round_to(in_next_year, unit)


def _by_period(annual: int, calendar: Calendar, day: date, stand_for: Floats | None) -> Ints:
    """[period] Each period's part of an annual amount, in millionths."""
    if stand_for is not None:
        parts = (year_fraction(calendar, day, hours) for hours in stand_for.tolist())
        return np.array([round(annual * part) for part in parts], np.int64)
    edges = [*calendar.starts(day).tolist(), calendar.midnight(day + DAY)]
    totals = running_totals(annual, calendar, day, edges)
    return np.array([after - before for before, after in pairwise(totals)], np.int64)


def costs_of(
    grid: Grid, rules: Rules, day: date, flow: Floats, stand_for: Floats | None = None
) -> Costs:
    """The costs of all the day's periods; or of a few, which `stand_for` [period] hours each.

    `flow` is [period, branch] MW. The embedded model splits each period's cost by the branches' annual
    costs. The other model charges rate × hours × length_km × |flow| on each branch in the tariff.
    """
    calendar = Calendar(rules.settlement)
    weights: Sequence[int | Fraction]
    if rules.cost.model == "embedded":
        weights = grid.branches["annual_micro"]
        by_period = _by_period(sum(weights), calendar, day, stand_for)
        shares = ratio(np.array(weights, float), float(sum(weights)))
        by_branch = by_period[:, None] / MICRO * shares
    else:
        hours = calendar.hours if stand_for is None else stand_for[:, None]
        per_mw = (rules.cost.rate or 0.0) * hours * grid.branches.numbers("length_km")
        by_branch = np.where(grid.in_tariff, per_mw, 0.0) * np.abs(flow)
        by_period = np.rint(by_branch.sum(axis=1) * MICRO).astype(np.int64)
        weights = [Fraction(cost) for cost in by_branch.sum(axis=0)]
    owner_weights: dict[str, int | Fraction] = defaultdict(int)
    for branch in np.flatnonzero(grid.in_tariff):
        owner_weights[grid.branches["owner_id"][branch]] += weights[branch]
    owners = sorted(owner_weights)
    amounts = pro_rata(int(by_period.sum()), [owner_weights[owner] for owner in owners])
    return Costs(by_branch, by_period, dict(zip(owners, amounts, strict=True)))
