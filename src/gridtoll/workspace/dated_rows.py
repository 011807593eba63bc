"""The master data as tables of rows, and the days on which each row is in force."""

from datetime import date
from typing import NamedTuple

from gridtoll.periods import DateSpan
from gridtoll.schemas.master import Row

ALWAYS: DateSpan = (date.min, date.max)
Tables = dict[str, list[Row]]
"""The rows of each master-data table, by its name."""
ELEMENT_TABLES = {
    "point": "points", "branch": "branches", "transaction": "transactions", "bus": "buses",
}  # fmt: skip
"""The table that lists each kind of element."""
IMPLIED = "_is_implied"
"""The key that marks a row which the operator did not write; see `implied_rows`."""


class DaysInForce(NamedTuple):
    """The `DateSpan` of a row."""

    first: date
    last: date


def days_in_force(row: Row) -> DaysInForce:
    """The first and the last day on which a row is in force. An empty date is open-ended."""
    return DaysInForce(row.get("valid_from") or date.min, row.get("valid_to") or date.max)


def overlap(one: DateSpan, other: DateSpan) -> DateSpan | None:
    """The days that two spans share; None if there are none."""
    first, last = max(one[0], other[0]), min(one[1], other[1])
    return (first, last) if first <= last else None


def rows_within(tables: Tables, days: DateSpan) -> Tables:
    """The rows that apply on any of these days."""
    return {
        name: [row for row in rows if overlap(days_in_force(row), days)]
        for name, rows in tables.items()
    }
