"""A result as a small table, which the CLI prints in any of its formats."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Listing:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: list[str] = field(default_factory=list)

    def rounded(self, places: int) -> "Listing":
        def shorter(value: object) -> object:
            return Decimal(f"{value:.{places}f}") if isinstance(value, Decimal | float) else value

        return replace(self, rows=[list(map(shorter, row)) for row in self.rows])
