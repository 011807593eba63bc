"""Finds the days that the schedule should have settled by now, and that are not settled.

It reads only the lake and the settings, so it also notices that Prefect itself has stopped.
"""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridtoll.errors import counted, some
from gridtoll.periods import DAY, days_between, days_of_month, month_before, month_of, spans
from gridtoll.settlement.schedule import last_nightly_run
from gridtoll.storage.closings import closed_months
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import history
from gridtoll.workspace.load import read_settings


class Overdue(NamedTuple):
    """The billed days of open months that are behind the schedule."""

    run_due: datetime
    """The latest nightly run whose grace time is over, in local time."""
    missing: list[date]
    """Days without any run."""
    blocked: list[date]
    """Days whose latest run is blocked."""

    @property
    def days(self) -> list[date]:
        return sorted([*self.missing, *self.blocked])

    def in_words(self) -> str:
        kinds = (("never run", self.missing), ("blocked", self.blocked))
        by_kind = "; ".join(
            f"{some(spans(days).split(', '))} {kind}" for kind, days in kinds if days
        )
        return (
            f"{counted(len(self.days), 'day')} overdue after the run due at "
            f"{self.run_due:%Y-%m-%d %H:%M %Z}: {by_kind}. `gridtoll status --to {self.days[-1]}` "
            "gives each day's reason. Put any missing readings in inbox/, and run `gridtoll settle`."
        )


def overdue(
    root: Path, now: datetime, grace: timedelta, first: date | None, last: date | None
) -> Overdue:
    """The days that are overdue as of `now`. Each nightly run owes all days before its own, once
    `grace` has passed.

    Without `first`, days count from the start of the month before the last one owed: those are still
    to be invoiced, and an older gap would keep a monitor red for ever. Nor do they count before
    `[settlement] start`, or without that before the first day that has a run.
    """
    lake, settings = Lake(root), read_settings(root)
    settlement, runs, closed = settings.settlement, history(lake), closed_months(lake)
    run_due = last_nightly_run(
        settings.schedule.settle, ZoneInfo(settlement.timezone), now.astimezone(UTC) - grace
    )
    last = min(run_due.date() - DAY, last or date.max)
    in_use_since = settlement.start or min(runs, default=min(last, settlement.end or last))
    first = first or max(in_use_since, days_of_month(month_before(last))[0])
    owed = [
        day
        for day in (days_between(first, last) if first <= last else [])
        if settlement.bills(day) and month_of(day) not in closed
    ]
    missing = [day for day in owed if day not in runs]
    blocked = [day for day in owed if day in runs and not runs[day][-1].settled]
    return Overdue(run_due, missing, blocked)
