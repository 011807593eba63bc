"""What each of a pool's costs comes to in a month, and what its owner receives for it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from gridtoll.money import round_in_groups
from gridtoll.periods import DAY, HOUR, Calendar


class CostKey(NamedTuple):
    """Identifies one of a pool's costs and its owner."""

    owner_id: str
    branch_id: str
    """Empty for a cost of no branch."""
    cost_id: str
    """Empty for an asset."""


class AnnualCost(NamedTuple):
    """A row of assets.csv or of costs.csv."""

    owner_id: str
    branch_id: str
    cost_id: str
    annual: int
    """In millionths."""
    first: date
    last: date

    @property
    def key(self) -> CostKey:
        return CostKey(self.owner_id, self.branch_id, self.cost_id)

    def applies_on(self, day: date) -> bool:
        return self.first <= day <= self.last


def year_fraction(calendar: Calendar, day: date, hours: float | None = None) -> Fraction:
    """The part of the day's tariff year that the day takes up by elapsed time, or that so many
    `hours` do."""
    start, end = calendar.year_span(day)
    elapsed = calendar.midnight(day + DAY) - calendar.midnight(day)
    return Fraction(elapsed if hours is None else round(hours * HOUR), end - start)


def accrued_by_cost(
    costs: Sequence[AnnualCost], fractions: Mapping[date, Fraction]
) -> dict[CostKey, Fraction]:
    """What each cost comes to on some days, in millionths. One that applies on none is left out.

    `fractions` has each of the days, with its part of its tariff year.
    """
    of_span = {
        (first, last): sum(part for day, part in fractions.items() if first <= day <= last)
        for first, last in {(cost.first, cost.last) for cost in costs}
    }
    accrued: dict[CostKey, Fraction] = defaultdict(Fraction)
    for cost in costs:
        if part := of_span[cost.first, cost.last]:
            accrued[cost.key] += cost.annual * part
    return dict(sorted(accrued.items()))


def receipts(
    costs: Mapping[CostKey, Fraction], cost: int, billed: int, unit: int
) -> dict[CostKey, int]:
    """What each cost's owner receives for it: what was `billed`, pro rata to the `costs`.

    All amounts are in millionths, and the results are multiples of the minor `unit`. `cost` is the
    rounded sum of the costs. Costs that cancel out give no proportion. Each then gets its own, and
    the rest goes by their size.
    """
    whole, size = sum(costs.values()), sum(map(abs, costs.values()))
    if billed == cost:
        exact = dict(costs)
    elif cost and whole:
        exact = {key: billed * own / whole for key, own in costs.items()}
    else:
        exact = {
            key: own + billed * (abs(own) / size if size else Fraction(1, len(costs)))
            for key, own in costs.items()
        }
    owners = [key.owner_id for key in exact]
    return dict(zip(exact, round_in_groups([*exact.values()], owners, billed, unit), strict=True))
