"""All that reaches the terminal: messages, tables and progress. Users' text is never markup."""

import json
import re
import sys
import time
from collections import Counter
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
# A column of text that is wider than the first may be wrapped, down to the second.
_PROSE_WIDTH, _LEAST_PROSE_WIDTH = 40, 30
_COLUMN_GAP = 3
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _visible(text: str) -> str:
    """The text with its control characters as escapes, so that it cannot steer the terminal."""
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match.group()).strip("'"), text)


def say(text: str = "", *, style: str = "", error: bool = False) -> None:
    """Print a line in a Rich style, on standard output or with `error` on standard error."""
    Console(stderr=error, soft_wrap=True).print(Text(_visible(text), style))


def warn(lines: Iterable[str]) -> None:
    """Print each line in yellow on standard error."""
    for line in lines:
        say(line, style="yellow", error=True)


def _cell(value: object) -> str:
    """A value as a table shows it: a float to ten digits, and an amount with all of its own."""
    if isinstance(value, float):
        return f"{value:.10g}" if abs(value) < 1e10 else f"{value:.0f}"
    if isinstance(value, Decimal):
        return f"{value:f}"
    return "" if value is None else _visible(str(value))


def _json(value: object) -> str:
    """A value as JSON. Amounts are written as numbers with all their digits, not by way of floats."""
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
    """Print any number of rows as CSV or JSON, one chunk at a time."""
    write = sys.stdout.write
    if form == Format.CSV:
        write(as_csv([columns]))
        for rows in chunks:
            write(as_csv(rows))
        return
    names, separator = _numbered_apart(columns), "\n"
    write("[")
    for rows in chunks:
        for row in rows:
            write(separator + _json(dict(zip(names, row, strict=True))))
            separator = ",\n"
    write("\n]\n")


def _numbered_apart(columns: Sequence[str]) -> list[str]:
    """The names with repeats numbered, as in a, a_1. JSON would keep only the last of equal keys."""
    names, seen = [], Counter[str]()
    for name in columns:
        names.append(f"{name}_{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return names


def show(listings: Sequence[Listing], form: Format = Format.TABLE) -> None:
    """Print listings, and warn of their notes. CSV or JSON is one table, with all their columns."""
    if form == Format.TABLE:
        for number, listing in enumerate(listings):
            if listing.title:
                say(f"\n{listing.title}" if number else listing.title, style="bold")
            _print_table(listing.without_empty_columns() if listing.is_sparse else listing)
    else:
        columns = list(dict.fromkeys(name for listing in listings for name in listing.columns))
        stream(columns, (listing.with_columns(columns).rows for listing in listings), form)
    warn(dict.fromkeys(note for listing in listings for note in listing.notes))


def _print_table(listing: Listing) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    cells = [[_cell(value) for value in row] for row in listing.rows]
    least_width = 0
    for i, name in enumerate(listing.columns):
        numeric = any(isinstance(row[i], int | float | Decimal) for row in listing.rows)
        width = max([len(name), *(len(row[i]) for row in cells)])
        prose = width > _PROSE_WIDTH and not numeric
        table.add_column(
            Text(_visible(name)),
            justify="right" if numeric else "left",
            no_wrap=not prose,
            overflow="fold",
        )
        least_width += (_LEAST_PROSE_WIDTH if prose else width) + _COLUMN_GAP
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console()
    # A figure is never cut short: a table that is too wide for the terminal runs over instead.
    if not console.is_terminal or least_width > console.width:
        console = Console(width=_WIDEST_LINE)
    with console.capture() as captured:
        console.print(table)
    sys.stdout.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show on standard error what `progress.report` is told meanwhile."""
    display = _ProgressDisplay()
    with display.bar, progress.listening(display.update):
        yield


class _ProgressDisplay:
    """The present stage of the work: a bar on a terminal, and in a log a line now and then."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        self._is_terminal = console.is_terminal
        self.bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeRemainingColumn(),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self._stage = ""
        self._began_at = self._logged_at = 0.0

    def update(self, stage: str, done: int, total: int) -> None:
        now, text = time.monotonic(), f"{stage} {done}/{total}" if total else stage
        if stage != self._stage:
            self._stage, self._began_at, self._logged_at = stage, now, 0.0
            for task in self.bar.task_ids:
                self.bar.remove_task(task)
            self.bar.add_task(stage, total=total or None)
        # The first item also pays for imports and compilation, so the clock starts after it.
        if done == 1:
            self._began_at = now
        self.bar.update(self.bar.task_ids[0], completed=done, total=total or None, description=text)
        is_due = not self._logged_at or now - self._logged_at > _LOG_EVERY_SECONDS
        if is_due and not self._is_terminal:
            if done > 1:
                text += f", about {(now - self._began_at) * (total - done) / (done - 1):.0f} s left"
            say(text, error=True)
            self._logged_at = now
