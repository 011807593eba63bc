"""Picks the runs that a month may be billed by, and says why other days may not."""

from dataclasses import dataclass
from datetime import date

from gridtoll.periods import spans
from gridtoll.settlement.plan import Planner
from gridtoll.storage.runs import Run, last_settled


@dataclass(frozen=True)
class Billable:
    runs: list[Run]
    out_of_date: list[date]
    """Days that have charges, which no longer hold."""
    obstacles: list[str]
    """A sentence for each reason that a day has no run here."""


def billable(planner: Planner, days: list[date]) -> Billable:
    history = planner.history
    latest = {day: history[day][-1] for day in days if day in history}
    changed = set(planner.stale(day for day, run in latest.items() if run.settled))
    blocked = {day for day, run in latest.items() if not run.settled}
    overtaken = {day for day in blocked if last_settled(history[day])}
    obstacles = [
        f"{label}: {spans(group)}."
        for label, group in (
            ("Not settled", set(days) - set(latest)),
            ("Blocked", blocked - overtaken),
            ("Out of date, since the newest inputs are blocked", overtaken),
            ("Out of date, since inputs or settings changed", changed),
        )
        if group
    ]
    runs = [run for day, run in latest.items() if day not in changed | blocked]
    return Billable(runs, sorted(changed | overtaken), obstacles)
