"""Closes and reopens months. Each is one entry in the lake's log, and then a load of the database."""

from datetime import date
from pathlib import Path

from gridtoll.audit.issued import notices, pending_changes
from gridtoll.billing.outcome import Invoicing
from gridtoll.errors import GridtollError, InputError
from gridtoll.periods import days_of_month
from gridtoll.readings.ingest import ingest
from gridtoll.settlement.plan import Planner
from gridtoll.storage import database
from gridtoll.storage.batches import batches, batches_by_month, deliver
from gridtoll.storage.closings import closed_months, record_closing
from gridtoll.storage.lake import Lake
from gridtoll.storage.lock import writing
from gridtoll.storage.shadow import shadow_of
from gridtoll.workspace.model import Workspace


def close(workspace: Workspace, months: list[str], reason: str | None, *, as_is: bool) -> list[str]:
    """Closes all of the months or none, and returns those that were open. Unless `as_is`, each must
    be issued and have no change waiting."""
    if days_of_month(months[-1])[0] > workspace.calendar.today():
        raise InputError(f"{months[-1]} has not begun, so nothing was closed. Correct the month.")
    with writing(workspace.root, existing=True) as lake:
        still_open = [month for month in months if month not in closed_months(lake)]
        if still_open and not as_is:
            _require_billed(lake, workspace, still_open)
        for month in still_open:
            record_closing(lake, month, "close", reason, _billed_span(lake, workspace, month))
        for batch in batches(lake):
            if batch.month in months:
                deliver(lake, batch)
        database.load(lake)
    return still_open


def reopen(root: Path, months: list[str], reason: str | None) -> list[str]:
    """Reopens the months, and returns those that were closed."""
    with writing(root, existing=True) as lake:
        closed = [month for month in months if month in closed_months(lake)]
        for month in closed:
            record_closing(lake, month, "reopen", reason)
        database.load(lake)
    return closed


def require_nothing_to_invoice(planner: Planner, result: Invoicing) -> None:
    """Refuses a month that `invoice` was asked for and passed over, unless it is closed and no
    change waits for it."""
    waiting = notices([p for p in pending_changes(planner) if p.month == result.month])
    if waiting or result.month not in planner.closed:
        raise GridtollError("\n".join(waiting or result.warnings))


def _billed_span(lake: Lake, workspace: Workspace, month: str) -> tuple[date, date]:
    """The month's first and last billed day: as of its last issue, or else by the settings."""
    issued = batches_by_month(lake).get(month)
    if issued and (days := sorted(issued[-1].record.runs)):
        return days[0], days[-1]
    days, settlement = days_of_month(month), workspace.settings.settlement
    return max(days[0], settlement.start or date.min), min(days[-1], settlement.end or date.max)


def _require_billed(lake: Lake, workspace: Workspace, months: list[str]) -> None:
    """Refuses to close while a file is unread, or a month is not issued or has changes to bill. A
    month closes on the facts of that moment, so all of them must be on its documents."""
    with shadow_of(lake) as shadow:
        obstacles = ingest(shadow, workspace).unread
        pending = {p.month: p for p in pending_changes(Planner(shadow, workspace))}
    obstacles += [f"{month} is not issued." for month in months if month not in pending]
    moving = [pending[m] for m in months if m in pending and pending[m].moves_money]
    if obstacles := obstacles + notices(moving):
        remedy = "Settle and issue what is due, or close with --as-is to leave it unbilled."
        raise GridtollError("\n  ".join(["Nothing was closed.", *obstacles, remedy]))
