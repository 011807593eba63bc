"""Learns from all of a table's rows how it writes time, before any row is placed."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError
from gridtoll.files import dates, zones
from gridtoll.files.dates import WrittenTime
from gridtoll.files.sheet import Block, Sheet
from gridtoll.kernels import Ints
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.times import cells
from gridtoll.readings.ingest.times.columns import Kind, TimeCells, TimeColumn

_MOST_HELD = 100_000
_ISO_STAMP = r"^(?:19|20)\d\d-\d\d-\d\d([T ]\d\d:\d\d)(?::\d\d(?:\.\d+)?)?(Z|\+\d\d:\d\d)?$"
_JOINT = "\x1f"


class RowCells(NamedTuple):
    """A row's number in the file, and the cells of its time columns."""

    number: int
    cells: TimeCells


def distinct_rows(block: Block, columns: list[TimeColumn]) -> tuple[list[RowCells], Ints]:
    """Each combination of time cells with the first row that has it; and each row's among them."""
    return _distinct(block, [block.columns([column.index]).as_text() for column in columns])


def _distinct(block: Block, texts: list[pa.Array]) -> tuple[list[RowCells], Ints]:
    joined: pa.DictionaryArray = pc.binary_join_element_wise(*texts, _JOINT).dictionary_encode()
    index: Ints = joined.indices.to_numpy()
    first = block.rows[np.unique(index, return_index=True)[1]].tolist()
    rows = zip(first, joined.dictionary.to_pylist(), strict=True)
    return [RowCells(row, tuple(text.split(_JOINT, len(texts) - 1))) for row, text in rows], index


def rows_of(sheet: Sheet, columns: list[TimeColumn]) -> Iterator[RowCells]:
    """The distinct time cells of each block, which are enough to scan. Where an ISO stamp is all
    that places a row, its date tells nothing, and leaving that out saves looking at each of
    millions."""
    for block in sheet.blocks():
        texts = [block.columns([column.index]).as_text() for column in columns]
        if len(columns) == 1:
            texts = [pc.replace_substring_regex(texts[0], _ISO_STAMP, r"2000-01-01\1\2")]
        yield from _distinct(block, texts)[0]


def dates_in(rows: Iterable[RowCells], columns: list[TimeColumn]) -> Iterator[tuple[int, str]]:
    """Each date with its row; of a range, the first."""
    positions = [i for i, column in enumerate(columns) if column.kind is Kind.STAMP]
    for row in rows:
        for text in (row.cells[position] for position in positions):
            halves = None if dates.is_iso(text) else cells.as_range(text)
            yield row.number, halves.first if halves else text


@dataclass
class ColumnFacts:
    """What one column's cells show."""

    is_range: bool = False
    has_clock: bool = False
    """Some cell has a time of day other than 00:00."""
    has_zone: bool = False
    has_0000: bool = False
    has_2400: bool = False
    on_the_hour: bool = True
    is_fraction: bool = False
    """Its times are fractions of a day, so that 0.25 is 06:00."""
    is_padded: bool = False
    """Its numbers have four digits, as 0015 has."""
    numbers: set[int] = field(default_factory=set)
    """Of a column of hours or periods, or a time of day without a colon."""
    second_passes: set[time] = field(default_factory=set)
    """The times of day that a suffix marks as such."""

    @property
    def shows_ends(self) -> bool:
        """Whether days run to 24:00 and have no 00:00, so that the stamps are the ends of their
        intervals."""
        return self.has_2400 and not self.has_0000

    def add(self, written: WrittenTime) -> None:
        """Takes in what one more cell shows."""
        moment = written.moment
        is_midnight = moment.time() == time()
        self.has_clock |= not is_midnight or written.at_24
        self.has_zone |= bool(written.zone or moment.tzinfo)
        self.has_0000 |= is_midnight and not written.at_24
        self.has_2400 |= written.at_24
        if written.second_pass:
            self.second_passes.add(moment.time())
        self.on_the_hour &= not (moment.minute or moment.second)


