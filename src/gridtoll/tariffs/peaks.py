"""The system's peak periods: those of highest total metered load, some days apart."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from gridtoll.periods import Calendar
from gridtoll.schemas.pools import Peaks
from gridtoll.tariffs.metering import DayTotals


class Peak(NamedTuple):
    """A period with the system's total load in it. `start` is in microseconds since 1970."""

    start: int
    day: date
    load_mw: float


def window_of(rule: Peaks, day: date, billed_days: list[date], calendar: Calendar) -> list[date]:
    """The days on which the peaks for a day may lie. `billed_days` are those of its month."""
    if rule.at:
        return sorted({calendar.day_of(start) for start in given_starts(rule, calendar)})
    days = billed_days if rule.window == "month" else calendar.days_of_year_before(day)
    return [one for one in days if one.month in rule.months]


def given_starts(rule: Peaks, calendar: Calendar) -> set[int]:
    """The starts of the periods that the rule names in `at`, in microseconds since 1970."""
    return {calendar.instants(moment)[0] for moment in rule.at or ()}


def periods_of(day: date, totals: DayTotals) -> list[Peak]:
    """Each of the day's periods as a candidate for a peak. Loads are rounded to the watt, so that
    the order of a sum never decides a tie."""
    loads = zip(totals.starts.tolist(), totals.load_mw.round(6).tolist(), strict=True)
    return [Peak(start, day, load_mw) for start, load_mw in loads]


def search(periods: Mapping[date, list[Peak]], rule: Peaks) -> list[Peak]:
    """The peaks among these days' periods, in order of time. There are fewer than the rule asks for
    if the days run out."""
    peaks: list[Peak] = []
    for days in _searched_together(sorted(periods), rule):
        peaks += _highest([period for day in days for period in periods[day]], rule)
    return sorted(peaks)


def wanted_peak_count(days: list[date], rule: Peaks) -> int:
    """How many peaks a search over these days is meant to find."""
    return rule.count * len(_searched_together(days, rule))


def _searched_together(days: list[date], rule: Peaks) -> list[list[date]]:
    """The sets of days that each get `rule.count` peaks: all, or those of each calendar month.

    A tariff year that starts within a month has both ends of it. They are one month.
    """
    if rule.per == "window":
        return [days]
    return [[day for day in days if day.month == month] for month in {day.month for day in days}]


def _highest(periods: list[Peak], rule: Peaks) -> list[Peak]:
    """Up to `rule.count` peaks. Each in turn is the highest period that is far enough from those
    before, and a tie goes to the earlier."""
    chosen: list[Peak] = []
    days: set[date] = set()
    for period in sorted(periods, key=lambda period: (-period.load_mw, period.start)):
        if all(abs((period.day - day).days) >= rule.days_apart for day in days):
            chosen.append(period)
            days.add(period.day)
            if len(chosen) == rule.count:
                break
    return chosen
