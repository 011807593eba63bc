"""Settlement days, periods, months and tariff years.

An instant is an integer of microseconds since 1970 UTC, and a moment is a `datetime`. A month is a
string, YYYY-MM.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridtoll.errors import InputError, some
from gridtoll.schemas.settings import Settings, Settlement

# Lengths of time in microseconds, but for DAY, which is added to dates.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY_MICROSECONDS = 24 * HOUR
LONGEST_DAY = 25 * HOUR
DAY = timedelta(days=1)
DateSpan = tuple[date, date]
"""The first and the last day."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant(moment: datetime) -> int:
    """The microseconds since 1970 of a moment that has a time zone."""
    return (moment - EPOCH) // timedelta(microseconds=1)


def moment_at(microseconds: int) -> datetime:
    """An instant as a moment in UTC."""
    return EPOCH + timedelta(microseconds=int(microseconds))


@dataclass(frozen=True)
class Calendar:
    """Days, periods and tariff years in the settlement's time zone, clock changes included."""

    settings: Settlement

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.timezone)

    @property
    def step(self) -> int:
        """The length of a period in microseconds."""
        return self.settings.period_minutes * MINUTE

    @property
    def hours(self) -> float:
        """The length of a period in hours."""
        return self.settings.period_minutes / 60

    def today(self) -> date:
        return datetime.now(self.zone).date()

    def midnight(self, day: date) -> int:
        """The instant at which the local day begins."""
        return instant(datetime.combine(day, time(), self.zone))

    def day_of(self, microseconds: int) -> date:
        """The local day of an instant."""
        return moment_at(microseconds).astimezone(self.zone).date()

    def starts(self, day: date) -> NDArray[np.int64]:
        """[period] The instant at which each of the day's periods begins."""
        return np.arange(self.midnight(day), self.midnight(day + DAY), self.step)

    def instants(self, moment: datetime) -> list[int]:
        """The instants that a moment can mean. A local one has none if a clock change skips it, and
        two if one repeats it."""
        if moment.tzinfo:
            return [instant(moment)]
        passes = {instant(moment.replace(tzinfo=self.zone, fold=fold)) for fold in (0, 1)}
        return sorted(
            at
            for at in passes
            if moment_at(at).astimezone(self.zone).replace(tzinfo=None) == moment
        )

    def hours_of(self, day: date) -> float:
        """The length of the day, which a clock change makes more or less than 24."""
        return (self.midnight(day + DAY) - self.midnight(day)) / HOUR

    def label(self, microseconds: int) -> str:
        """An instant as local time for a message, with its offset only where a clock change repeats
        it."""
        local = moment_at(microseconds).astimezone(self.zone)
        repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return local.isoformat(" ", "minutes")[: None if repeated else 16]

    def labels(self, starts: Iterable[int]) -> str:
        """The labels of the first few instants, and how many more there are."""
        return some((self.label(start) for start in starts), 4)

    def tariff_year(self, day: date) -> date:
        """The first day of the tariff year that contains the day."""
        first = date.fromisoformat(f"{day.year:04}-{self.settings.year_start}")
        return first if first <= day else first.replace(year=day.year - 1)

    def days_of_year_before(self, day: date) -> list[date]:
        """The days of the tariff year before the day's own."""
        last = self.tariff_year(day) - DAY
        return days_between(self.tariff_year(last), last)

    def year_span(self, day: date) -> tuple[int, int]:
        """The instants at which the day's tariff year begins and ends."""
        first = self.tariff_year(day)
        return self.midnight(first), self.midnight(first.replace(year=first.year + 1))

    def hours_of_year(self, day: date) -> float:
        """The length of the tariff year that contains the day."""
        start, end = self.year_span(day)
        return (end - start) / HOUR


@dataclass(frozen=True)
class PeriodLengths:
    """The settlement period's length over time, in microseconds."""

    changes: NDArray[np.int64]
    """The instants from which another length applies, in order."""
    steps: NDArray[np.int64]
    """The length before the first of them, and from each."""

    @staticmethod
    def of(settings: Settings) -> "PeriodLengths":
        calendar, changes = Calendar(settings.settlement), settings.period_changes()
        return PeriodLengths(
            np.array([calendar.midnight(day) for day, _ in changes], np.int64),
            np.array([calendar.step, *(minutes * MINUTE for _, minutes in changes)]),
        )

    def at(self, stamps: NDArray[np.int64], *, marks_end: bool) -> NDArray[np.int64]:
        """The length in force for each timestamp. An end stamp belongs to the time before it."""
        return self.steps[np.searchsorted(self.changes, stamps, "left" if marks_end else "right")]


def days_between(first: date, last: date) -> list[date]:
    """The days from `first` to `last`, both included. Raises InputError if they are swapped."""
    if last < first:
        raise InputError(f"The range ends on {last}, before its start on {first}. Swap the two.")
    return [first + DAY * offset for offset in range((last - first).days + 1)]


def days_of_month(month: str) -> list[date]:
    """The days of a month. Raises InputError unless it is written YYYY-MM."""
    if not re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", month):
        raise InputError(f"{month!r} is no month. Write YYYY-MM, as in 2025-01.")
    first = date.fromisoformat(f"{month}-01")
    return days_between(first, (first + 31 * DAY).replace(day=1) - DAY)


def month_of(day: date) -> str:
    return f"{day:%Y-%m}"


def months_in(text: str) -> list[str]:
    """The months of YYYY-MM, or of YYYY-MM..YYYY-MM."""
    first, is_range, last = text.partition("..")
    start, end = days_of_month(first)[0], days_of_month(last if is_range else first)[0]
    if end < start:
        raise InputError(f"The range ends in {last}, before its start in {first}. Swap the two.")
    return sorted({month_of(day) for day in days_between(start, end)})


def month_before(day: date) -> str:
    """The month before the day's own."""
    return month_of(day.replace(day=1) - DAY)


def consecutive(days: Iterable[date]) -> list[list[date]]:
    """The first and the last day of each unbroken run of days."""
    runs: list[list[date]] = []
    for day in sorted(days):
        if runs and runs[-1][1] + DAY == day:
            runs[-1][1] = day
        else:
            runs.append([day, day])
    return runs


def spans(days: Iterable[date]) -> str:
    """The days in words, with consecutive ones as ranges."""
    return ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in consecutive(days))