class TimeScan:
    """A table's time columns, with its order of day and month and the `ColumnFacts` of each column."""

    def __init__(self, sheet: Sheet, columns: list[TimeColumn], context: Context) -> None:
        self.name, self.columns, self.context = sheet.name, columns, context
        self._sheet = sheet
        self._held: list[RowCells] | None = None
        if len(first := list(islice(self.rows(), _MOST_HELD + 1))) <= _MOST_HELD:
            self._held = first
        self.date_format = self._date_format()
        """The date format: one of `dates.ORDERS`, or a strptime format from the settings."""
        self.facts = [self._facts(position) for position in range(len(columns))]

    def rows(self) -> Iterator[RowCells]:
        """One pass over the rows, as `rows_of` gives them: from memory, unless they are too
        many."""
        return rows_of(self._sheet, self.columns) if self._held is None else iter(self._held)

    def positions(self, kind: Kind) -> list[int]:
        """Where the columns of one kind stand among the time columns."""
        return [i for i, column in enumerate(self.columns) if column.kind is kind]

    def numbers_by_day(
        self, position: int, day_of: Callable[[TimeCells], date | None]
    ) -> dict[date, list[cells.Numbered]]:
        """The hours or periods that each day has, in the order of the file."""
        by_day: dict[date, dict[cells.Numbered, None]] = defaultdict(dict)
        for row in self.rows():
            if (number := cells.numbered(row.cells[position])) and (day := day_of(row.cells)):
                by_day[day][number] = None
        return {day: list(numbers) for day, numbers in by_day.items()}

    def _date_format(self) -> str:
        try:
            return dates.date_order(
                dates_in(self.rows(), self.columns), self.name, self.context.source.date_format
            )
        except dates.UnclearOrderError:
            if order := self.context.order_in_other_parts():
                return order
            raise

    def _facts(self, position: int) -> ColumnFacts:
        kind = self.columns[position].kind
        if kind in (Kind.HOUR, Kind.PERIOD):
            return self._facts_of_numbers(position)
        return self._facts_of_times(position) if kind in (Kind.STAMP, Kind.CLOCK) else ColumnFacts()

    def _facts_of_numbers(self, position: int) -> ColumnFacts:
        # A row of totals may have a sum here, but has no date.
        dates_at = (self.positions(Kind.STAMP) or self.positions(Kind.YEAR))[0]
        dated = (row.cells for row in self.rows() if re.search(r"\d", row.cells[dates_at]))
        parsed = set(filter(None, (cells.numbered(row[position]) for row in dated)))
        return ColumnFacts(
            is_padded=any(re.fullmatch(r"0\d{3}", row.cells[position]) for row in self.rows()),
            numbers={item.number for item in parsed},
            second_passes={time(item.number % 24) for item in parsed if item.second_pass},
        )

    def _facts_of_times(self, position: int) -> ColumnFacts:
        kind = self.columns[position].kind
        facts = ColumnFacts(is_fraction=kind is Kind.CLOCK and self._has_fractions(position))
        # Of the cells that could be a range or a time with its offset: a row for each time of day,
        # and what follows the dash.
        doubtful: dict[str, RowCells] = {}
        tails: set[str] = set()
        for row in self.rows():
            text = row.cells[position]
            if not dates.is_iso(text) and (halves := cells.as_range(text)):
                facts.is_range |= not halves.could_be_offset
                if halves.could_be_offset:
                    tails.add(halves.last)
                    if len(doubtful) < 50:
                        doubtful.setdefault(halves.first.split()[-1], row)
            if written := self._written(kind, text):
                facts.add(written)
        if doubtful and not facts.is_range:
            facts.is_range = self._dash_is_range(position, list(doubtful.values()), tails)
        if facts.is_range:
            facts.has_clock = True
            facts.has_zone = any(
                self._range_has_zone(kind, row.cells[position]) for row in islice(self.rows(), 9)
            )
        return facts

    def _has_fractions(self, position: int) -> bool:
        """Whether all times are fractions of a day, and not merely 0.00, 0.15, 0.30 and 0.45."""
        texts = {text for row in self.rows() if (text := row.cells[position])[:1].isdigit()}
        if any(cells.seconds_of_fraction(text) is None for text in texts):
            return False
        return not all(re.fullmatch(r"0[.,](00|15|30|45)", text) for text in texts)

    def _written(self, kind: Kind, text: str) -> WrittenTime | None:
        return dates.read(text, self.date_format) if kind is Kind.STAMP else cells.time_of_day(text)

    def _range_has_zone(self, kind: Kind, text: str) -> bool:
        halves = cells.as_range(text)
        last = halves and (self._written(kind, halves.last) or cells.time_of_day(halves.last))
        return bool(last and last.zone)

    def _dash_is_range(self, position: int, rows: list[RowCells], tails: set[str]) -> bool:
        """Whether 09:00-10:00 is an hour, or a time with its offset. `rows` differ in the time."""
        column = self.columns[position]
        if self.date_format not in dates.ORDERS and "%H" in self.date_format:
            return "%z" not in self.date_format
        lengths = set()
        for text in (row.cells[position] for row in rows):
            halves = cells.as_range(text)
            first = halves and self._written(column.kind, halves.first)
            last = halves and cells.time_of_day(halves.last)
            if not (halves and first and last and _are_alike(halves)):
                return False
            lengths.add((last.moment - first.moment) % timedelta(days=1))
        if not all(timedelta() < length <= timedelta(hours=1) for length in lengths):
            return False
        if column.kind is Kind.CLOCK or len(tails) > 2 or (len(tails) == len(rows) == 2):
            return True
        text, zone = rows[0].cells[position], self.context.zone
        stamp = dates.read(text, self.date_format)
        offset = stamp and zones.named(stamp.zone, zone)
        if stamp and offset and offset.utcoffset(None) == zone.utcoffset(stamp.moment):
            return False
        raise FileError(
            f"{self.name}, row {rows[0].number}: {text!r} could be a range, or a time with its UTC "
            f"offset. Set {dates.SETTING}: as in '%Y-%m-%d %H:%M' for a range, or with %z at the "
            "end for an offset."
        )


def _are_alike(halves: cells.Range) -> bool:
    """Whether the two halves are written as a range's are: both to the minute, and without ISO's
    T."""
    return halves.first.count(":") == halves.last.count(":") == 1 and not re.search(
        r"\dT\d", halves.first
    )
