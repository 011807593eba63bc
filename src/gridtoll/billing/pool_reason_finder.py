"""Finds why a pool's charge or remittance has changed, in terms that one party may be told."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cache

from gridtoll.billing.billed_runs import BilledRuns
from gridtoll.billing.line_items import net_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.billing.reason import DatedReason, Reason
from gridtoll.errors import some
from gridtoll.settlement.pools.changes import PoolChange
from gridtoll.settlement.pools.job import PoolJob, stored_job
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

DayReasons = Callable[[Run, Run, str], Iterable[Reason]]
"""Gives what a party may be told of the change from one run of a day to another."""


class PoolReasonFinder:
    """Compares pairs of a pool's runs, each pair once for all parties."""

    def __init__(self, lake: Lake, of_day: DayReasons) -> None:
        self._lake, self._of_day = lake, of_day
        self._job, self._charges = cache(stored_job), cache(PoolCharges.of)
        self._change = cache(
            lambda old, new: PoolChange.between(lake, self._job(old), self._job(new))
        )

    def for_party(
        self, party_id: str, before: BilledRuns, after: BilledRuns
    ) -> Iterator[DatedReason]:
        """The reasons from each pool in which the party's net amount has changed."""

        def net(run: PoolRun | None) -> int:
            return net_of(self._charges(run).lines.get(party_id, {})) if run else 0

        for name, was, now in before.differing_pools(after):
            if net(was) == net(now):
                continue
            if was and now:
                yield from self._of_pool(party_id, was, now)
            else:
                yield Reason("pool_costs", name), None

    def for_owner(
        self, owner_id: str, before: BilledRuns, after: BilledRuns
    ) -> Iterator[DatedReason]:
        """A reason for each pool in which the owner's costs have changed."""

        def costs(run: PoolRun | None) -> list[Decimal]:
            rows = self._charges(run).cost_rows if run else []
            return [row["cost"] for row in rows if row["owner_id"] == owner_id]

        for name, was, now in before.differing_pools(after):
            if costs(was) != costs(now):
                yield Reason("pool_costs", name), None

    def _of_pool(self, party_id: str, was: PoolRun, now: PoolRun) -> Iterator[DatedReason]:
        """Each difference between two runs of a pool, as the party may be told it."""
        change, old, new = self._change(was, now), self._job(was), self._job(now)
        for setting, days in change.settings.items():
            reason = Reason("setting", setting.name, setting.before, setting.after)
            yield from ((reason, day) for day in days)
        if change.is_dearer_or_cheaper:
            yield Reason("pool_costs", now.pool), None
        if change.rates:
            yield Reason("rates", now.pool), None
        if change.peaks:
            before, after = map(new.calendar.labels, change.peaks)
            yield Reason("peaks", now.pool, before, after), None
        yield from _changed_holdings(party_id, change, new.days)
        yield from ((Reason("billed_days"), day) for day in change.billed_days)
        runs_then, runs_now = old.stored_runs(self._lake), new.stored_runs(self._lake)
        for day in change.settled_again:
            reasons = self._of_day(runs_then[day], runs_now[day], party_id)
            yield from ((reason, day) for reason in reasons if _bears_on(reason, new))
        if was.record.fingerprint == now.record.fingerprint:
            yield from ((Reason("recalculated"), day) for day in new.days)


def _bears_on(reason: Reason, job: PoolJob) -> bool:
    """Whether what changed a day's run can change a pool. Only a method looks at the flows."""
    if reason.kind in ("own_readings", "other_readings"):
        return True
    of_flows = reason.kind != "setting" or reason.subject.startswith(("power_flow", "estimation"))
    has_method = any(stretch.rules.method for stretch in job.stretches)
    return of_flows and reason.kind != "costs" and has_method


def _changed_holdings(party_id: str, change: PoolChange, days: list[date]) -> Iterator[DatedReason]:
    """The changes to rows of points: the party's own by name, and others' without names."""
    for day in days:
        rows = change.holdings_on(day)
        if own := sorted({row.element_id for row in rows if row.party_id == party_id}):
            yield Reason("own_connections", some(own)), day
        if any(row.element_id not in own for row in rows):
            yield Reason("other_connections"), day
