"""The options that several commands share."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not 1950 <= day.year <= 2200:
        raise typer.BadParameter(f"{text!r} is no date. Write YYYY-MM-DD, as in 2025-01-31.")
    return day


def day_option(name: str, meaning: str) -> Any:
    return typer.Option(name, parser=_day, metavar="YYYY-MM-DD", help=meaning)


Folder = Annotated[
    Path,
    typer.Option("--workspace", "-w", metavar="DIR", resolve_path=True, help="The workspace."),
]
Output = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print.")]
Month = Annotated[str, typer.Argument(metavar="YYYY-MM", help="The calendar month.")]
Months = Annotated[
    str, typer.Argument(metavar="YYYY-MM[..YYYY-MM]", help="A calendar month, or a range of them.")
]
Recompute = Annotated[
    bool, typer.Option("--recompute", help="Read and calculate the days again with this release.")
]
First = Annotated[date | None, day_option("--from", "The first day; by default the earliest.")]
Last = Annotated[date | None, day_option("--to", "The last day; by default the latest.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Local processes; by default one per core.")
]
HERE = Path()
