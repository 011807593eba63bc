"""All that reaches the terminal: messages, tables and progress. Users' text is never markup."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from math import isfinite

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from gridtoll import progress
from gridtoll.cli.options import Format
from gridtoll.files.writing import as_csv
from gridtoll.listing import Listing

_LOG_EVERY_SECONDS = 10
_WIDEST_LINE = 100_000


def _visible(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str = "", *, style: str = "", error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True).print(Text(_visible(text), style))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        say(line, style="yellow", error=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}" if abs(value) < 1e10 else f"{value:.0f}"
    if isinstance(value, Decimal):
        return f"{value:f}"
    return "" if value is None else _visible(str(value))


def _json(value: object) -> str:
    """Amounts are written as numbers with all their digits, not by way of floats."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_json(str(k))}: {_json(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_json, value)) + "]"
    if isinstance(value, float) and not isfinite(value):
        return "null"
    return json.dumps(
        value.isoformat() if isinstance(value, date) else value, default=str, ensure_ascii=False
    )


def stream(
    columns: Sequence[str], chunks: Iterable[Sequence[Sequence[object]]], form: Format
) -> None:
    """CSV or JSON, for any number of rows."""
    write = sys.stdout.write
    if form == Format.CSV:
        write(as_csv([columns]))
        for rows in chunks:
            write(as_csv(rows))
        return
    # JSON would keep only the last of two columns with one name.
    names = [
        f"{n}_{columns[:i].count(n)}" if n in columns[:i] else n for i, n in enumerate(columns)
    ]
    separator = "\n"
    write("[")
    for rows in chunks:
        for row in rows:
            write(separator + _json(dict(zip(names, row, strict=True))))
            separator = ",\n"
    write("\n]\n")


def show(listings: Sequence[Listing], form: Format = Format.TABLE) -> None:
    """As CSV or JSON, the listings come as one, with the columns of them all."""
    if form != Format.TABLE:
        columns = list(dict.fromkeys(name for listing in listings for name in listing.columns))
        stream(columns, (listing.with_columns(columns).rows for listing in listings), form)
    for number, listing in enumerate(listings if form == Format.TABLE else ()):
        if listing.title:
            say("\n" * bool(number) + listing.title, style="bold")
        _table(listing.without_empty_columns() if listing.is_sparse else listing)
    warn(dict.fromkeys(note for listing in listings for note in listing.notes))


def _table(listing: Listing) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    cells = [[_cell(value) for value in row] for row in listing.rows]
    least = 0
    for i, name in enumerate(listing.columns):
        numeric = any(isinstance(row[i], int | float | Decimal) for row in listing.rows)
        width = max([len(name), *(len(row[i]) for row in cells)])
        prose = width > 40 and not numeric
        table.add_column(
            Text(_visible(name)),
            justify="right" if numeric else "left",
            no_wrap=not prose,
            overflow="fold",
        )
        least += (30 if prose else width) + 3
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console()
    # A figure is never cut short: a table that is too wide for the terminal runs over instead.
    if not console.is_terminal or least > console.width:
        console = Console(width=_WIDEST_LINE)
    with console.capture() as captured:
        console.print(table)
    sys.stdout.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar on a terminal; in a log, a line now and then."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn())
    bar = Progress(
        SpinnerColumn(), *columns, console=console, transient=True, disable=not console.is_terminal
    )
    current, began, logged = "", 0.0, 0.0

    def listener(stage: str, done: int, total: int) -> None:
        nonlocal current, began, logged
        now, counts = time.monotonic(), f" {done}/{total}" if total else ""
        if stage != current:
            current, began, logged = stage, now, 0.0
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(stage, total=total or None)
        # The first item also pays for imports and compilation, so the clock starts after it.
        began = now if done == 1 else began
        bar.update(bar.task_ids[0], completed=done, total=total or None, description=stage + counts)
        if not console.is_terminal and (not logged or now - logged > _LOG_EVERY_SECONDS):
            left = (
                f", about {(now - began) * (total - done) / (done - 1):.0f} s left"
                if done > 1
                else ""
            )
            say(f"{stage}{counts}{left}", error=True)
            logged = now

    with bar, progress.listening(listener):
        yield
