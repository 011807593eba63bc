"""Why a pool's month is shared again, for the operator: which setting, row or day."""

from collections.abc import Iterator, Sequence
from datetime import date

from gridtoll.audit.causes import DATE_THE_ROW, DATE_THE_SETTING, RELEASE, Cause
from gridtoll.errors import some
from gridtoll.periods import spans
from gridtoll.settlement.pools.changes import PoolChange
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.storage.lake import Lake


def pool_causes(
    lake: Lake, old: PoolJob | None, new: PoolJob, besides: Sequence[date] = ()
) -> list[Cause]:
    """`old` is None if the pool has no run in that month. `besides` are the month's days that are
    known to be unsettled."""
    if not new.stretches:
        return [Cause(f"Pool {new.pool} has no cost and no rate any more", DATE_THE_ROW)]
    if old is None or not old.stretches:
        return [Cause(f"Pool {new.pool} is new", DATE_THE_ROW)]
    found = list(_differences(PoolChange.between(lake, old, new), new))
    if not found and old.cost != new.cost:
        found = [Cause(f"An earlier month's cost has moved the year's rounding of {new.pool}")]
    if besides:
        return found
    if old.waiting != new.waiting and (new.waiting or not found):
        state = " ".join(new.waiting).rstrip(".") or "All its days are settled"
        found.append(Cause(f"Pool {new.pool}: {state}"))
    return found or [RELEASE]


def _differences(change: PoolChange, job: PoolJob) -> Iterator[Cause]:
    pool = job.pool
    for setting in change.settings:
        text = f"gridtoll.toml: {setting.name} is now {setting.after}, and was {setting.before}"
        yield Cause(text, DATE_THE_SETTING)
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
