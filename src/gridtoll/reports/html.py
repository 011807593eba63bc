"""What the pages share: the templates, and tables as they show them."""

import re
from datetime import date
from decimal import Decimal
from importlib.resources import files
from math import isnan
from typing import Any

import jinja2

from gridtoll.listing import Listing
from gridtoll.periods import spans
from gridtoll.settlement.pools.job import stored_job
from gridtoll.settlement.tariff import tariff_spans
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

# The columns that are no money, and have decimals of their own.
_PLACES = {"quantity": 3, "rate": 4}
_PERCENTAGES = ("relative_change", "swing")


def template(name: str) -> jinja2.Template:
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
    found = tariff_spans(runs)
    words = [
        " + ".join(f"{weight:g} × {method}" for method, weight in span.weights.items())
        + (f" for {spans(span.days)}" if len(found) > 1 else "")
        for span in found
        if span.weights
    ]
    return "; ".join([*words, *(f"pool {run.pool} {stored_job(run).in_words()}" for run in pools)])


def shown(listing: Listing, places: int, most: int | None = None) -> dict[str, Any]:
    """A listing as the macro `table` takes it."""

    def text(column: str, value: object) -> str:
        if isinstance(value, float) and isnan(value):
            return ""
        if isinstance(value, float) and column in _PERCENTAGES:
            return f"{value:,.1%}"
        if isinstance(value, float | Decimal):
            return f"{value:,.{_PLACES.get(column, places)}f}"
        return "" if value is None else str(value)

    rows = listing.rows[:most]
    numeric = [
        not any(isinstance(row[i], str | date) for row in rows) for i in range(len(listing.columns))
    ]
    header = [
        re.sub("_mw$", " MW", name.removesuffix("_id")).replace("_", " ")
        for name in listing.columns
    ]
    return {
        "header": list(zip(header, numeric, strict=True)),
        "rows": [list(zip(map(text, listing.columns, row), numeric, strict=True)) for row in rows],
        "more": len(listing.rows) - len(rows),
        "notes": listing.notes,
    }
