"""A result as a small table, which the CLI prints in any of its formats."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import compress
from typing import Any


@dataclass(frozen=True)
class Listing:
    """A table with a title, and notes that are shown with it."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: list[str] = field(default_factory=list)
    is_sparse: bool = False
    """Whether a table for the eye leaves out the columns that are empty."""

    def rounded(self, places: int) -> "Listing":
        """The listing with its floats and decimals rounded to so many places."""

        def shorter(value: object) -> object:
            return Decimal(f"{value:z.{places}f}") if isinstance(value, Decimal | float) else value

        return replace(self, rows=[list(map(shorter, row)) for row in self.rows])

    def with_columns(self, columns: Sequence[str]) -> "Listing":
        """The listing with just these columns, in this order. One that it does not have is empty."""
        rows = (dict(zip(self.columns, row, strict=True)) for row in self.rows)
        return replace(self, columns=columns, rows=[[row.get(c) for c in columns] for row in rows])

    def without_empty_columns(self) -> "Listing":
        filled = (any(row[i] is not None for row in self.rows) for i in range(len(self.columns)))
        return self.with_columns(list(compress(self.columns, filled)))
