"""Finds a pool's peak periods in the days' runs, and remembers each window's last search."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from gridtoll.periods import Calendar
from gridtoll.schemas.pools import Peaks
from gridtoll.settlement.memos import Memo
from gridtoll.settlement.pools.metered import totals_of
from gridtoll.storage.lake import Lake, digest
from gridtoll.storage.runs import Run
from gridtoll.tariffs.peaks import Peak, given_starts, periods_of, search


class _Search(NamedTuple):
    """The result of a window's last search."""

    runs: str
    """A hash of the runs that were searched."""
    peaks: list[Peak]


def peaks_in(lake: Lake, runs: Mapping[date, Run], rule: Peaks, calendar: Calendar) -> list[Peak]:
    """The peak periods in these runs: those that the rule names, or else those that it finds."""
    periods = {day: periods_of(day, totals_of(lake, run)) for day, run in runs.items()}
    if rule.at:
        starts = given_starts(rule, calendar)
        return sorted(one for own in periods.values() for one in own if one.start in starts)
    return search(periods, rule)


class PeakSearches:
    """A memo of each window's peaks, so that a nightly run need not read every earlier window again."""

    def __init__(self, lake: Lake, calendar: Calendar) -> None:
        self._lake, self._calendar = lake, calendar
        self._memo = Memo(lake, "peaks", str, _Search)

    def peaks(self, rule: Peaks, window: list[date], runs: Mapping[date, Run]) -> list[Peak]:
        """The window's peaks, searched anew only if its runs have changed. `runs` are those of the
        window's days that have one."""
        key = digest([rule.model_dump(mode="json"), window[:1], window[-1:]])
        searched, known = digest([run.id for run in runs.values()]), self._memo.entries.get(key)
        if known is None or known.runs != searched:
            known = _Search(searched, peaks_in(self._lake, runs, rule, self._calendar))
            self._memo.entries[key] = known
        return known.peaks

    def forget(self) -> None:
        self._memo.entries = {}

    def save(self) -> None:
        self._memo.save()
