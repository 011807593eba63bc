"""Why a pool's month is shared again, for the operator: which setting, row or day."""

from collections.abc import Iterator
from datetime import date

from gridtoll.audit.causes import (
    CORRECT_THE_DATE,
    DATE_THE_ROW,
    DATE_THE_SETTING,
    RELEASE,
    Cause,
)
from gridtoll.errors import some
from gridtoll.periods import days_of_month, spans
from gridtoll.settlement.changes import SettingChange
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.changes import PoolChange
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.workspace.model import Workspace


def pool_causes(planner: Planner, old: PoolJob | None, new: PoolJob) -> dict[Cause, list[date]]:
    """Why the new job differs from the old: each cause, with its days. `old` is None if the pool
    has no run in that month."""
    pool, days = new.pool, new.days or (old.days if old else days_of_month(new.month))
    if not new.stretches:
        return {Cause(f"Pool {pool} has no cost and no rate any more", DATE_THE_ROW): days}
    if old is None or not old.stretches:
        return {Cause(f"Pool {pool} is new", DATE_THE_ROW): new.pool_days}
    if old.fingerprint() == new.fingerprint():
        return {RELEASE: days}
    change = PoolChange.between(planner.lake, old, new)
    causes = {
        _setting(planner.workspace, pool, setting, own[0]): own
        for setting, own in change.settings.items()
    }
    causes |= dict.fromkeys(_other_differences(change, new), days)
    if new.waiting and new.waiting != old.waiting:
        causes[Cause(f"Pool {pool}: {' '.join(new.waiting).rstrip('.')}")] = days
    return causes or {Cause(_indirect(old, new)): days}


def _setting(workspace: Workspace, pool: str, change: SettingChange, day: date) -> Cause:
    era = workspace.era_on(day).written
    key = ("peaks", change.key) if change.section.endswith(".peaks") else (change.key,)
    entries = era.entry_of("pools", pool, *key), era.entry_of("allocation", change.key)
    text = f"gridtoll.toml: {change.name} is now {change.after}, and was {change.before}"
    return Cause(text, DATE_THE_SETTING if entries == (None, None) else CORRECT_THE_DATE)


def _other_differences(change: PoolChange, job: PoolJob) -> Iterator[Cause]:
    """The causes other than settings: rows, peaks and the days' runs."""
    pool = job.pool
    for table, names in (
        ("assets.csv", [cost.branch_id for cost in change.costs]),
        ("costs.csv", [cost.cost_id for cost in change.costs]),
        ("points.csv or transactions.csv", [row.element_id for row in change.holdings]),
        ("zone_rates.csv", [rate.zone or "any zone" for rate in change.rates]),
    ):
        if changed := sorted(set(filter(None, names))):
            yield Cause(f"{table}: has changed for {some(changed)}, in pool {pool}", DATE_THE_ROW)
    if change.peaks:
        before, after = map(job.calendar.labels, change.peaks)
        yield Cause(f"The peaks of pool {pool} are now at {after}, and were at {before}")
    if change.settled_again:
        yield Cause(f"Pool {pool} rests on a new version of {spans(change.settled_again)}")
    if change.billed_days:
        yield Cause(f"The settled days of pool {pool} have changed by {spans(change.billed_days)}")


def _indirect(old: PoolJob, new: PoolJob) -> str:
    """The likeliest cause, where no setting, row, peak or run differs."""
    if old.waiting != new.waiting:
        return f"All the days of pool {new.pool} are settled"
    if old.cost != new.cost and old.pool_days == new.pool_days:
        return f"An earlier month's cost has moved the year's rounding of {new.pool}"
    return f"The days of pool {new.pool}, its generator_share or its earlier rates have changed"
