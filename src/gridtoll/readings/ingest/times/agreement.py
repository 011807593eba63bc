"""Checks a row's further time columns against the ones that place it.

Each class has `narrow(row, placed)`. It raises UnclearTimeError if its column disagrees, and else
returns the time, without a pass of a repeated hour that the column rules out.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridtoll.files.month_names import month_number
from gridtoll.files.zones import standard_offset
from gridtoll.periods import DAY, HOUR, SECOND, moment_at
from gridtoll.readings.ingest.times import cells, clock
from gridtoll.readings.ingest.times.columns import (
    Kind,
    NoTimeError,
    RowTime,
    SkippedTimeError,
    TimeCells,
    TimeColumn,
    UnclearTimeError,
)
from gridtoll.readings.ingest.times.numbering import ByPeriod
from gridtoll.readings.ingest.times.row_zones import Zones
from gridtoll.readings.ingest.times.scan import TimeScan
from gridtoll.readings.ingest.times.stamps import ByStamp, Stamp

_QUARTER = HOUR // 4
_PERIOD_MINUTES = (60, 30, 15, 10, 5, 1)


def disagreement(column: TimeColumn, text: str) -> UnclearTimeError:
    return UnclearTimeError(
        f"{text!r} in column {column.title} does not agree with the row's other time columns. Name "
        "those that count in timestamp_column of its [[sources]] entry."
    )


@dataclass(frozen=True)
class SecondStamp:
    """Another timestamp of the row, such as local time beside UTC."""

    by: ByStamp
    in_unknown_zone: bool
    """Only the other stamp names its zone, so this one may differ from it by any zone's offset."""

    def narrow(self, row: TimeCells, placed: RowTime) -> RowTime:
        position = self.by.stamp.main
        column = self.by.stamp.scan.columns[position]
        try:
            own = self.by.place(row)
        except (NoTimeError, SkippedTimeError):
            return placed
        length = placed.seconds * SECOND
        shifts = {"start": [0], "end": [length], None: [0, length]}[column.edge]
        shared = [t for t in placed.passes if any(t + shift in own.passes for shift in shifts)]
        if shared:
            return RowTime(min(shared), max(shared), placed.seconds)
        apart = abs(own.early - placed.early)
        if self.in_unknown_zone and apart % _QUARTER == 0 and apart <= 26 * HOUR:
            return placed
        raise disagreement(column, row[position])


@dataclass(frozen=True)
class SpareColumn:
    """A date, a year, a month, a day or an hour beside a whole timestamp. It may be in another
    zone, or told by the interval's end, so it only has to be near."""

    scan: TimeScan
    position: int

    def narrow(self, row: TimeCells, placed: RowTime) -> RowTime:
        column, text = self.scan.columns[self.position], row[self.position]
        if text and not self._is_near(column.kind, row, moment_at(placed.early)):
            raise disagreement(column, text)
        return placed

    def _is_near(self, kind: Kind, row: TimeCells, moment: datetime) -> bool:
        """Whether the cell fits the moment, give or take a day; for an hour, give or take an hour
        or two."""
        text, days = row[self.position], [moment.date() + DAY * shift for shift in (-1, 0, 1)]
        if kind is Kind.STAMP:
            return Stamp(self.scan, (self.position,)).day(row) in (*days, None)
        number = parsed.number if (parsed := cells.numbered(text)) else month_number(text)
        if kind is Kind.HOUR and number is not None:
            hours = [moment.astimezone(self.scan.context.zone).hour, moment.hour]
            return number == 25 or any((number - hour + 1) % 24 <= 3 for hour in hours)
        parts = {
            Kind.YEAR: [year for day in days for year in (day.year, day.year % 100)],
            Kind.MONTH: [day.month for day in days],
            Kind.DAY: [day.day for day in days],
        }
        return kind not in parts or number in parts[kind]


