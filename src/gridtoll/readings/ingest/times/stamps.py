"""Places a row by a timestamp, or by the two ends of a range."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Literal

from gridtoll.files import dates
from gridtoll.files.dates import WrittenTime
from gridtoll.periods import DAY, LONGEST_DAY, MINUTE, SECOND, moment_at
from gridtoll.readings.ingest.times import cells, clock
from gridtoll.readings.ingest.times.columns import (
    Edge,
    Kind,
    NoTimeError,
    RowTime,
    SkippedTimeError,
    TimeCells,
    UnclearTimeError,
)
from gridtoll.readings.ingest.times.row_zones import Zones
from gridtoll.readings.ingest.times.scan import TimeScan


@dataclass(frozen=True)
class Stamp:
    """The cells that make one date and time, by their positions among the time columns."""

    scan: TimeScan
    dated: tuple[int, ...]
    """One cell, or the year, the month and the day."""
    clock: tuple[int, ...] = ()
    """One cell, or the hour and the minute."""
    half: Literal["first", "last"] | None = None
    """Which end of a range that stands in one cell."""
    closes_at_0000: bool = False
    """00:00 is the end of the date beside it."""

    @property
    def positions(self) -> tuple[int, ...]:
        return (*self.dated, *self.clock)

    @property
    def main(self) -> int:
        """The position whose header and cells say most about it."""
        return (self.clock or self.dated)[0]

    @property
    def title(self) -> str:
        return self.scan.columns[self.main].title

    @property
    def zone_in_header(self) -> str:
        columns = self.scan.columns
        return columns[self.main].zone or columns[self.dated[0]].zone

    @property
    def names_zone(self) -> bool:
        """Whether its header or its cells name a time zone."""
        return bool(self.zone_in_header) or self.scan.facts[self.main].has_zone

    @property
    def edge(self) -> Edge | None:
        """The end of the interval that its headers name."""
        columns = self.scan.columns
        return columns[self.main].edge or columns[self.dated[0]].edge

    def day(self, row: TimeCells) -> date | None:
        """The row's date; None if it has none."""
        try:
            return self._date(row).moment.date()
        except NoTimeError:
            return None

    def read(self, row: TimeCells) -> WrittenTime:
        """The row's date and time. Raises NoTimeError."""
        if self.half and not self.clock:
            return self._end_of_range(row)
        if not self.clock:
            return self._date(row)
        text = self._clock_text(row)
        if self.closes_at_0000 and re.fullmatch(r"0?0:00(:00)?", text):
            text = "24:00"
        if len(self.dated) == 1 and self.scan.date_format not in dates.ORDERS:
            joined = f"{row[self.dated[0]]} {text}"
            if "%H" in self.scan.date_format and (
                written := dates.read(joined, self.scan.date_format)
            ):
                return written
        day = self._date(row)
        if not (time := cells.time_of_day(text)):
            raise NoTimeError(self.scan.columns[self.main], text or row[self.main])
        return _on(day.moment, time._replace(zone=time.zone or day.zone))

    def _date(self, row: TimeCells) -> WrittenTime:
        """What the row's date cells say; of a range, its start. Raises NoTimeError."""
        texts = [row[position] for position in self.dated]
        if len(texts) == 1:
            halves = self.scan.facts[self.dated[0]].is_range and cells.as_range(texts[0])
            written = dates.read(halves.first if halves else texts[0], self.scan.date_format)
        else:
            try:
                written = WrittenTime(dates.midnight_of(*texts))
            except ValueError:
                written = None
        if not written or not 1950 <= written.moment.year <= 2200:
            raise NoTimeError(self.scan.columns[self.dated[0]], " ".join(texts).strip())
        return written

    def _clock_text(self, row: TimeCells) -> str:
        """The row's time of day as one text such as 9:30, whichever way its columns give it."""
        text = row[self.main]
        if len(self.clock) == 2:
            return f"{text}:{row[self.clock[1]]:0>2}" if text and row[self.clock[1]] else ""
        if self.half:
            halves = cells.as_range(text)
            return getattr(halves, self.half) if halves else ""
        if (
            self.scan.facts[self.main].is_fraction
            and (seconds := cells.seconds_of_fraction(text)) is not None
        ):
            return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        if self.scan.columns[self.main].kind is Kind.HOUR and text.isdigit():
            return f"{int(text) // 100}:{int(text) % 100:02}"
        return text

    def _end_of_range(self, row: TimeCells) -> WrittenTime:
        """The first or the last `half` of a range that stands in one cell with its date."""
        first, text = self._date(row), row[self.main]
        halves = cells.as_range(text)
        last = halves and dates.read(halves.last, self.scan.date_format)
        if halves and (time := cells.time_of_day(halves.last)):
            last = _on(first.moment, time)
        if not last:
            raise NoTimeError(self.scan.columns[self.main], text)
        return first if self.half == "first" else last


