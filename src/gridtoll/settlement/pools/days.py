"""Finds the settled run of each day that a pool needs, or says why the day has none that is current."""

from collections.abc import Iterable, Mapping
from datetime import date

from gridtoll.periods import month_of, spans
from gridtoll.settlement.plan import Planner
from gridtoll.storage.runs import Run, last_settled


class SettledDays:
    """The days' runs as a pool sees them: the stored ones, and those of a forecast."""

    def __init__(self, planner: Planner, rehearsed: Mapping[date, Run] | None = None) -> None:
        """`rehearsed` are runs of a forecast, which go before the stored ones."""
        self._planner, self._rehearsed = planner, rehearsed or {}

    def runs(self, days: Iterable[date]) -> dict[date, Run]:
        """The run of each of the days that has a settled one, in order. As in the views, a day that
        is out of date keeps its last good run."""
        history = self._planner.history
        by_day = {
            day: self._rehearsed.get(day) or last_settled(history.get(day, []))
            for day in sorted(days)
        }
        return {day: run for day, run in by_day.items() if run}

    def obstacles(self, days: Iterable[date], whose: str) -> list[str]:
        """A sentence for each reason that some of the days are not final: not settled, blocked or
        out of date. `whose` names the days in it. Nothing corrects a closed day, so its last good
        run stands."""
        planner, asked = self._planner, set(days) - self._rehearsed.keys()
        never_run = asked - planner.history.keys()
        blocked = {day for day in asked - never_run if not planner.history[day][-1].settled}
        blocked -= {day for day in self.runs(blocked) if month_of(day) in planner.closed}
        changed = planner.stale(planner.settleable(asked - never_run - blocked))
        return [
            f"Days of {whose} {state}: {spans(group)}."
            for state, group in (
                ("are not settled", never_run),
                ("are blocked", blocked),
                ("are out of date", changed),
            )
            if group
        ]
