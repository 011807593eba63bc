"""Tells an inbox file's format, hands it to that reader, and splits the samples by settlement day."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Protocol

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.files import dates
from gridtoll.files.containers import Content, contents, sheets, undamaged
from gridtoll.files.encoding import assumption
from gridtoll.files.sheet import LeftOut, Sheet
from gridtoll.files.text import head_of, lines_of
from gridtoll.network.formats import network_format
from gridtoll.periods import Calendar, PeriodLengths, days_between
from gridtoll.readings.ingest.context import Context, Part, ReadReport
from gridtoll.readings.ingest.exchange import iec62325, mscons, nem12
from gridtoll.readings.ingest.exchange.intervals import Interval, as_samples
from gridtoll.readings.ingest.snapshots import read_snapshot
from gridtoll.readings.ingest.stated_units import StatedUnits
from gridtoll.readings.ingest.tables.header import header_score
from gridtoll.readings.ingest.tables.layout import layout_of
from gridtoll.readings.ingest.tables.reader import TableReader
from gridtoll.readings.ingest.times.scan import dates_in, rows_of
from gridtoll.readings.samples import times_of
from gridtoll.readings.tags import all_time_tags
from gridtoll.schemas.settings import Settings
from gridtoll.workspace.model import Workspace


class ExchangeFormat(Protocol):
    """What a module in `exchange/` supplies. That package's docstring says what each must do."""

    FORM: str

    def recognises(self, head: str) -> bool: ...

    def read(
        self, lines: Iterable[str], head: str, name: str, context: Context
    ) -> Iterator[Interval]: ...


_EXCHANGE_FORMATS: tuple[ExchangeFormat, ...] = (iec62325, nem12, mscons)


def samples_by_day(
    path: Path, name: str, workspace: Workspace, report: ReadReport
) -> Iterator[tuple[date, pa.Table]]:
    """A file's samples in tables of bounded size, each within one day, in the order of the file.
    Raises FileError."""
    settings = workspace.settings
    source, periods = settings.source_for(name), PeriodLengths.of(settings)
    tags = cache(partial(all_time_tags, workspace))
    without_order = Context(source, workspace.calendar, periods, ReadReport(), tags, lambda: None)
    shared_order = cache(partial(_order_in_any_part, path, name, without_order))
    context = replace(without_order, report=report, order_in_other_parts=shared_order)
    with undamaged(name):
        if _is_snapshot(path, name):
            yield from _by_day(
                read_snapshot(path, name, context.source, workspace, report), context.calendar
            )
            return
        stated = StatedUnits(name, context)
        for table in _samples_of_file(path, name, settings, context):
            stated.add(table)
            yield from _by_day(table, context.calendar)
        stated.require_agreement()


def _is_snapshot(path: Path, name: str) -> bool:
    """Whether it is a network file. XML may be a market document instead; an .xml file that is
    neither that nor RDF, as CGMES is, raises FileError."""
    if (kind := network_format(path, name)) != "CGMES" or not path.stat().st_size:
        return kind not in (None, "CGMES")
    with path.open("rb") as file:
        heads = (head_of(content.file) for content in contents(file, name))
        head = next((head for head in heads if head.lstrip().startswith("<")), "")
    root = re.search(r"<(?![?!])(?:\w+:)?(\w+)", head)
    if (
        root
        and root[1] != "RDF"
        and not iec62325.recognises(head)
        and name.casefold().endswith(".xml")
    ):
        raise FileError(
            f"{name}: is XML with the root {root[1]}, and neither an IEC 62325 market document nor "
            "CGMES. Export it as CSV."
        )
    return not iec62325.recognises(head)


def _samples_of_file(
    path: Path, name: str, settings: Settings, context: Context
) -> Iterator[pa.Table]:
    """The samples of a file that is no snapshot, or of each member if it is an archive."""
    with path.open("rb") as file:
        for content in contents(file, name):
            parts = len(context.report.parts)
            yield from _samples_of_content(content, context)
            entry = content.member and settings.source_entry(content.member)
            if entry and not settings.source_entry(name) and len(context.report.parts) > parts:
                raise FileError(
                    f"{content.name}: matches the [[sources]] pattern {entry.pattern!r}, but settings "
                    f"go by the archive's name. Add an entry for {name}."
                )
    if not context.report.parts:
        problem = "has no header row with a column of dates" if path.stat().st_size else "is empty"
        raise FileError(
            f"{name}: {problem}. Start it with `timestamp` and a column per tag, or with "
            "`timestamp, tag, value`; or set timestamp_column in its [[sources]] entry."
        )


def _samples_of_content(content: Content, context: Context) -> Iterator[pa.Table]:
    """The samples of one unpacked file: by the exchange format that recognises it, or else as
    tables."""
    source, report, head = context.source, context.report, head_of(content.file)
    if module := next((one for one in _EXCHANGE_FORMATS if one.recognises(head)), None):
        part = report.add_part(Part(content.name, module.FORM))
        lines = lines_of(content.file, content.name, source.encoding)
        yield from as_samples(module.read(lines, head, content.name, context), content.name, part)
        return
    for sheet in _sheets(content, context):
        if isinstance(sheet, LeftOut):
            report.note(f"{sheet.name}: {sheet.reason}, and is left out.")
            continue
        if sheet.assumed_encoding:
            report.note(assumption(sheet.name, sheet.assumed_encoding))
        yield from TableReader(sheet, context).read()


def _order_in_any_part(path: Path, name: str, context: Context) -> str | None:
    """The order of day and month that the file's tables show; None if none does, or they disagree.
    An archive of daily files shows its order of day and month only from the 13th on."""
    orders = set()
    with path.open("rb") as file:
        for sheet in (
            sheet for content in contents(file, name) for sheet in _sheets(content, context)
        ):
            if isinstance(sheet, LeftOut):
                continue
            with suppress(FileError):
                layout = layout_of(sheet, context)
                columns = layout.groups[0].time
                orders.add(
                    dates.told_order(dates_in(rows_of(layout.sheet, columns), columns), name)
                )
    orders.discard(None)
    return orders.pop() if len(orders) == 1 else None


def _sheets(content: Content, context: Context) -> Iterator[Sheet | LeftOut]:
    source = context.source
    return sheets(content, partial(header_score, source=source), source.encoding, source.sheet)


def _by_day(table: pa.Table, calendar: Calendar) -> Iterator[tuple[date, pa.Table]]:
    """Splits samples by the settlement day on which they start."""
    if not len(times := times_of(table)):
        return
    days = days_between(calendar.day_of(times.min()), calendar.day_of(times.max()))
    index = np.searchsorted([calendar.midnight(day) for day in days], times, "right") - 1
    if (np.diff(index) < 0).any():
        table = table.take(np.argsort(index, kind="stable"))
    counts = np.bincount(index)
    starts = np.cumsum(counts) - counts
    for i in np.flatnonzero(counts):
        yield days[i], table.slice(starts[i], counts[i])
