"""What has reached the issued and the closed months since their last documents."""

from dataclasses import dataclass, field
from datetime import date

from gridtoll.audit.causes import Cause, Causes
from gridtoll.audit.pool_causes import pool_causes
from gridtoll.billing.document_warnings import (
    changed_terms_warning,
    other_tax_warning,
    terms_in_settings,
)
from gridtoll.billing.due_documents import unbilled, unremitted
from gridtoll.billing.ledger import Ledger, month_terms
from gridtoll.billing.month_bill import BillContext, DayCharges, bill_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.errors import some
from gridtoll.periods import spans
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.job import stored_job
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.sources import is_up_to_date
from gridtoll.storage.batches import Batch, batches_by_month
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs, latest_pool_runs
from gridtoll.storage.runs import Run, run_at

_MOST_CAUSES = 8
_UNDONE = Cause("The inputs are back to those that were billed, which causes no note")


@dataclass
class PendingChanges:
    """One month's changes that no document has billed."""

    month: str
    closed: bool
    unsettled: list[date] = field(default_factory=list)
    """Days whose new inputs have no settled run."""
    unsettled_pools: bool = False
    """Whether a pool has no final run for its present inputs."""
    documents_due: bool = False
    """Whether the settled charges differ from what was billed or remitted."""
    causes: dict[Cause, list[date]] = field(default_factory=dict)
    """Each cause, with the days that it reaches."""
    terms: str = ""
    """How the tax rate or the issuer in the settings differs from the documents'."""

    def add(self, causes: list[Cause], days: list[date]) -> None:
        for cause in causes:
            self.causes.setdefault(cause, []).extend(days)

    @property
    def is_settled(self) -> bool:
        return not (self.unsettled or self.unsettled_pools)

    @property
    def moves_money(self) -> bool:
        """Whether documents are due, or may be once all is settled."""
        return not self.is_settled or self.documents_due


def pending_changes(planner: Planner) -> list[PendingChanges]:
    """The changes of each issued or closed month, in order. A month without any is listed too."""
    issued, causes = batches_by_month(planner.lake), Causes(planner)
    months = sorted({*issued, *planner.closed})
    pools, by_month = PoolPlanner(planner), []
    for month in months:
        batches = issued.get(month, [])
        by_month.append(pending := _changes_to_days(planner, causes, month, batches))
        _add_changes_to_pools(planner, pools, batches, pending)
        if batches:
            _add_changes_to_the_bill(planner, batches, pending)
    pools.save()
    return by_month


def _changes_to_days(
    planner: Planner, causes: Causes, month: str, batches: list[Batch]
) -> PendingChanges:
    """The month's days whose inputs or runs are not those that its last issue billed, with the
    causes."""
    pending, days = (
        PendingChanges(month, month in planner.closed),
        planner.workspace.billed_days(month),
    )
    billed = batches[-1].record.runs if batches else {}
    stale_jobs = {job.day: job for job in planner.stale_jobs(days)}
    for day in days:
        latest = planner.history[day][-1] if day in planner.history else None
        if latest is None:
            if batches or planner.has_inputs(day):
                pending.unsettled.append(day)
                pending.add([Cause("Days to be billed have no run")], [day])
            continue
        as_billed = run_at(planner.lake, day, billed[day]) if day in billed else latest
        job = stale_jobs.get(day)
        if job or (not latest.settled and batches):
            pending.unsettled.append(day)
        if job and as_billed != latest and is_up_to_date(planner.lake, as_billed, job):
            pending.add([_UNDONE], [day])
        elif job or not _is_alike(as_billed, latest):
            pending.add(causes.between(as_billed, job or latest), [day])
    return pending


def _is_alike(one: Run, other: Run) -> bool:
    """Whether two runs were made from the same inputs by the same release."""
    return (one.fingerprint, one.release) == (other.fingerprint, other.release)


def _add_changes_to_pools(
    planner: Planner, pools: PoolPlanner, batches: list[Batch], pending: PendingChanges
) -> None:
    """Adds the month's pools whose inputs or runs are not those that its last issue billed."""
    latest = latest_pool_runs(planner.lake, pending.month)
    due = {job.pool: job for job in pools.due(pending.month)}
    billed = {run.pool: run for run in batches[-1].pools(planner.lake)} if batches else latest
    for name in sorted({*due, *latest}):
        was, job = billed.get(name), due.get(name)
        if job is None:
            run = latest[name]
            if _is_as_billed(run, was):
                continue
            job = stored_job(run)
            pending.unsettled_pools |= bool(run.record.reasons)
            if run.record.status == "blocked":
                reasons = " ".join(run.record.reasons).rstrip(".")
                pending.add([Cause(f"Pool {name} is blocked. {reasons}")], job.days)
        else:
            pending.unsettled_pools = True
            if was and was.record.fingerprint == job.fingerprint():
                pending.add([_UNDONE], job.days)
                continue
        # That the month's own unsettled days reach its pools goes without saying.
        if not pending.unsettled:
            old = stored_job(was) if was else None
            for cause, days in pool_causes(planner, old, job).items():
                pending.add([cause], days)


