"""Places a row by its date and a number: a period of elapsed time, or an hour on the clock."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from gridtoll.errors import FileError
from gridtoll.files.dates import WrittenTime
from gridtoll.periods import DAY, HOUR, SECOND
from gridtoll.readings.ingest.times import cells, clock
from gridtoll.readings.ingest.times.columns import (
    NoTimeError,
    PastTheDayError,
    RowTime,
    SkippedTimeError,
    TimeCells,
    UnclearTimeError,
)
from gridtoll.readings.ingest.times.row_zones import Zones
from gridtoll.readings.ingest.times.scan import TimeScan
from gridtoll.readings.ingest.times.stamps import Stamp, instants

_WHOLE_DAYS = (24, 48, 96)
# The hour of the night by which clocks go back.
_LATEST_CHANGE = 4


def _day_and_number(day: Stamp, position: int, row: TimeCells) -> tuple[date, cells.Numbered]:
    """A row's date, and the number at this position. Raises NoTimeError."""
    moment = day.read(row).moment
    if not (number := cells.numbered(row[position])):
        raise NoTimeError(day.scan.columns[position], row[position])
    return moment.date(), number


def _zone_in_header(day: Stamp, position: int) -> str:
    """The zone that the header of the numbers' column names, or else that of the date's."""
    return day.scan.columns[position].zone or day.zone_in_header


def _zone_of_day(day: date, zones: Zones, row: TimeCells, in_header: str) -> tzinfo:
    """The zone in which a day's numbers count. A row's "EDT" or "+02:00" may be only one of the
    day's two offsets."""
    start = datetime.combine(day, time())
    zone = zones.of(WrittenTime(start + timedelta(hours=12)), row, in_header)
    own = {zones.local.utcoffset(start), zones.local.utcoffset(start + DAY)}
    return zones.local if not in_header and zone.utcoffset(None) in own else zone


def _elapsed(day: date, zone: tzinfo, number: int, seconds: int) -> RowTime:
    """The interval that starts (number − 1) × seconds after the day's midnight, whatever the clocks
    do."""
    first, end = clock.midnight(day, zone), clock.midnight(day + DAY, zone)
    start = first + (number - 1) * seconds * SECOND
    if not first <= start < end:
        raise PastTheDayError(
            f"{day} has the periods 1 to {(end - first) // (seconds * SECOND)} of "
            f"{seconds / 60:g} minutes in {zone}, and no period {number}. Set interval_minutes in "
            "its [[sources]] entry, or timezone if the file keeps another time."
        )
    return RowTime(start, start, seconds)


@dataclass(frozen=True)
class ByPeriod:
    """Places a row by its date and the number of a period, counted from local midnight."""

    day: Stamp
    position: int
    zones: Zones
    seconds: int
    """0 for the settlement period of the day."""

    def place(self, row: TimeCells) -> RowTime:
        day, period = _day_and_number(self.day, self.position, row)
        scan = self.day.scan
        in_header = _zone_in_header(self.day, self.position)
        zone = _zone_of_day(day, self.zones, row, in_header)
        return _elapsed(day, zone, period.number, self.seconds or _period_seconds(scan, day))


def _period_seconds(scan: TimeScan, day: date) -> int:
    """The length of that day's settlement periods."""
    midnight = np.array([scan.context.calendar.midnight(day)])
    return int(scan.context.periods.at(midnight, marks_end=False)[0]) // SECOND


def by_period(day: Stamp, position: int, zones: Zones) -> ByPeriod:
    """The placer for a column of periods. Raises FileError if they count from 0, or are plainly
    longer than the settlement periods, and nothing says how long."""
    scan = day.scan
    column, minutes = scan.columns[position], scan.context.source.interval_minutes
    if 0 in scan.facts[position].numbers:
        raise FileError(
            f"{scan.name}, column {column.title}: has a period 0, but periods count from 1. If "
            "these are hours, list the date's column and this one in timestamp_column of its "
            "[[sources]] entry."
        )
    if seconds := round(60 * (minutes or 0)) or column.seconds:
        return ByPeriod(day, position, zones, seconds)
    for date_, periods in scan.numbers_by_day(position, day.day).items():
        count, expected = len(periods), 86_400 // _period_seconds(scan, date_)
        is_whole = count in _WHOLE_DAYS and max(period.number for period in periods) == count
        if is_whole and count == max(scan.facts[position].numbers) < expected - 4:
            raise FileError(
                f"{scan.name}, column {column.title}: {date_} has the periods 1 to {count}, "
                f"but a day has {expected} settlement periods. Set interval_minutes in its "
                "[[sources]] entry to their length."
            )
    return ByPeriod(day, position, zones, 0)


