"""Picks the runs that a month may be billed by, and says why other days and pools have none."""

from dataclasses import dataclass
from datetime import date

from gridtoll.periods import spans
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.storage.pool_runs import PoolRun, latest_pool_runs
from gridtoll.storage.runs import Run, last_settled


@dataclass(frozen=True)
class BillableDays:
    """Which of a month's days can be billed, and why the others cannot."""

    runs: list[Run]
    """The latest run of each day that is settled and up to date."""
    out_of_date: list[date]
    """Days that were settled, but whose inputs have changed since."""
    obstacles: list[str]
    """A sentence for each reason that a day has no run here."""


def billable_days(planner: Planner, days: list[date]) -> BillableDays:
    """Sort the days into those with a run to bill, and the unsettled, blocked and outdated."""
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
    return BillableDays(runs, sorted(changed | overtaken), obstacles)


@dataclass(frozen=True)
class BillablePools:
    """Which of a month's pools can be billed, and why the others cannot."""

    runs: list[PoolRun]
    """The up-to-date runs that have charges. Only a first draft may bill a provisional one."""
    left_out: list[str]
    """The pools that are blocked or out of date."""
    obstacles: list[str]
    """A sentence for each pool that is left out or not final."""
    warnings: list[str]


def billable_pools(planner: Planner, month: str) -> BillablePools:
    """Sort the month's pools into those with a run to bill, and the blocked and outdated."""
    pools = PoolPlanner(planner)
    due = sorted(job.pool for job in pools.due(month))
    standing = [
        run
        for name, run in sorted(latest_pool_runs(planner.lake, month).items())
        if name not in due
    ]
    obstacles = [f"Pool {name} has no run for its present inputs." for name in due]
    obstacles += in_words([PoolState.of(run) for run in standing if run.record.reasons])
    blocked = [run.pool for run in standing if run.record.status == "blocked"]
    return BillablePools(
        [run for run in standing if run.has_charges],
        [*due, *blocked],
        obstacles,
        pools.held_back(month),
    )
