"""A SQL view's definition. Each of its columns is an expression with that column's definition."""

from dataclasses import dataclass

from gridtoll.schemas.table import Column, Kind, Table

# One column of a view: its SQL expression, and its definition.
Output = tuple[str, Column]


@dataclass(frozen=True)
class View(Table):
    """A table that is the result of a query."""

    query: str


def view(name: str, meaning: str, outputs: list[Output], source: str) -> View:
    """The view that selects these outputs from `source`, which is all the SQL that follows FROM."""
    select = ", ".join(f'{expression} AS "{column.name}"' for expression, column in outputs)
    columns = tuple(column for _, column in outputs)
    return View(name, meaning, columns, f"SELECT {select} FROM {source}")


def taken(alias: str, table: Table, names: str) -> list[Output]:
    """Outputs that pass on a table's columns as they are. `names` are separated by spaces."""
    return [(f'{alias}."{name}"', table[name]) for name in names.split()]


def derived(expression: str, name: str, kind: Kind, meaning: str) -> Output:
    """An output that is worked out by a SQL expression, and so defines a new column."""
    return expression, Column(name, kind, meaning)
