"""What a pool charges before rounding: an entry for each payer and each thing it pays for."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from gridtoll.kernels import Floats

# What an entry is charged for if an allocation method made it.
USAGE = "usage"


class Payer(NamedTuple):
    """Who is charged, and for which point, transaction and side. Each is empty where there is
    none: a party that pays a whole pool has no point and no side."""

    party_id: str
    point_id: str = ""
    transaction_id: str = ""
    side: str = ""


class Entry(NamedTuple):
    """A part of a payer's charge, not yet rounded."""

    payer: Payer
    charged_for: str
    """USAGE by a method, a quantity's name, or "party" if one party pays the whole pool."""
    quantity: float
    unit: str
    """The unit of `quantity`, such as MWh."""
    by_grade: Floats
    """[grade] The amount in money, split by how far it rests on estimates; see `metering`."""
    share: float | None = None
    """The payer's part of `shared_cost`, where a quantity shares one."""
    shared_cost: float | None = None
    line_unit: str | None = None
    """For a method's residual: the unit of the line that it adds its amount to."""

    @property
    def amount(self) -> float:
        return float(self.by_grade.sum())


@dataclass
class SharedCost:
    """The entries that share a pool's cost, with the exact sum that each side must be rounded to."""

    entries: list[Entry] = field(default_factory=list)
    due: dict[str, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    """The exact sum of the entries by side, in millionths; under "" that of a party that pays the
    whole pool. Charges at rates have no such sum."""
    unrecovered: Fraction = Fraction(0)
    """In millionths: what nobody is charged."""
    unpaid_sides: list[str] = field(default_factory=list)
    """The sides that have a share of the cost, and nobody to pay it."""