class PeriodFit(NamedTuple):
    """How period numbers go with the timestamps beside them."""

    seconds: int
    marks_end: bool
    is_exact: bool
    """Each stamp is its period's edge, and not merely within it."""


@dataclass(frozen=True)
class PeriodBeside:
    """A period's number beside a timestamp. It tells the two passes of a repeated hour apart."""

    by: ByPeriod

    def narrow(self, row: TimeCells, placed: RowTime) -> RowTime:
        try:
            period = self.by.place(row)
        except NoTimeError:
            return placed
        end = period.early + period.seconds * SECOND
        if not (shared := [t for t in placed.passes if period.early <= t <= end]):
            position = self.by.position
            raise disagreement(self.by.day.scan.columns[position], row[position])
        shared = [t for t in shared if t < end or not placed.seconds] or shared
        return RowTime(min(shared), max(shared), placed.seconds)


def period_fits(stamp: Stamp, day: Stamp, position: int, zones: Zones) -> list[PeriodFit]:
    """The lengths and edges under which every row's period number fits its stamp: the exact ones
    first, and then those of the settlement period."""
    scan = stamp.scan
    fits = [
        PeriodFit(60 * minutes, marks_end, is_exact)
        for is_exact in (True, False)
        for marks_end in (False, True)
        for minutes in _PERIOD_MINUTES
    ]
    for number, elapsed in _elapsed_times(stamp, day, position, zones):
        fits = [fit for fit in fits if any(_holds(fit, number, seconds) for seconds in elapsed)]
    usual = 60 * (
        scan.context.source.interval_minutes or scan.context.calendar.settings.period_minutes
    )
    return sorted(fits, key=lambda fit: (not fit.is_exact, fit.seconds != usual))


def _holds(fit: PeriodFit, number: int, elapsed: float) -> bool:
    """Whether a stamp that is `elapsed` seconds after midnight fits the period of this number."""
    start, end = (number - 1) * fit.seconds, number * fit.seconds
    if fit.is_exact:
        return elapsed == (end if fit.marks_end else start)
    return start < elapsed <= end if fit.marks_end else start <= elapsed < end


def _elapsed_times(
    stamp: Stamp, day: Stamp, position: int, zones: Zones
) -> Iterator[tuple[int, set[float]]]:
    """Each row's period, and the seconds that may have passed from its midnight to its stamp."""
    by = ByStamp(stamp, zones, marks_end=True)
    for _, row in stamp.scan.rows():
        with suppress(NoTimeError, SkippedTimeError, UnclearTimeError):
            placed, date_ = by.place(row), day.day(row)
            if (period := cells.numbered(row[position])) and date_:
                midnight = clock.midnight(date_, zones.local)
                elapsed = {(t - midnight) / SECOND for t in placed.passes}
                if placed.early == midnight:  # It may close the day before.
                    elapsed.add((midnight - clock.midnight(date_ - DAY, zones.local)) / SECOND)
                yield period.number, elapsed


@dataclass(frozen=True)
class RepeatFlag:
    """A column of yes and no that tells the two passes of a repeated hour apart."""

    position: int
    column: TimeColumn
    marks_summer: bool
    """It is set for all of summer time, and so for the first pass. Otherwise for the second."""

    def narrow(self, row: TimeCells, placed: RowTime) -> RowTime:
        text = row[self.position]
        if (is_set := cells.flag(text)) is None:
            raise UnclearTimeError(
                f"{text!r} in column {self.column.title} is neither yes nor no. Write Y or N."
            )
        if is_set and not self.marks_summer and placed.early == placed.late:
            raise UnclearTimeError(
                f"column {self.column.title} marks a repeated hour, but the clocks do not go back "
                "then. Set timezone in its [[sources]] entry to the file's own."
            )
        return placed.narrowed(is_set != self.marks_summer)


def is_summer(instant: int, zone: ZoneInfo) -> bool:
    """Whether summer time is in force at that instant."""
    return moment_at(instant).astimezone(zone).utcoffset() != standard_offset(zone)
