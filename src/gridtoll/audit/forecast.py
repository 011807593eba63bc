"""`gridtoll plan`: the days and pools that `settle` would run, why, and the money that would move."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from gridtoll import progress
from gridtoll.audit.causes import Causes
from gridtoll.audit.forecast_pools import PlannedPool, PoolForecast
from gridtoll.audit.issued import notices, pending_changes
from gridtoll.billing.ledger import Ledger, month_terms
from gridtoll.billing.line_items import net_of
from gridtoll.billing.month_bill import Bill, BillContext, DayCharges, bill_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.errors import BlockedError, some
from gridtoll.money import in_currency
from gridtoll.periods import days_of_month, month_of, spans
from gridtoll.readings.ingest import ingest
from gridtoll.schemas.findings import for_any_day
from gridtoll.settlement.calculation import allocate, solve
from gridtoll.settlement.comparison import is_reproduced
from gridtoll.settlement.inputs import validate_day
from gridtoll.settlement.job import Job
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.store import existing_run, store_rehearsal
from gridtoll.settlement.tables import result_tables
from gridtoll.settlement.tariff import methods_of, tariff_weights
from gridtoll.storage import catalogue
from gridtoll.storage.batches import batches_by_month
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import current_pool_runs
from gridtoll.storage.runs import Run, history, last_settled
from gridtoll.storage.shadow import shadow_of
from gridtoll.workspace.model import Workspace


class Movement(NamedTuple):
    """A party's net amount for a month, as it is settled and as it would be."""

    month: str
    party_id: str
    issued: bool
    before: Decimal
    after: Decimal
    change: Decimal


class PlannedDay(NamedTuple):
    """What `settle` would do with a day, and why, in words."""

    day: date
    action: str
    reasons: tuple[str, ...]


@dataclass
class Forecast:
    """What `settle` would do, and how that would move each payer's and owner's amounts."""

    days: list[PlannedDay] = field(default_factory=list)
    pools: list[PlannedPool] = field(default_factory=list)
    payers: list[Movement] = field(default_factory=list)
    owners: list[Movement] = field(default_factory=list)
    held_back: list[Movement] = field(default_factory=list)
    """What payers' amounts would do in closed months, if those were open."""
    notes: list[str] = field(default_factory=list)

    def days_in_words(self) -> list[str]:
        """A paragraph for the days of each action and set of reasons."""
        groups: dict[tuple[str, tuple[str, ...]], list[date]] = defaultdict(list)
        for day, action, reasons in self.days:
            groups[action, reasons].append(day)
        return [
            "\n  ".join([f"{spans(days)}: {action}.", *reasons])
            for (action, reasons), days in groups.items()
        ]

    def pools_in_words(self) -> list[str]:
        """A paragraph for the months of each pool, action and set of reasons."""
        groups: dict[tuple[str, str, tuple[str, ...]], list[str]] = defaultdict(list)
        for month, pool, action, reasons in self.pools:
            groups[pool, action, reasons].append(month)
        return [
            "\n  ".join([f"Pool {pool} of {some(months, 12)}: {action}.", *reasons])
            for (pool, action, reasons), months in groups.items()
        ]


class _Rehearsal(NamedTuple):
    """A day that was calculated, and is kept only in the shadow lake."""

    run: Run | None
    error: str = ""
    """Why the day would be blocked, if it has no run."""


def forecast(workspace: Workspace, first: date, last: date, *, recompute: bool) -> Forecast:
    """Works out what settling the days from `first` to `last` would do. It writes nothing to the
    workspace."""
    with shadow_of(Lake(workspace.root)) as lake:
        again = [day for day in history(lake) if first <= day <= last] if recompute else []
        intake = ingest(lake, workspace, again)
        planner = Planner(lake, workspace)
        asked = [day for day in planner.nightly_days() if first <= day <= last]
        days = set(filter(planner.is_needed, asked))
        still_open = planner.settleable(days)
        jobs = planner.due(still_open, recompute=recompute) + planner.due(days - still_open)
        result = _Forecaster(planner).run(sorted(jobs, key=lambda job: job.day), asked, recompute)
        result.notes += [*intake.notes, *intake.unread, *notices(pending_changes(planner))]
    return result


