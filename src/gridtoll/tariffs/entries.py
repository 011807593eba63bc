"""What a pool charges before rounding: an entry for each payer and each ground of its charge."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from gridtoll.kernels import Floats

# The ground of an entry that a method's usage gives. Any other is a quantity's name, or "party".
USAGE = "usage"


class Payer(NamedTuple):
    """Empty where there is none: a party that pays a whole pool has no point and no side."""

    party_id: str
    point_id: str = ""
    transaction_id: str = ""
    side: str = ""


class Entry(NamedTuple):
    payer: Payer
    ground: str
    quantity: float
    unit: str
    by_grade: Floats
    """[grade] The amount, in money."""
    share: float | None = None
    """The payer's part of `shared_cost`, where a quantity shares one."""
    shared_cost: float | None = None
    line_unit: str | None = None
    """For a method's residual: the unit of the line that it adds its amount to."""

    @property
    def amount(self) -> float:
        return float(self.by_grade.sum())


@dataclass
class Charged:
    """A pool's entries, with what each side's come to on paper, free of any float's error."""

    entries: list[Entry] = field(default_factory=list)
    due: dict[str, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    """By side, in millionths; under "" what a party pays. Rates have no such sum."""
    unrecovered: Fraction = Fraction(0)
    """In millionths: what nobody is charged."""
    unpaid_sides: list[str] = field(default_factory=list)
    """Those that have a share of the cost, and nobody to pay it."""
