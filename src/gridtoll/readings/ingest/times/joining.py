"""Joins a table's time columns into dates, and into stamps that have a time of day."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from itertools import groupby

from gridtoll.errors import FileError
from gridtoll.readings.ingest.times.columns import Kind, NoTimeError
from gridtoll.readings.ingest.times.scan import TimeScan
from gridtoll.readings.ingest.times.stamps import Stamp

_EVENING = 18
# Fewer rows of a date may be in order by chance, in a file that is not.
_IN_ORDER = 6


def days_of(scan: TimeScan) -> list[Stamp]:
    """The dates that have no time of day."""
    days = [Stamp(scan, (i,)) for i in scan.positions(Kind.STAMP) if not scan.facts[i].has_clock]
    parts = [scan.positions(kind) for kind in (Kind.YEAR, Kind.MONTH, Kind.DAY)]
    return days + [Stamp(scan, dated) for dated in zip(*parts, strict=False)]


def stamps_of(scan: TimeScan) -> list[Stamp]:
    """The dates with a time of day: in one column, or with that in columns of its own."""
    whole = [Stamp(scan, (i,)) for i in scan.positions(Kind.STAMP) if scan.facts[i].has_clock]
    days = days_of(scan) or whole[:1]
    joined = (
        [replace(_date_for(clock[0], days), clock=clock) for clock in _clocks(scan)] if days else []
    )
    return whole + joined


def _clocks(scan: TimeScan) -> Iterator[tuple[int, ...]]:
    """The positions that make each time of day: one column, or an hour's and a minute's."""
    yield from ((position,) for position in scan.positions(Kind.CLOCK))
    hours, minutes = scan.positions(Kind.HOUR), scan.positions(Kind.MINUTE)
    yield from zip(hours, minutes, strict=False)
    for position in hours[len(minutes) :]:
        numbers = scan.facts[position].numbers
        is_padded = scan.facts[position].is_padded
        if max(numbers, default=0) <= 25 and not is_padded:
            continue
        if (max(numbers) < 100 and not is_padded) or any(
            number % 100 >= 60 or number % 5 for number in numbers
        ):
            raise FileError(
                f"{scan.name}, column {scan.columns[position].title}: has numbers up to "
                f"{max(numbers)}, which are no hours. If they count the day's periods, set "
                "period_column in its [[sources]] entry."
            )
        yield (position,)  # Such as 0, 30, 100 and 2330.


def _date_for(position: int, days: list[Stamp]) -> Stamp:
    """The date for a time of day: one with the same edge in its header, or else the nearest to the
    left."""
    edge = days[0].scan.columns[position].edge
    alike = [day for day in days if edge and day.edge == edge]
    before = [day for day in days if day.dated[0] < position]
    return (alike or before[-1:] or days)[0]


def row_closing_at_0000(stamp: Stamp) -> int | None:
    """The number of the first row that has 00:00 after the evening of its own date, and so may mean
    24:00. None if there is none, or the rows are not in order."""

    def moments() -> Iterator[tuple[int, datetime]]:
        for number, row in stamp.scan.rows():
            with suppress(NoTimeError):
                yield number, stamp.read(row).moment

    def date_of(numbered: tuple[int, datetime]) -> date:
        _, moment = numbered
        return moment.date()

    dates, short_run = [], None
    for day, of_date in groupby(moments() if stamp.clock else (), date_of):
        *before, (number, last) = of_date
        times = [moment.time() for _, moment in before]
        dates.append(day)
        if last.time() != time() or not times or time() in times or times[-1].hour < _EVENING:
            continue
        if [one.hour for one in times] == sorted(one.hour for one in times):
            if len(times) >= _IN_ORDER:
                return number
            short_run = short_run or number
    return short_run if len(dates) == len(set(dates)) else None