class _Forecaster:
    """Builds one forecast: it calculates the days and the pools, and compares each month's bills."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.lake, self.workspace = planner, planner.lake, planner.workspace
        self.causes, self.issued = Causes(planner), batches_by_month(planner.lake)
        # The billed days as the last command knew them, since start and end may have moved too.
        stored = catalogue.latest(self.lake) and catalogue.stored_settings(self.lake)
        self.billed_before = (stored or self.workspace.settings).settlement
        self.result = Forecast()
        # They wait on disk, so that memory does not grow with the history.
        self.rehearsed: dict[date, Run] = {}

    def run(self, jobs: list[Job], asked: list[date], recompute: bool) -> Forecast:
        """The forecast for these jobs. `asked` are the days whose months' pools are looked at."""
        # A pool may rest on days of any month, so all days come first.
        self._rehearse_days(jobs)
        pool_forecast = PoolForecast(self.planner, self.rehearsed, recompute=recompute)
        of_pools, resized = pool_forecast.open.months_resting_on(asked), self._resized_months()
        for month in sorted({*map(month_of, self.rehearsed), *resized, *of_pools}):
            runs = self.rehearsed.items()
            fresh = {day: DayCharges.of(run) for day, run in runs if month_of(day) == month}
            planned, pools = pool_forecast.of_month(month) if month in of_pools else ([], {})
            self.result.pools += planned
            self.result.notes += pool_forecast.open.held_back(month)
            if fresh or pools or month in resized:
                self._add_money(month, fresh, pools)
        return self.result

    def _rehearse_days(self, jobs: list[Job]) -> None:
        for done, job in enumerate(jobs):
            progress.report("Pricing days", done, len(jobs))
            if rehearsal := self._rehearse(job):
                self.result.days.append(self._planned(job, rehearsal))
                if rehearsal.run:
                    self.rehearsed[job.day] = rehearsal.run

    def _resized_months(self) -> set[str]:
        """The months whose billed days have changed, since `[settlement]` start or end has moved."""
        billed_now = self.workspace.settings.settlement
        return {
            month_of(day)
            for day in self.planner.history
            if self._was_billed(day) != billed_now.bills(day)
        }

    def _was_billed(self, day: date) -> bool:
        """Whether the day was billed by its month's last issue, or else by the last stored settings."""
        issued = self.issued.get(month_of(day))
        return day in issued[-1].record.runs if issued else self.billed_before.bills(day)

    def _rehearse(self, job: Job) -> _Rehearsal | None:
        """Calculates the job's day in the shadow lake. Returns None if it would get no new version."""
        day = validate_day(self.lake, job)
        unchanged = existing_run(self.lake, job, day.fingerprint)
        if unchanged and not job.recompute:
            return None
        try:
            if not day.passed:
                raise BlockedError(day.findings)
            solved = solve(day.inputs)
            methods = list(tariff_weights(job.rules))
            if unchanged or not methods:
                methods = methods_of(job.rules)
            tables = result_tables(
                0, solved, {method: allocate(solved, method) for method in methods}
            )
        except BlockedError as blocked:
            error = for_any_day(str(blocked).splitlines()[0])
            return None if unchanged and not unchanged.settled else _Rehearsal(None, error)
        if unchanged and is_reproduced(unchanged, tables):
            return None
        cost = int(solved.costs.by_period.sum())
        return _Rehearsal(store_rehearsal(self.lake, job, day, tables, cost))

    def _planned(self, job: Job, rehearsal: _Rehearsal) -> PlannedDay:
        runs = self.planner.history.get(job.day)
        causes = self.causes.between(runs[-1], job) if runs else []
        reasons = [f"{cause.text}." for cause in causes] or ["It has readings, and no run yet."]
        if rehearsal.error:
            reasons.append(rehearsal.error)
        if self.planner.why_not_settleable(job.day):
            action = "would stay, since the month is closed"
        elif rehearsal.error:
            action = "would be blocked"
        else:
            action = "would be settled again" if runs else "would be settled"
        return PlannedDay(job.day, action, tuple(reasons))

    def _add_money(
        self, month: str, fresh: dict[date, DayCharges], fresh_pools: dict[str, PoolCharges]
    ) -> None:
        """Adds what each payer and owner would gain or lose in the month."""
        old, new = self._bills(month, fresh, fresh_pools)
        payers = self._movements(month, _by_payer(old), _by_payer(new))
        if month in self.planner.closed:
            self.result.held_back += payers
        else:
            self.result.payers += payers
            self.result.owners += self._movements(month, _by_owner(old), _by_owner(new))

    def _bills(
        self, month: str, fresh: dict[date, DayCharges], fresh_pools: dict[str, PoolCharges]
    ) -> tuple[Bill, Bill]:
        """The month's bill as it is settled, and with the fresh charges in place of the stored.
        A day or pool that would be blocked keeps its last good charges, as in the views."""
        runs = (last_settled(self.planner.history.get(day, [])) for day in days_of_month(month))
        stored = {run.day: DayCharges.of(run) for run in runs if run}
        before = [charges for day, charges in stored.items() if self._was_billed(day)]
        known = stored | fresh
        after = [known[day] for day in self.workspace.billed_days(month) if day in known]
        batches = self.issued.get(month, [])
        issuer = self.workspace.invoice_settings(month).issuer
        frame = BillContext.of(
            self.workspace, month, month_terms(self.lake, batches).issuer_id if batches else issuer
        )
        billed = Ledger(self.lake, batches).billed
        # As last issued, if it was: a changed cost also moves the year's running total.
        old_frame = BillContext.as_issued(batches[-1].record) if batches else frame
        pools = {run.pool: PoolCharges.of(run) for run in current_pool_runs(self.lake, month)}
        old = bill_of(before, [*pools.values()], old_frame, billed)
        new = bill_of(after, [*(pools | fresh_pools).values()], frame, billed)
        return old, new

    def _movements(
        self, month: str, old: dict[str, int], new: dict[str, int]
    ) -> Iterator[Movement]:
        """A movement for each party whose millionths differ between `old` and `new`."""
        currency = self.workspace.settings.settlement.currency
        for party in sorted({*old, *new}):
            before, after = old.get(party, 0), new.get(party, 0)
            if before != after:
                amounts = (
                    in_currency(amount, currency) for amount in (before, after, after - before)
                )
                yield Movement(month, party, month in self.issued, *amounts)


def _by_payer(bill: Bill) -> dict[str, int]:
    return {party: net_of(lines) for party, lines in bill.lines.items()}


def _by_owner(bill: Bill) -> dict[str, int]:
    sums: dict[str, int] = defaultdict(int)
    for payout, amount in bill.payouts.items():
        sums[payout.owner_id] += amount
    return sums
