"""Reads any inbox file, and splits its readings by settlement day."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.files.containers import sheets, undamaged
from gridtoll.files.encoding import assumption
from gridtoll.network.formats import network_format
from gridtoll.periods import Calendar, PeriodLengths, days_between
from gridtoll.readings.ingest.snapshots import read_snapshot
from gridtoll.readings.ingest.tables.layout import header_score
from gridtoll.readings.ingest.tables.reader import TableReader
from gridtoll.readings.samples import Understood
from gridtoll.workspace.model import Workspace


def parse(
    path: Path, name: str, workspace: Workspace, notes: Understood
) -> Iterator[tuple[date, pa.Table]]:
    """Pieces of bounded size, in the order of the file. Raises FileError."""
    with undamaged(name):
        for table in _tables(path, name, workspace, notes):
            if len(table):
                yield from _by_day(table, workspace.calendar)


def _tables(path: Path, name: str, workspace: Workspace, notes: Understood) -> Iterator[pa.Table]:
    source, calendar = workspace.settings.source_for(name), workspace.calendar
    periods = PeriodLengths.of(workspace.settings)
    if network_format(path, name):
        yield read_snapshot(path, name, source, workspace, notes)
        return
    with path.open("rb") as file:
        score = partial(header_score, source=source)
        for sheet in sheets(file, name, score, source.encoding, source.sheet):
            if isinstance(sheet, str):
                notes.notes.append(f"{sheet}: has no readings, and is left out.")
                continue
            entry = sheet.member and workspace.settings.source_entry(sheet.member)
            if entry and not workspace.settings.source_entry(name):
                raise FileError(
                    f"{sheet.name}: matches the [[sources]] pattern {entry.pattern!r}, but settings "
                    f"go by the archive's name. Add an entry for {name}."
                )
            if sheet.assumed_encoding:
                notes.notes.append(assumption(sheet.name, sheet.assumed_encoding))
            yield from TableReader(sheet, source, calendar, periods, notes).read()
    if not notes.parts:
        raise FileError(
            f"{name}: {'has no header row' if path.stat().st_size else 'is empty'}. Start it with "
            "`timestamp` and a column per tag, or with `timestamp, tag, value`; or set "
            "timestamp_column in its [[sources]] entry."
        )


def _by_day(table: pa.Table, calendar: Calendar) -> Iterator[tuple[date, pa.Table]]:
    times = table["timestamp"].cast(pa.int64()).to_numpy()
    days = days_between(calendar.day_of(times.min()), calendar.day_of(times.max()))
    index = np.searchsorted([calendar.midnight(day) for day in days], times, "right") - 1
    if (np.diff(index) < 0).any():
        table = table.take(np.argsort(index, kind="stable"))
    counts = np.bincount(index)
    starts = np.cumsum(counts) - counts
    for i in np.flatnonzero(counts):
        yield days[i], table.slice(starts[i], counts[i])
