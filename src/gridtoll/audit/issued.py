"""What has reached the issued and the closed months since their last documents."""

from dataclasses import dataclass, field
from datetime import date

from gridtoll.audit.causes import Cause, Causes
from gridtoll.audit.pool_causes import pool_causes
from gridtoll.billing.advice import changed_terms, other_tax, terms_in_settings
from gridtoll.billing.bill import DayCharges, Frame, bill_of
from gridtoll.billing.due import unbilled, unremitted
from gridtoll.billing.ledger import Ledger, month_terms
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.errors import some
from gridtoll.periods import spans
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.job import stored_job
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.sources import is_up_to_date
from gridtoll.storage.batches import Batch, batches_by_month
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs, latest_pool_runs
from gridtoll.storage.runs import run_at

_MOST_CAUSES = 8
_UNDONE = Cause("The inputs are back to those that were billed, which causes no note")


@dataclass
class Pending:
    """One month's changes that no document has billed."""

    month: str
    closed: bool
    unsettled: list[date] = field(default_factory=list)
    """Days whose new inputs have no settled run."""
    unsettled_pools: bool = False
    """A pool has no final run for its present inputs."""
    documents_due: bool = False
    causes: dict[Cause, list[date]] = field(default_factory=dict)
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
        return not self.is_settled or self.documents_due


def pending_changes(planner: Planner) -> list[Pending]:
    issued, causes = batches_by_month(planner.lake), Causes(planner)
    months = sorted({*issued, *planner.closed})
    pools, found = PoolPlanner(planner), []
    for month in months:
        batches = issued.get(month, [])
        found.append(pending := _changes_to_days(planner, causes, month, batches))
        _add_changes_to_pools(planner, pools, batches, pending)
        if batches:
            _add_changes_to_the_bill(planner, batches, pending)
    pools.save()
    return found


def _changes_to_days(planner: Planner, causes: Causes, month: str, batches: list[Batch]) -> Pending:
    found, days = Pending(month, month in planner.closed), planner.workspace.billed_days(month)
    billed = batches[-1].record.runs if batches else {}
    overtaken = {job.day: job for job in planner.overtaken(days)}
    for day in days:
        latest = planner.history[day][-1] if day in planner.history else None
        if latest is None:
            if batches or planner.has_inputs(day):
                found.unsettled.append(day)
                found.add([Cause("Days to be billed have no run")], [day])
            continue
        basis = run_at(planner.lake, day, billed[day]) if day in billed else latest
        if day in overtaken or (not latest.settled and batches):
            found.unsettled.append(day)
        if (
            day in overtaken
            and basis != latest
            and is_up_to_date(planner.lake, basis, overtaken[day])
        ):
            found.add([_UNDONE], [day])
        elif day in overtaken or (basis.fingerprint, basis.release) != (
            latest.fingerprint,
            latest.release,
        ):
            found.add(causes.between(basis, overtaken.get(day, latest)), [day])
    return found


def _add_changes_to_pools(
    planner: Planner, pools: PoolPlanner, batches: list[Batch], found: Pending
) -> None:
    latest = latest_pool_runs(planner.lake, found.month)
    due = {job.pool: job for job in pools.due(found.month)}
    billed = {run.pool: run for run in batches[-1].pools(planner.lake)} if batches else latest
    for name in sorted({*due, *latest}):
        was, job = billed.get(name), due.get(name)
        if job is None:
            run = latest[name]
            if _is_as_billed(run, was):
                continue
            job = stored_job(run)
            found.unsettled_pools |= bool(run.record.reasons)
            if run.record.status == "blocked":
                reasons = " ".join(run.record.reasons).rstrip(".")
                found.add([Cause(f"Pool {name} is blocked. {reasons}")], job.days)
        else:
            found.unsettled_pools = True
            if was and was.record.fingerprint == job.fingerprint():
                found.add([_UNDONE], job.days)
                continue
        # That the month's own unsettled days reach its pools goes without saying.
        if not found.unsettled:
            old = stored_job(was) if was else None
            for cause, days in pool_causes(planner, old, job).items():
                found.add([cause], days)


def _is_as_billed(run: PoolRun, billed: PoolRun | None) -> bool:
    """Also if it has only been provisional or withdrawn for a while since."""
    if billed is None:
        return run.record.status == "withdrawn"
    return (run.record.fingerprint, run.release) == (billed.record.fingerprint, billed.release)


def _add_changes_to_the_bill(planner: Planner, batches: list[Batch], found: Pending) -> None:
    workspace, month, record = planner.workspace, found.month, batches[-1].record
    days, terms = workspace.billed_days(month), month_terms(planner.lake, batches)
    if not found.closed:
        now = terms_in_settings(workspace, month)
        found.terms = changed_terms(terms, now) or other_tax(workspace, batches, now)
    if moved := sorted(set(days) ^ record.runs.keys()):
        found.add([Cause("[settlement] start or end has moved")], moved)
    frame, issued = Frame.of(workspace, month, terms.issuer_id), Frame.as_issued(record)
    if not found.is_settled or not (found.causes or frame != issued):
        return
    runs = [planner.history[day][-1] for day in days]
    ledger = Ledger(planner.lake, batches)
    pools = [PoolCharges.of(run) for run in current_pool_runs(planner.lake, month)]
    bill = bill_of([DayCharges.of(run) for run in runs], pools, frame, ledger.billed)
    found.documents_due = bool(unbilled(ledger, bill) or unremitted(ledger, bill))
    if (frame.loss_payee, frame.loss_payees) != (issued.loss_payee, issued.loss_payees):
        advice = "If a payee is meant from a later date on, put it in a [[changes]] entry."
        found.add([Cause("losses.payee has changed", advice)], days)
    if not found.causes:
        found.add([Cause("An earlier month's cost has moved the year's rounding")], days)


def notices(pending: list[Pending]) -> list[str]:
    """One message for all months that stand alike."""
    groups: dict[tuple[bool, bool], list[Pending]] = {}
    by_terms: dict[str, list[str]] = {}
    for month in pending:
        if month.moves_money:
            groups.setdefault((month.closed, month.is_settled), []).append(month)
        if month.terms:
            by_terms.setdefault(month.terms, []).append(month.month)
    found = [_notice(months) for months in groups.values()]
    return found + [f"Issued {some(months, 12)}: {terms}" for terms, months in by_terms.items()]


def _notice(months: list[Pending]) -> str:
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
