"""Chooses the columns that place a table's rows in time, and checks the others against them."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import islice

from gridtoll.errors import FileError
from gridtoll.periods import DAY, SECOND
from gridtoll.readings.ingest.times import agreement, cells
from gridtoll.readings.ingest.times.agreement import (
    PeriodBeside,
    RepeatFlag,
    SecondStamp,
    SpareColumn,
)
from gridtoll.readings.ingest.times.columns import (
    Edge,
    Kind,
    NoTimeError,
    RowTime,
    SkippedTimeError,
    TimeCells,
    UnclearTimeError,
)
from gridtoll.readings.ingest.times.joining import days_of, row_closing_at_0000, stamps_of
from gridtoll.readings.ingest.times.numbering import ByHour, ByPeriod, by_hour, by_period
from gridtoll.readings.ingest.times.row_zones import Zones
from gridtoll.readings.ingest.times.scan import TimeScan
from gridtoll.readings.ingest.times.stamps import ByRange, ByStamp, Stamp
from gridtoll.storage.arrivals import Stamps

_MOST_INTERVALS_IN_AN_HOUR = 12

Placer = ByStamp | ByRange | ByPeriod | ByHour
CrossCheck = SecondStamp | SpareColumn | PeriodBeside | RepeatFlag


class Timing:
    """Places a table's rows in time: one `Placer` gives a row's time, and each `CrossCheck`, a further
    time column, must agree with it and may tell which pass of a repeated hour it is."""

    def __init__(self, scan: TimeScan) -> None:
        self._scan, self._source = scan, scan.context.source
        self._zones = Zones(scan)
        self._cross_checks: list[CrossCheck] = []
        self.roles: dict[int, str] = {}
        """Each column's use in words, by its position."""
        self._days, stamps = days_of(scan), stamps_of(scan)
        self._placer = self._by_stamps(stamps) if stamps else self._by_date()
        self._length = next(iter(scan.positions(Kind.LENGTH)), None)
        self._add_spare_columns()

    @property
    def marks_end(self) -> bool:
        """Whether a time that comes without a length is its interval's end."""
        return isinstance(self._placer, ByStamp) and self._placer.marks_end

    @property
    def has_lengths(self) -> bool:
        """Whether `place` gives each row the length of its interval."""
        placer = self._placer
        return not isinstance(placer, ByStamp) or bool(placer.seconds) or self._length is not None

    @property
    def stamps(self) -> Stamps:
        """How it is known which end of the interval the timestamps mark."""
        placer = self._placer
        if (
            not isinstance(placer, ByStamp)
            or self._source.is_set("timestamps")
            or placer.stamp.edge
        ):
            return "stated"
        if self._scan.facts[placer.stamp.main].shows_ends:
            return "to_2400"
        return "stated" if self.has_lengths or placer.marks_end else "unstated"

    @property
    def reads_registers_at_end(self) -> bool:
        """Where a row stands for an interval: whether its register was read as that ended."""
        placer = self._placer
        if isinstance(placer, ByStamp | ByHour):
            return placer.marks_end if isinstance(placer, ByStamp) else placer.first_hour == 1
        return not self._source.is_set("timestamps") or self._source.timestamps == "end"

    @property
    def zone_in_words(self) -> str:
        scan = self._scan
        if scan.positions(Kind.ZONE) or any(facts.has_zone for facts in scan.facts):
            return "times with their own zone"
        named = next((column.zone for column in scan.columns if column.zone), scan.context.zone.key)
        return f"{named.upper() if named.islower() else named} time"

    def place(self, row: TimeCells) -> RowTime:
        """A row's time. Raises NoTimeError, SkippedTimeError or UnclearTimeError."""
        placed = self._placer.place(row)
        if self._length is not None and not placed.seconds:
            seconds = self._stated_seconds(self._length, row)
            back = seconds * SECOND if self.marks_end else 0
            placed = RowTime(placed.early - back, placed.late - back, seconds)
        for check in self._cross_checks:
            placed = check.narrow(row, placed)
        return placed

    def _stated_seconds(self, position: int, row: TimeCells) -> int:
        """The length that a row gives in a column of its own."""
        column, text = self._scan.columns[position], row[position]
        seconds = int(text) * column.seconds if text.isdigit() else cells.length_seconds(text)
        if not seconds or seconds > 86_400:
            raise UnclearTimeError(
                f"{text!r} in column {column.title} is no length of up to a day. Correct it, or "
                "list the column in ignore_columns of its [[sources]] entry."
            )
        return seconds

    def _edge(self, stamp: Stamp) -> Edge | None:
        """The end of the interval that a stamp marks: by the setting, its header, or a 24:00. Else
        None."""
        if self._source.is_set("timestamps"):
            return self._source.timestamps
        return stamp.edge or ("end" if self._scan.facts[stamp.main].shows_ends else None)

    def _set_role(self, stamp: Stamp, role: str) -> None:
        for position in stamp.positions:
            kind = self._scan.columns[position].kind
            self.roles.setdefault(position, "date" if kind is Kind.STAMP else kind.value)
        self.roles[stamp.main] = role

    def _by_stamps(self, stamps: list[Stamp]) -> Placer:
        """The placer for rows that have timestamps: a range, or one stamp. One that names its zone
        is the surest, and the others become cross-checks."""
        stamps.sort(key=lambda stamp: not stamp.names_zone)
        first, others = stamps[0], stamps[1:]
        placer: Placer
        if self._scan.facts[first.main].is_range:
            placer = ByRange(replace(first, half="first"), replace(first, half="last"), self._zones)
            self._set_role(first, "start and end of the interval")
        elif pair := next(filter(None, (self._as_range(first, other) for other in others)), None):
            placer = pair
            others = [stamp for stamp in others if stamp not in (pair.start, pair.end)]
            self._set_role(pair.start, "start of the interval")
            self._set_role(pair.end, "end of the interval")
        else:
            placer = self._by_one_stamp(first, others)
        for other in others:
            is_range = self._scan.facts[other.main].is_range
            by = ByStamp(
                replace(other, half="first" if is_range else None), self._zones, marks_end=True
            )
            self._cross_checks.append(SecondStamp(by, first.names_zone and not other.names_zone))
            self._set_role(other, "the time again; must agree")
        return self._with_periods(placer, first)

    def _as_range(self, one: Stamp, other: Stamp) -> ByRange | None:
        """Two stamps as an interval's ends, if their headers name opposite ends, or one of them an
        end that the first row bears out. Otherwise None."""
        edges = (one.edge, other.edge)
        if edges[0] == edges[1] or self._scan.facts[other.main].is_range:
            return None
        start, end = (one, other) if edges[0] == "start" or edges[1] == "end" else (other, one)
        if None not in edges:
            return ByRange(start, end, self._zones)
        if one.names_zone != other.names_zone:
            return None
        for _, row in self._scan.rows():
            with suppress(NoTimeError):
                last, first = (at.read(row).moment.replace(tzinfo=None) for at in (end, start))
                apart = last - first
                is_later = apart == DAY or timedelta() < apart % DAY <= DAY / 2
                return ByRange(start, end, self._zones) if is_later else None
        return None

    def _by_one_stamp(self, stamp: Stamp, others: list[Stamp]) -> ByStamp:
        """The placer for one stamp, which marks the start unless something says that it is the
        end."""
        edge = self._edge(stamp) or next((other.edge for other in others if other.edge), None)
        if edge != "start" and (row := row_closing_at_0000(stamp)):
            if edge is None:
                raise FileError(
                    f"{self._scan.name}, row {row}: has 00:00 after the evening of the same date. "
                    'Set timestamps in its [[sources]] entry: to "end" if that is the day\'s end, '
                    'or else to "start".'
                )
            stamp = replace(stamp, closes_at_0000=True)
        self._set_role(stamp, f"{edge or 'start'} of the interval")
        return ByStamp(stamp, self._zones, edge == "end", self._seconds_by_header(stamp))

    def _seconds_by_header(self, stamp: Stamp) -> int:
        """The length that a header such as "Hour Ending" gives; 0 if it gives none for sure.
        Quarter hours are headed "Hour Ending" too, and one stamp does not show which these are."""
        column, facts = self._scan.columns[stamp.main], self._scan.facts[stamp.main]
        if self._source.interval_minutes:
            return 0
        is_left_to_settings = (
            self._source.is_set("timestamps") and len(list(islice(self._scan.rows(), 2))) < 2
        )
        is_hourly = column.hourly and column.edge and facts.on_the_hour and not is_left_to_settings
        return column.seconds or (3600 if is_hourly else 0)

    def _with_periods(self, placer: ByStamp | ByRange, stamp: Stamp) -> Placer:
        """The placer, completed by any column of period numbers. A period's number beside the
        stamps may tell their edge and the intervals' length."""
        scan = self._scan
        start = placer.start if isinstance(placer, ByRange) else stamp
        for position in scan.positions(Kind.PERIOD):
            if scan.facts[position].numbers <= {0}:
                continue
            day = self._days[0] if self._days else start
            edge = "start" if isinstance(placer, ByRange) else self._edge(stamp)
            fits = agreement.period_fits(start, day, position, self._zones)
            fit = next(
                (one for one in fits if edge in (None, "end" if one.marks_end else "start")), None
            )
            if fit is None and scan.positions(Kind.HOUR):
                continue  # It counts within the hour.
            if fit is None:
                raise FileError(
                    f"{scan.name}, column {scan.columns[position].title}: its periods do not go "
                    f"with the times in {stamp.title}. In its [[sources]] entry, name the columns "
                    "that count in timestamp_column, or set timezone."
                )
            if isinstance(placer, ByStamp):
                placer = replace(
                    placer, marks_end=fit.marks_end, seconds=fit.seconds if fit.is_exact else 0
                )
                self._set_role(stamp, f"{'end' if fit.marks_end else 'start'} of the interval")
            if self._days:
                self._cross_checks.append(
                    PeriodBeside(ByPeriod(day, position, self._zones, fit.seconds))
                )
            self.roles[position] = "period of the day; must agree"
        return placer

    def _by_date(self) -> Placer:
        """The placer for rows that have a date without a time: by a period's number, an hour's, or
        the date alone."""
        scan = self._scan
        day = self._days[0]
        hour = min(scan.positions(Kind.HOUR), default=None)
        period = min(scan.positions(Kind.PERIOD), default=None)
        if hour is None and period is None:
            return self._by_stamps(list(self._days))
        if day.edge == "end" and not scan.columns[day.main].chosen:
            raise FileError(
                f"{scan.name}, column {day.title}: could have each row's date, or the midnight "
                "that ends it. If the former, set timestamp_column in its [[sources]] entry."
            )
        self._set_role(day, "date" if len(day.dated) == 1 else "year")
        if period is not None:
            highest = max(scan.facts[period].numbers, default=0)
            if hour is None or self._source.period_column or highest > _MOST_INTERVALS_IN_AN_HOUR:
                self.roles[period] = "period of the day, from 1"
                return by_period(day, period, self._zones)
            if highest:
                self.roles[period] = "interval within the hour, from 1"
        assert hour is not None
        flagged = bool(scan.positions(Kind.REPEAT) or scan.positions(Kind.ZONE))
        placer = by_hour(
            day, hour, period if period in self.roles else None, self._zones, flagged=flagged
        )
        self.roles[hour] = "hour ending, from 1" if placer.first_hour else "hour beginning, from 0"
        return placer

    def _add_spare_columns(self) -> None:
        """Gives a role to each time column that has none yet. All but zones and lengths become
        cross-checks."""
        for position, column in enumerate(self._scan.columns):
            if position in self.roles:
                continue
            self.roles[position] = column.kind.value
            if column.kind is Kind.REPEAT:
                marks_summer = not column.chosen and self._marks_summer(position)
                self._cross_checks.append(RepeatFlag(position, column, marks_summer))
                if marks_summer:
                    self.roles[position] = "flag for summer time"
            elif column.kind not in (Kind.ZONE, Kind.LENGTH):
                self._cross_checks.append(SpareColumn(self._scan, position))
                name = "date" if column.kind is Kind.STAMP else column.kind.value
                self.roles[position] = f"{name} again; must agree"

    def _marks_summer(self, position: int) -> bool:
        """Whether a "DST" flag is set in summer at large, and not only in the repeated hour. Any
        other row of summer tells; without one, the header must."""
        column, repeated_row = self._scan.columns[position], None
        for number, row in self._scan.rows():
            with suppress(NoTimeError, SkippedTimeError, UnclearTimeError):
                placed, is_set = self._placer.place(row), bool(cells.flag(row[position]))
                if placed.early != placed.late:
                    repeated_row = number
                elif agreement.is_summer(placed.early - self.marks_end, self._zones.local):
                    return is_set
                elif is_set:
                    return False
        if re.search(r"(?i)is.?dst|sommer|daylight", column.title):
            return True
        if repeated_row and not re.search(r"(?i)flag|repeat|fold", column.title):
            raise FileError(
                f"{self._scan.name}, row {repeated_row}: column {column.title} could mark summer "
                "time, or the second pass of the hour. If the latter, set repeat_column in its "
                "[[sources]] entry. Otherwise head it is_dst."
            )
        return False
