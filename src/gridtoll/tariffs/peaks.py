"""The system's peak periods: those of highest total metered load, some days apart."""

from collections.abc import Mapping
from datetime import date
from itertools import groupby
from typing import NamedTuple

from gridtoll.periods import month_of
from gridtoll.schemas.pools import Peaks
from gridtoll.tariffs.metering import DayTotals


class Peak(NamedTuple):
    start: int
    day: date
    load_mw: float


def periods_of(day: date, totals: DayTotals) -> list[Peak]:
    """Loads are cut to the watt, so that the order of a sum never decides a tie."""
    loads = zip(totals.starts.tolist(), totals.load_mw.round(6).tolist(), strict=True)
    return [Peak(start, day, load_mw) for start, load_mw in loads]


def search(periods: Mapping[date, list[Peak]], rule: Peaks) -> list[Peak]:
    """In order of time. There are fewer than asked for if the days run out."""
    found: list[Peak] = []
    for _, days in groupby(sorted(periods), lambda day: rule.per == "month" and month_of(day)):
        found += _highest([period for day in days for period in periods[day]], rule)
    return sorted(found)


def wanted(days: list[date], rule: Peaks) -> int:
    """How many peaks a search over these days is meant to find."""
    return rule.count * (len({month_of(day) for day in days}) if rule.per == "month" else 1)


def _highest(periods: list[Peak], rule: Peaks) -> list[Peak]:
    """Each in turn is the highest that is far enough from those before. A tie goes to the earlier."""
    chosen: list[Peak] = []
    days: set[date] = set()
    for period in sorted(periods, key=lambda period: (-period.load_mw, period.start)):
        if all(abs((period.day - day).days) >= rule.days_apart for day in days):
            chosen.append(period)
            days.add(period.day)
            if len(chosen) == rule.count:
                break
    return chosen
