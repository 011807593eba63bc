"""A SQL view's definition. Each of its columns is an expression with that column's definition."""

from dataclasses import dataclass

from gridtoll.schemas.table import Column, Kind, Table

Output = tuple[str, Column]


@dataclass(frozen=True)
class View(Table):
    query: str


def view(name: str, meaning: str, outputs: list[Output], source: str) -> View:
    select = ", ".join(f'{expression} AS "{column.name}"' for expression, column in outputs)
    columns = tuple(column for _, column in outputs)
    return View(name, meaning, columns, f"SELECT {select} FROM {source}")


def taken(alias: str, table: Table, names: str) -> list[Output]:
    """These columns of a table, as they are."""
    return [(f'{alias}."{name}"', table[name]) for name in names.split()]


def derived(expression: str, name: str, kind: Kind, meaning: str) -> Output:
    return expression, Column(name, kind, meaning)