@dataclass(frozen=True)
class ByHour:
    """Places a row by its date and an hour's number, and perhaps an interval within that hour."""

    day: Stamp
    position: int
    zones: Zones
    first_hour: int
    """The number of the hour that begins at midnight: 0, or 1 where hours are told by their ends."""
    counted_days: frozenset[date]
    """The days of a clock change on which the numbers count elapsed hours."""
    inserted_hours: dict[date, int]
    """The days that run like 1, 2, 2A, 3, with the number of the hour that is put in."""
    interval: int | None = None
    """The position of the interval's number within the hour."""
    seconds: int = 3600

    def place(self, row: TimeCells) -> RowTime:
        day, hour = _day_and_number(self.day, self.position, row)
        in_header = _zone_in_header(self.day, self.position)
        if day in self.counted_days or day in self.inserted_hours:
            number, inserted = hour.number + 1 - self.first_hour, self.inserted_hours.get(day)
            if inserted is not None and (hour.number > inserted or hour.second_pass is not None):
                number += 1
            placed = _elapsed(day, _zone_of_day(day, self.zones, row, in_header), number, 3600)
        else:
            placed = self._on_the_clock(day, hour, row, in_header)
        later = self._intervals_before(row) * self.seconds * SECOND
        return RowTime(placed.early + later, placed.late + later, self.seconds)

    def _on_the_clock(
        self, day: date, hour: cells.Numbered, row: TimeCells, in_header: str
    ) -> RowTime:
        """The start of an hour whose number is read off the clock. Hour 25 is the repeated one's
        second pass."""
        start = datetime.combine(day, time()) + timedelta(hours=hour.number - self.first_hour)
        zone = self.zones.of(WrittenTime(start), row, in_header)
        if start.date() != day:
            repeated = _repeated_hour(day, zone)
            if hour.number != 25 or repeated is None:
                raise PastTheDayError(
                    f"{day} has no hour {hour.number} in {zone}. Set timestamps in its [[sources]] "
                    'entry to "start" for hours from 0 or to "end" for hours from 1, or timezone '
                    "if the file keeps another time."
                )
            return RowTime(repeated, repeated)
        facts = self.day.scan.facts[self.position]
        is_marked = facts.second_passes or 25 in facts.numbers
        second_pass = bool(hour.second_pass) if is_marked else hour.second_pass
        try:
            return instants(WrittenTime(start, second_pass=second_pass), zone, marks_end=False)
        except SkippedTimeError:
            if not self.first_hour:
                raise
        # The hour before the clocks go forward may be told by its end on the new clock.
        end = instants(WrittenTime(start + timedelta(hours=1)), zone, marks_end=True)
        return RowTime(end.early - HOUR, end.late - HOUR)

    def _intervals_before(self, row: TimeCells) -> int:
        """How many intervals of its hour come before the row's."""
        if self.interval is None:
            return 0
        _, interval = _day_and_number(self.day, self.interval, row)
        number = interval.number
        if not 1 <= number <= 3600 // self.seconds:
            raise UnclearTimeError(
                f"an hour has no interval {number} of {self.seconds / 60:g} minutes. Set "
                "interval_minutes in its [[sources]] entry."
            )
        return number - 1


def _repeated_hour(day: date, zone: tzinfo) -> int | None:
    """The instant at which the second pass of a day's repeated hour starts; None if it has none."""
    for hour in range(24):
        early, late = clock.candidates(datetime.combine(day, time(hour)), zone, marks_end=False)
        if early != late:
            return late
    return None


def by_hour(
    day: Stamp, position: int, interval: int | None, zones: Zones, *, flagged: bool
) -> ByHour:
    """The placer for a column of hours, once it is known how they are numbered on each clock
    change. `flagged` tells that a column marks the repeated hour, which only clock hours need."""
    scan = day.scan
    zone = zones.of_header(_zone_in_header(day, position))
    by_day = scan.numbers_by_day(position, day.day)
    changes = {date_: hours for date_, hours in by_day.items() if _hours_of(date_, zone) != 24}
    has_whole_day = any(len(hours) == _hours_of(date_, zone) for date_, hours in changes.items())
    first_hour = _first_hour(scan, position, has_whole_day=has_whole_day)
    counted = frozenset(
        date_
        for date_, hours in changes.items()
        if not flagged and _counts_elapsed_hours(scan, position, date_, zone, hours, first_hour)
    )
    seconds = 3600 if interval is None else _seconds_within_hour(scan, interval)
    inserted = {
        date_: number
        for date_, hours in changes.items()
        if _hours_of(date_, zone) == 25 and (number := _inserted_hour(hours)) is not None
    }
    return ByHour(day, position, zones, first_hour, counted, inserted, interval, seconds)


