"""What the pages share: the templates, and tables as they show them."""

import re
from datetime import date
from decimal import Decimal
from importlib.resources import files
from math import isnan
from typing import NamedTuple

import jinja2

from gridtoll.listing import Listing
from gridtoll.periods import spans
from gridtoll.reports.names import Names
from gridtoll.settlement.pools.job import stored_job
from gridtoll.settlement.tariff import tariff_spans
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

# The columns that are no money, and have decimals of their own.
_PLACES = {"quantity": 3, "rate": 4}
_PERCENTAGES = ("relative_change", "swing")
# The columns that hold a party's id.
_PARTIES = ("party_id", "owner_id", "party")


class Cell(NamedTuple):
    """One cell of a table, as text that the template has yet to escape."""

    text: str
    is_numeric: bool
    party_id: str | None = None
    """If the text is a party's name: its id, which follows in small print."""


class PageTable(NamedTuple):
    """A table as the macro `table` in `shared.jinja` takes it."""

    header: list[Cell]
    rows: list[list[Cell]]
    rows_left_out: int
    notes: list[str]


def template(name: str) -> jinja2.Template:
    """The template in this package's file of that name. It escapes all text that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda file: (files("gridtoll.reports") / file).read_text("utf-8")
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(name)


def tariff_in_words(runs: list[Run], pools: list[PoolRun]) -> str:
    """The rules of a month in one line: each tariff, with its days if there are several, and each pool."""
    tariffs = tariff_spans(runs)
    words = [
        " + ".join(f"{weight:g} × {method}" for method, weight in span.weights.items())
        + (f" for {spans(span.days)}" if len(tariffs) > 1 else "")
        for span in tariffs
        if span.weights
    ]
    return "; ".join([*words, *(f"pool {run.pool} {stored_job(run).in_words()}" for run in pools)])


def page_table(
    listing: Listing, places: int, most_rows: int | None = None, names: Names | None = None
) -> PageTable:
    """A listing formatted for a page, with money to `places` decimals and parties by their `names`."""
    rows = listing.rows[:most_rows]
    header = [
        Cell(_heading(column), is_numeric=not any(isinstance(row[i], str | date) for row in rows))
        for i, column in enumerate(listing.columns)
    ]

    def cell(column: str, heading: Cell, value: object) -> Cell:
        text = _text(column, value, places)
        if names and column in _PARTIES and names.name(text) != text:
            return Cell(names.name(text), heading.is_numeric, party_id=text)
        return Cell(text, heading.is_numeric)

    cells = [list(map(cell, listing.columns, header, row)) for row in rows]
    return PageTable(header, cells, len(listing.rows) - len(rows), listing.notes)


def _heading(column: str) -> str:
    """A column's name in words, such as "peak MW" for peak_mw and "owner" for owner_id."""
    return re.sub("_mw$", " MW", column.removesuffix("_id")).replace("_", " ")


def _text(column: str, value: object, places: int) -> str:
    if value is None or (isinstance(value, float) and isnan(value)):
        return ""
    if isinstance(value, float) and column in _PERCENTAGES:
        return f"{value:,.1%}"
    if isinstance(value, float | Decimal):
        return f"{value:,.{_PLACES.get(column, places)}f}"
    return str(value)