def _on(day: datetime, time: WrittenTime) -> WrittenTime:
    """A time of day, moved from NO_DAY to its date."""
    return time._replace(moment=time.moment + (day.date() - cells.NO_DAY.date()))


def instants(written: WrittenTime, zone: tzinfo, *, marks_end: bool) -> RowTime:
    """The instants that a local time may mean. Raises SkippedTimeError or UnclearTimeError."""
    early, late = clock.candidates(written.moment, zone, marks_end=marks_end)
    if early <= clock.NO_SUCH_TIME:
        raise SkippedTimeError(written.moment, str(zone))
    if written.second_pass and early == late:
        raise UnclearTimeError(
            f"{written.moment:%Y-%m-%d %H:%M} is marked as a second pass, but the clocks of {zone} "
            "do not go back then. Set timezone in its [[sources]] entry."
        )
    return RowTime(early, late).narrowed(written.second_pass)


@dataclass(frozen=True)
class ByStamp:
    """Places a row by one timestamp, which is its interval's start or end."""

    stamp: Stamp
    zones: Zones
    marks_end: bool
    seconds: int = 0
    """The intervals' length, where a column or a header gives it."""

    def place(self, row: TimeCells) -> RowTime:
        written = self.stamp.read(row)
        zone = self.zones.of(written, row, self.stamp.zone_in_header)
        early, late, _ = instants(written, zone, marks_end=self.marks_end)
        if early != late and (marked := self.stamp.scan.facts[self.stamp.main].second_passes):
            # What the file does not mark is of the first pass, but for the end of the second.
            as_start = clock.candidates(written.moment, zone, marks_end=False)
            ends_second = as_start == (late, late) and written.moment.time() not in marked
            early = late = late if ends_second else early
        back = self.seconds * SECOND if self.marks_end else 0
        return RowTime(early - back, late - back, self.seconds)


@dataclass(frozen=True)
class ByRange:
    """Places a row by its interval's start and end."""

    start: Stamp
    end: Stamp
    zones: Zones

    def place(self, row: TimeCells) -> RowTime:
        first, last = self.start.read(row), self.end.read(row)
        # A zone that stands once, after the range, is that of both ends.
        first = first._replace(zone=first.zone or last.zone)
        zone = self.zones.of(first, row, self.start.zone_in_header or self.end.zone_in_header)
        starts = instants(first, zone, marks_end=False)
        if last.zone or self.end.zone_in_header or self.zones.end_has_column:
            zone = self.zones.of(last, row, self.end.zone_in_header, is_end=True)
        ends = self._possible_ends(first, last, starts, zone)
        lengths = [end - start for start in starts.passes for end in ends if end > start]
        if not lengths or min(lengths) > LONGEST_DAY:
            raise UnclearTimeError(
                f"{first.moment:%Y-%m-%d %H:%M} to {last.moment:%Y-%m-%d %H:%M} is no interval of "
                "up to a day. Correct it, or name the one column that counts in timestamp_column "
                "of its [[sources]] entry."
            )
        return starts._replace(seconds=_rounded_up(min(lengths)) // SECOND)

    def _possible_ends(
        self, first: WrittenTime, last: WrittenTime, starts: RowTime, zone: tzinfo
    ) -> list[int]:
        """Every instant that the range's end may mean. The shortest interval then counts."""
        ends = self._ends(last, zone)
        if not last.zone and not self.zones.end_has_column and self._is_local(starts, zone):
            # The row's offset is that of its start, and the clocks may change before its end.
            with suppress(SkippedTimeError):
                ends += self._ends(last, self.zones.local)
        if max(ends, default=0) <= starts.early and first.moment.date() == last.moment.date():
            # An end without a date of its own, as in 23:45-00:00.
            is_dated = (
                self.end.dated != self.start.dated and last.moment.time() != datetime.min.time()
            )
            ends = [] if is_dated else self._ends(last._replace(moment=last.moment + DAY), zone)
        return ends

    def _is_local(self, starts: RowTime, zone: tzinfo) -> bool:
        """Whether a row's own zone is the local one's offset at that time."""
        if self.start.zone_in_header or self.end.zone_in_header:
            return False
        return (
            zone.utcoffset(None) == moment_at(starts.early).astimezone(self.zones.local).utcoffset()
        )

    def _ends(self, last: WrittenTime, zone: tzinfo) -> list[int]:
        early, late = clock.candidates(last.moment, zone, marks_end=True)
        if early <= clock.NO_SUCH_TIME:
            raise SkippedTimeError(last.moment, str(zone))
        return list(RowTime(early, late).narrowed(last.second_pass).passes)


def _rounded_up(length: int) -> int:
    """A length in microseconds, made up to whole five minutes if it lacks just a minute or a
    second. An end may be the last minute or second within, as in 00:00-00:14 or 00:14:59."""
    lacking = -length % (5 * MINUTE)
    return length + lacking if lacking == MINUTE or lacking <= SECOND else length