def _inserted_hour(hours: list[cells.Numbered]) -> int | None:
    """The number of the day's one marked hour, if it stands between the plain one and the next."""
    marked = [i for i, hour in enumerate(hours) if hour.second_pass is not None]
    if len(marked) != 1 or not 0 < (place := marked[0]) < len(hours) - 1:
        return None
    number, neighbours = hours[place].number, {hours[place - 1].number, hours[place + 1].number}
    return number if number <= _LATEST_CHANGE and neighbours == {number, number + 1} else None


def _hours_of(day: date, zone: tzinfo) -> int:
    return (clock.midnight(day + DAY, zone) - clock.midnight(day, zone)) // HOUR


def _first_hour(scan: TimeScan, position: int, *, has_whole_day: bool) -> int:
    """Whether hours count from 0 or from 1: by the setting, the header, or else the numbers
    themselves."""
    column, source = scan.columns[position], scan.context.source
    numbers = scan.facts[position].numbers
    if edge := source.timestamps if source.is_set("timestamps") else column.edge:
        return int(edge == "end")
    if has_whole_day or 0 in numbers or max(numbers, default=24) >= 24:
        return int(0 not in numbers)
    raise FileError(
        f"{scan.name}, column {column.title}: could count the hours from 0 or from 1. Set "
        'timestamps in its [[sources]] entry: "start" if hour 1 begins at 01:00, or "end" if it '
        "ends then."
    )


def _counts_elapsed_hours(
    scan: TimeScan,
    position: int,
    day: date,
    zone: tzinfo,
    hours: list[cells.Numbered],
    first_hour: int,
) -> bool:
    """Whether the numbers on the day of a clock change count the hours since midnight. Hour 7 may
    be the seventh, or the one at 7 o'clock. Raises FileError if nothing tells."""
    column, length = scan.columns[position], _hours_of(day, zone)
    from_0 = [hour.number - first_hour for hour in hours]
    is_of_the_clock = column.edge is not None or column.chosen
    if any(hour.second_pass is not None for hour in hours):
        return False
    if length == 23 and len(from_0) == 24 and first_hour:
        raise FileError(
            f"{scan.name}, column {column.title}: {day} has 24 hours, but only 23 in {zone}. If "
            "the file keeps winter time all year, set timezone in its [[sources]] entry, as in "
            '"Etc/GMT+5" for five hours behind UTC. Otherwise empty the hour that the clocks skip.'
        )
    if length == 23 and sorted(from_0) == list(range(23)):
        return True
    if length == 25 and 24 in from_0:
        # The extra hour either closes the count, or stands for the repeated one, in its place.
        place = from_0.index(24)
        if {from_0[place - 1], from_0[(place + 1) % len(from_0)]} <= {1, 2, 3}:
            return False
        if column.edge is None or column.seconds or column.chosen:
            return column.edge is None or bool(column.seconds)
    elif (
        is_of_the_clock or (23 in from_0 and (length == 23 or len(from_0) == 24)) or max(from_0) < 1
    ):
        return False
    raise FileError(
        f"{scan.name}, column {column.title}: the clocks change on {day}, and its hours could be "
        "counted or read off the clock. If they are counted, set period_column and "
        "interval_minutes = 60 in its [[sources]] entry. Otherwise list the date's column and this "
        "one in timestamp_column."
    )


def _seconds_within_hour(scan: TimeScan, position: int) -> int:
    """The length of the intervals that a column numbers within each hour."""
    source, count = scan.context.source, max(scan.facts[position].numbers)
    if source.interval_minutes:
        return round(60 * source.interval_minutes)
    if count in (4, 12) or 60 / count == scan.context.calendar.settings.period_minutes:
        return 3600 // count
    raise FileError(
        f"{scan.name}, column {scan.columns[position].title}: does not show how many intervals "
        "an hour has. Set interval_minutes in its [[sources]] entry."
    )
