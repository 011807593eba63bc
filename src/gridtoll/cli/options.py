"""The options that several commands share."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    """How a command prints its tables: for the eye, or for a program."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not 1950 <= day.year <= 2200:
        raise typer.BadParameter(f"{text!r} is no date. Write YYYY-MM-DD, as in 2025-01-31.")
    return day


def day_option(name: str, meaning: str, default: str | None = None) -> Any:
    """A Typer option that takes a date. `default` says in words what applies without it."""
    return typer.Option(
        name, parser=_parse_day, metavar="YYYY-MM-DD", help=meaning, show_default=default or False
    )


Folder = Annotated[
    Path,
    typer.Option(
        "--workspace",
        "-w",
        metavar="DIR",
        resolve_path=True,
        help="The workspace: the folder with gridtoll.toml.",
        show_default="the current folder",
    ),
]
Output = Annotated[
    Format,
    typer.Option("--format", metavar="|".join(Format), case_sensitive=False, help="How to print."),
]
Month = Annotated[str, typer.Argument(metavar="YYYY-MM", help="The calendar month.")]
Months = Annotated[
    str, typer.Argument(metavar="YYYY-MM[..YYYY-MM]", help="A calendar month, or a range of them.")
]
Recompute = Annotated[
    bool,
    typer.Option(
        "--recompute",
        help="Read and calculate settled days again, to take up a new release's corrections.",
    ),
]
First = Annotated[date | None, day_option("--from", "The first day.", "the earliest")]
Last = Annotated[date | None, day_option("--to", "The last day.", "the latest")]
Dask = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is there."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="How many local processes do the work.",
        show_default="up to one per core",
    ),
]
HERE = Path()
