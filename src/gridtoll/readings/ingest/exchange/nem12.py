"""NEM12, the interval meter data of Australia's market. A tag is NMI.SUFFIX.

nemreader parses the records. Its own loop is not used, since that holds the whole file and passes
over a day with too few values.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import timedelta, timezone, tzinfo
from typing import TYPE_CHECKING, NamedTuple

from gridtoll.errors import FileError
from gridtoll.files import numbers
from gridtoll.periods import MINUTE
from gridtoll.readings import units
from gridtoll.readings.ingest.context import Context
from gridtoll.readings.ingest.exchange.intervals import Interval
from gridtoll.readings.ingest.times import clock
from gridtoll.readings.samples import Status

if TYPE_CHECKING:
    from nemreader.nem_objects import NmiDetails, Reading

FORM = "NEM12"
# The market keeps Brisbane's time all year, in every state.
_MARKET_TIME = timezone(timedelta(hours=10))
# The record 100, or else 200, which is the first in many a portal's export.
_OPENING = re.compile(r"100([,;\t])NEM1[23]|200([,;\t])[^,;\t]+[,;\t](?:[A-Z]\w)+[,;\t]")
_RECORDS_TO_PASS_OVER = ("100", "500", "900")
_FLAG = re.compile(r"[AEFNSV]\d{0,2}")
_OPTIONAL_CELLS = [""] * 6
_QUALITY = {
    "A": Status.GOOD,
    "E": Status.ESTIMATED,
    "S": Status.ESTIMATED,
    "F": Status.ESTIMATED,
    "N": Status.BAD,
}


def recognises(head: str) -> bool:
    """Whether it begins with a record 100 of NEM12 or NEM13, or with a record 200."""
    return _delimiter(head) is not None


def _delimiter(head: str) -> str | None:
    """The delimiter of the opening record; None if there is no such record. It is other than a
    comma if a spreadsheet has saved the file."""
    opening = _OPENING.match(re.sub(r'[ "]', "", head.lstrip()))
    return opening[1] or opening[2] if opening else None


def read(lines: Iterable[str], head: str, name: str, context: Context) -> Iterator[Interval]:
    """The intervals of each record 300, with the quality that its records 400 give."""
    delimiter = _delimiter(head) or ","
    zone = context.zone if context.source.is_set("timezone") else _MARKET_TIME
    records = _Records(delimiter, context.source.decimal)
    kind = ""
    for row, written in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        if not any(cells := [cell.strip() for cell in written]):
            continue
        if (kind := cells[0]) != "400":
            yield from _intervals(records.finished_day(), zone, name)
        try:
            records.add([*cells, *_OPTIONAL_CELLS], row)
        except (ValueError, TypeError, ZeroDivisionError) as problem:
            raise FileError(
                f"{name}, row {row}: is no valid NEM12 record {kind} ({problem}). Ask for it again."
            ) from None
    yield from _intervals(records.finished_day(), zone, name)
    if kind != "900":
        context.report.note(f"{name}: does not end in a record 900, so it may be cut off.")


class _Day(NamedTuple):
    """One channel's readings of one day, and the row of their record 300."""

    channel: "NmiDetails"
    readings: list["Reading"]
    row: int


class _Records:
    """Parses one record after another. A record 200 names a channel, each 300 is a day of it, and
    400s amend that day's quality."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        self._is_continental, self._decimal = delimiter == ";", decimal
        self._channel: NmiDetails | None = None
        self._day: _Day | None = None

    def add(self, cells: list[str], row: int) -> None:
        """Takes in one record. Raises ValueError, or what nemreader does, for one that is not
        valid."""
        # It imports pandas and a command line of its own, which other files do not need.
        from nemreader import nem_reader

        kind, channel = cells[0], self._channel
        if cells[1] == "NEM13":
            raise ValueError("NEM13 has no intervals")
        if kind == "200":
            self._channel = nem_reader.parse_200_row(cells)
        elif kind == "300" and channel:
            cells = self._whole_day(cells, channel.interval_length)
            record = nem_reader.parse_300_row(cells, channel.interval_length, channel.uom, "")
            self._day = _Day(channel, record.interval_values, row)
        elif kind == "400" and channel and self._day:
            event = nem_reader.parse_400_row(cells, channel.interval_length)
            nem_reader.update_reading_events(self._day.readings, event)
        elif kind not in _RECORDS_TO_PASS_OVER:
            raise ValueError("it has no place here")

    def finished_day(self) -> _Day | None:
        """Hands over the latest day, once. The caller knows that no more records 400 follow."""
        day, self._day = self._day, None
        return day

    def _whole_day(self, cells: list[str], minutes: int) -> list[str]:
        """A record 300 with plain numbers. Raises ValueError unless it has a date and all its
        values."""
        count = next((i for i, cell in enumerate(cells[2:]) if _FLAG.fullmatch(cell)), None)
        if count is None or count * minutes != 1440:
            has = "no quality flag" if count is None else f"{count} values"
            raise ValueError(f"it has {has}, where a day has {1440 // minutes} values and a flag")
        if not re.fullmatch(r"\d{8}", cells[1]):
            raise ValueError(f"{cells[1]!r} is no date")
        return [*cells[:2], *map(self._plain, cells[2 : 2 + count]), *cells[2 + count :]]

    def _plain(self, value: str) -> str:
        """The value with a decimal point. Raises ValueError if it is no number, or its mark is
        unclear."""
        if self._is_continental and not self._decimal and re.search("[.,]", value):
            raise ValueError(f"it was saved with semicolons, so {value!r} needs {numbers.SETTING}")
        plain = (
            value.replace(".", "").replace(",", ".")
            if self._is_continental and self._decimal == ","
            else value
        )
        if plain and not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", plain):
            raise ValueError(f"{value!r} is no number")
        return plain


def _intervals(finished: _Day | None, zone: tzinfo, name: str) -> Iterator[Interval]:
    """The intervals of one finished day, if there is one. Every NEM12 day has 24 hours."""
    if not finished:
        return
    channel, day, row = finished
    tag, unit = f"{channel.nmi}.{channel.nmi_suffix}", units.named(channel.uom) or channel.uom
    step, date_ = channel.interval_length * MINUTE, day[0].t_start.date()
    first = clock.midnight(date_, zone)
    if clock.midnight(date_ + timedelta(days=1), zone) - first != 1440 * MINUTE:
        raise FileError(
            f"{name}, row {row}: every NEM12 day has 24 hours, but {date_} has not in {zone}. Remove "
            "timezone from its [[sources]] entry, or set one without summer time."
        )
    for i, reading in enumerate(day):
        if (status := _QUALITY.get(reading.quality_method[:1])) is None:
            raise FileError(
                f"{name}, row {row}: interval {i + 1} has the quality {reading.quality_method!r}, "
                "and no record 400 that says more. Ask for the file again."
            )
        value = float("nan") if reading.read_value is None else reading.read_value
        yield Interval(tag, first + i * step, first + (i + 1) * step, value, status, unit, row)