def _is_as_billed(run: PoolRun, billed: PoolRun | None) -> bool:
    """Whether the pool's latest run equals the billed one, even if it was provisional or withdrawn
    in between."""
    if billed is None:
        return run.record.status == "withdrawn"
    return (run.record.fingerprint, run.release) == (billed.record.fingerprint, billed.release)


def _add_changes_to_the_bill(
    planner: Planner, batches: list[Batch], pending: PendingChanges
) -> None:
    """Adds the changes to the month's terms and billed days, and works out whether documents are
    due."""
    workspace, month, record = planner.workspace, pending.month, batches[-1].record
    days, terms = workspace.billed_days(month), month_terms(planner.lake, batches)
    if not pending.closed:
        now = terms_in_settings(workspace, month)
        pending.terms = changed_terms_warning(terms, now) or other_tax_warning(
            workspace, batches, now
        )
    if moved := sorted(set(days) ^ record.runs.keys()):
        pending.add([Cause("[settlement] start or end has moved")], moved)
    frame, issued = BillContext.of(workspace, month, terms.issuer_id), BillContext.as_issued(record)
    if not pending.is_settled or not (pending.causes or frame != issued):
        return
    runs = [planner.history[day][-1] for day in days]
    ledger = Ledger(planner.lake, batches)
    pools = [PoolCharges.of(run) for run in current_pool_runs(planner.lake, month)]
    bill = bill_of([DayCharges.of(run) for run in runs], pools, frame, ledger.billed)
    pending.documents_due = bool(unbilled(ledger, bill) or unremitted(ledger, bill))
    if (frame.loss_payee, frame.loss_payees) != (issued.loss_payee, issued.loss_payees):
        advice = "If a payee is meant from a later date on, put it in a [[changes]] entry."
        pending.add([Cause("losses.payee has changed", advice)], days)
    if not pending.causes:
        pending.add([Cause("An earlier month's cost has moved the year's rounding")], days)


def notices(pending: list[PendingChanges]) -> list[str]:
    """The messages on these changes for the operator: one for all months that stand alike."""
    groups: dict[tuple[bool, bool], list[PendingChanges]] = {}
    by_terms: dict[str, list[str]] = {}
    for month in pending:
        if month.moves_money:
            groups.setdefault((month.closed, month.is_settled), []).append(month)
        if month.terms:
            by_terms.setdefault(month.terms, []).append(month.month)
    messages = [_notice(months) for months in groups.values()]
    return messages + [f"Issued {some(months, 12)}: {terms}" for terms, months in by_terms.items()]


def _notice(months: list[PendingChanges]) -> str:
    """One message for months that stand alike: a heading, the causes, their advice, and what to run."""
    first, names = months[0], some((month.month for month in months), 12)
    name = first.month if len(months) == 1 else "MONTH"
    verb = "is" if len(months) == 1 else "are"
    if first.closed:
        heading = f"{names} {verb} closed, so these changes are kept but not billed:"
        remedy = f"To bill them, run `gridtoll reopen {name}`."
    elif not first.is_settled:
        heading = f"{names} {verb} issued, and these changes reach back there:"
        remedy = "Once they are settled, notes may be due. `gridtoll plan` shows the amounts."
    else:
        heading = f"{names} {verb} issued, and these changes have made notes or remittances due:"
        remedy = f"`gridtoll invoice {name}` drafts the documents."
    causes: dict[Cause, list[date]] = {}
    for month in months:
        for cause, days in month.causes.items():
            causes.setdefault(cause, []).extend(days)
    lines = [f"{cause.text} ({spans(set(days))})." for cause, days in causes.items()]
    if len(lines) > _MOST_CAUSES:
        lines[_MOST_CAUSES:] = [f"And {len(lines) - _MOST_CAUSES} more."]
    advice = dict.fromkeys(cause.advice for cause in causes if cause.advice)
    return "\n  ".join([heading, *lines, *advice, remedy])
