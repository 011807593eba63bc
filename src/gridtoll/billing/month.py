"""Drafts or issues a month. Issuing is one rename: all documents get their numbers, or none."""

import shutil
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa

from gridtoll.billing.bill import bill_of, cost_before
from gridtoll.billing.files import write_files
from gridtoll.billing.issue import Issue
from gridtoll.billing.ledger import Document, Ledger
from gridtoll.billing.ubl import require_details
from gridtoll.errors import GridtollError, InputError, counted
from gridtoll.money import coin, from_micro
from gridtoll.periods import days_of_month, spans
from gridtoll.readings.ingest import Intake
from gridtoll.schemas.master import Row
from gridtoll.schemas.results import INVOICE_LINES, INVOICES, REMITTANCES
from gridtoll.settlement.plan import Planner
from gridtoll.storage.batches import Batch, batch_at, batches, deliver
from gridtoll.storage.lake import Lake, write_parquet
from gridtoll.storage.runs import Run, last_settled
from gridtoll.workspace.load import Workspace


@dataclass
class Invoicing:
    """What came of it."""

    month: str
    folder: Path
    issued: bool
    documents: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    out_of_date: list[date] = field(default_factory=list)


class OutOfDateError(GridtollError):
    """The drafts were written, but without days whose charges no longer hold."""

    def __init__(self, result: Invoicing) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"The drafts leave out {spans(self.result.out_of_date)}: out of date. Settle again."


def invoice_month(
    lake: Lake, workspace: Workspace, month: str, intake: Intake, *, issue: bool
) -> Invoicing:
    settings, days = workspace.settings, days_of_month(month)
    result = Invoicing(month, lake.root / "invoices" / month, issue)
    runs = _billable_runs(lake, workspace, days, result)
    # What such a file holds is unknown, and it may well be a correction.
    unread = [
        *intake.set_aside,
        *(f"{name}: is still being written." for name in intake.unfinished),
    ]
    if unread and issue:
        heading = f"{month} cannot be issued while inbox files are unread."
        remedy = "Mend or remove them, or set ignore = true in their [[sources]] entry."
        raise GridtollError("\n  ".join([heading, *unread, remedy]))
    result.warnings += unread
    today, currency = workspace.calendar.today(), settings.settlement.currency
    due_date = today + timedelta(days=settings.invoice.payment_days)
    issuer = settings.invoice.issuer
    head = Issue(month, days, runs, currency, today, due_date, issuer, workspace.parties, not issue)

    ledger, earlier = Ledger(), batches(lake)
    of_month = [batch for batch in earlier if batch.month == month]
    for batch in of_month:
        if batch.manifest["currency"] != currency:
            raise InputError(
                f"{month} was issued in {batch.manifest['currency']}, and cannot be corrected in "
                f"{currency}. Set [settlement] currency back."
            )
        deliver(lake, batch)
        ledger.add(lake, batch)
    if of_month and len(runs) < len(days):
        raise GridtollError(f"{month} is issued, so notes need every day. {result.warnings[0]}")
    before, payee = cost_before(workspace, days[0]), settings.losses.payee or issuer or "issuer"
    bill = bill_of(runs, before, payee, ledger.lines)
    documents = ledger.documents(bill, settings.invoice.tax_rate, coin(currency))
    remittances = ledger.remittances(bill)

    if issue:
        series = settings.invoice.series
        last = sum(
            batch.manifest["count"] for batch in earlier if batch.manifest["series"] == series
        )
        documents = [
            replace(d, number=f"{series}-{last + n:06}") for n, d in enumerate(documents, 1)
        ]
        if "ubl" in settings.invoice.formats:
            require_details(head, documents)
    batch = batch_at(lake, earlier[-1].number + 1 if earlier else 1)
    result.documents = [_row(head, document, batch) for document in documents]
    drafts = result.folder / "drafts"
    with lake.stage() as folder, lake.stage() as discarded:
        if documents or remittances:
            write_files(
                folder / "documents",
                head,
                documents,
                remittances,
                len(of_month) + 1,
                settings.invoice.formats,
            )
            if issue:
                _write_tables(folder, head, batch, documents, remittances)
                manifest = {
                    "month": month,
                    "currency": currency,
                    "series": settings.invoice.series,
                    "count": len(documents),
                    "runs": {str(run.day): run.version for run in runs},
                    "cost_before": before,
                    "loss_payee": payee,
                }
                lake.seal(folder, batch.folder, manifest)
                deliver(lake, batch)
        if drafts.exists():
            shutil.move(drafts, discarded)
        if not issue and (documents or remittances):
            lake.publish(folder / "documents", drafts)
            result.folder = drafts
    return result


def _billable_runs(
    lake: Lake, workspace: Workspace, days: list[date], result: Invoicing
) -> list[Run]:
    planner = Planner(lake, workspace)
    latest = {day: planner.history[day][-1] for day in days if day in planner.history}
    changed = set(planner.stale(day for day, run in latest.items() if run.settled))
    blocked = {day for day, run in latest.items() if not run.settled}
    result.out_of_date = sorted(changed | {d for d in blocked if last_settled(planner.history[d])})
    reasons = [
        f"{label}: {spans(group)}."
        for label, group in (
            ("Not settled", set(days) - set(latest)),
            ("Blocked", blocked - set(result.out_of_date)),
            ("Out of date, since the newest inputs are blocked", blocked & set(result.out_of_date)),
            ("Out of date, since inputs or settings changed", changed),
        )
        if group
    ]
    runs = [run for day, run in latest.items() if day not in changed | blocked]
    remedy = f"See `gridtoll status`, and run `gridtoll backfill --from {days[0]} --to {days[-1]}`."
    if not runs or (reasons and result.issued):
        verb = "issued" if result.issued else "drafted"
        raise GridtollError("\n  ".join([f"{result.month} cannot be {verb}.", *reasons, remedy]))
    if reasons:
        left_out = counted(len(days) - len(runs), "day")
        result.warnings.append(" ".join([f"Left out: {left_out}.", *reasons]))
    return runs


def _row(issue: Issue, document: Document, batch: Batch) -> Row:
    return {
        "batch": batch.number,
        "invoice_number": document.number,
        "kind": document.kind,
        "party_id": document.party_id,
        "month": issue.month,
        "issue_date": issue.issue_date,
        "due_date": issue.due_date,
        "currency": issue.currency,
        "net_amount": issue.money(document.net),
        "tax_rate": float(document.tax_rate),
        "tax_amount": issue.money(document.tax),
        "total_amount": issue.money(document.net + document.tax),
        "estimated_share": document.estimated_share,
        "corrects": document.corrects and document.corrects.number,
    }


def _write_tables(
    folder: Path,
    issue: Issue,
    batch: Batch,
    documents: list[Document],
    remittances: dict[tuple[str, str], int],
) -> None:
    lines = [
        {
            "invoice_number": document.number,
            **item._asdict(),
            "transaction_id": item.transaction_id or None,
            "energy_mwh": line.energy_mwh,
            "amount": from_micro(line.amount),
        }
        for document in documents
        for item, line in document.lines.items()
    ]
    owed = [
        {"month": issue.month, "owner_id": owner, "item": item, "amount": from_micro(amount)}
        for (owner, item), amount in remittances.items()
    ]
    heads = [_row(issue, document, batch) for document in documents]
    for table, rows in ((INVOICES, heads), (INVOICE_LINES, lines), (REMITTANCES, owed)):
        content = pa.Table.from_pylist([row | {"batch": batch.number} for row in rows], table.arrow)
        write_parquet(content, folder / batch.path(table).name)
