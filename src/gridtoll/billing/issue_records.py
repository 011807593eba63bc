"""Numbers an issue's documents, and writes the tables and records that the lake keeps of it."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from gridtoll.billing.documents import Document, Statement
from gridtoll.billing.due_documents import DueDocuments
from gridtoll.billing.issue import Issue
from gridtoll.billing.line_items import MWH
from gridtoll.billing.terms import TERMS_FILE, IssuedTerms
from gridtoll.money import from_micro
from gridtoll.release import this_release
from gridtoll.schemas.master import Row
from gridtoll.schemas.results import INVOICE_LINES, INVOICES, REMITTANCE_LINES, REMITTANCES
from gridtoll.storage.batches import Batch, IssueRecord
from gridtoll.storage.lake import Lake, write_parquet


def number_in(series: str, count: int) -> str:
    """A document's number, such as INV-000042."""
    return f"{series}-{count:06}"


def numbered(due: DueDocuments, issue: Issue, earlier: list[Batch]) -> DueDocuments:
    """The documents and statements with the next numbers of their series.

    Each series runs on from all `earlier` batches, whether they used it for invoices or
    remittances.
    """

    def numbers(series: str, count: int) -> list[str]:
        records = [batch.record for batch in earlier]
        used = sum(record.count for record in records if record.series == series)
        used += sum(
            record.remittance_count for record in records if record.remittance_series == series
        )
        return [number_in(series, used + n) for n in range(1, count + 1)]

    invoices = numbers(issue.settings.series, len(due.documents))
    remittances = numbers(issue.settings.remittance_prefix, len(due.statements))
    return DueDocuments(
        [replace(d, number=number) for d, number in zip(due.documents, invoices, strict=True)],
        [replace(s, number=number) for s, number in zip(due.statements, remittances, strict=True)],
    )


def document_row(issue: Issue, document: Document, batch: Batch) -> Row:
    """A document's row of the table `invoices`."""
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
        "tax_rate": float(document.terms.tax.rate),
        "tax_amount": issue.money(document.tax),
        "total_amount": issue.money(document.net + document.tax),
        "estimated_share": document.estimates.own,
        "corrects": document.corrects and document.corrects.number,
        "issuer_id": document.terms.issuer.party_id,
        "tax_category": document.terms.tax.category,
        "others_estimated_share": document.estimates.others,
        "cancellation": bool(document.cancels),
        "replaces": document.replaces and document.replaces.number,
        "reason": " ".join(map(str, document.reasons)) or None,
    }


def remittance_rows(issue: Issue, statement: Statement, batch: Batch) -> list[Row]:
    """A statement's rows of the table `remittances`, one for each item."""
    return [
        {
            "batch": batch.number,
            "month": issue.month,
            "owner_id": statement.owner_id,
            "item": item,
            "amount": issue.money(amount),
            "remittance_number": statement.number,
            "issue_date": issue.issue_date,
            "cancellation": statement.cancels,
        }
        for item, amount in statement.items.items()
    ]


def _line_rows(document: Document) -> list[Row]:
    """A document's rows of the table `invoice_lines`."""
    return [
        {
            "invoice_number": document.number,
            "method": item.method,
            "point_id": item.point_id or None,
            "transaction_id": item.transaction_id or None,
            "energy_mwh": line.quantity if item.unit == MWH else None,
            "side": item.side or None,
            "quantity": line.quantity if item.unit else None,
            "unit": item.unit or None,
            "rate": document.rate(item, line),
            "amount": from_micro(line.amount),
            "tariff_weight": document.only_weight(item),
            "amount_before": from_micro(document.amounts(item).before),
        }
        for item, line in document.lines.items()
    ]


def _asset_rows(issue: Issue, statement: Statement) -> list[Row]:
    """A statement's rows of the table `remittance_lines`."""
    return [
        {
            "remittance_number": statement.number,
            "month": issue.month,
            "owner_id": statement.owner_id,
            "item": asset.item,
            "branch_id": asset.branch_id or None,
            "cost_id": asset.cost_id or None,
            "amount": from_micro(amount),
        }
        for asset, amount in statement.lines.items()
    ]


def seal_issue(lake: Lake, staged: Path, batch: Batch, issue: Issue, due: DueDocuments) -> None:
    """Add the tables and the terms to the staged files, and make it all final by one rename."""
    _write_tables(staged, batch, issue, due)
    _write_terms(staged, due)
    record = _issue_record(issue, due)
    lake.seal(staged, batch.folder, record.model_dump(mode="json") | this_release().as_fields())


def _write_tables(staged: Path, batch: Batch, issue: Issue, due: DueDocuments) -> None:
    documents, statements = due.documents, due.statements
    for table, rows in (
        (INVOICES, [document_row(issue, document, batch) for document in documents]),
        (INVOICE_LINES, [row for document in documents for row in _line_rows(document)]),
        (REMITTANCES, [row for s in statements for row in remittance_rows(issue, s, batch)]),
        (REMITTANCE_LINES, [row for s in statements for row in _asset_rows(issue, s)]),
    ):
        content = pa.Table.from_pylist([row | {"batch": batch.number} for row in rows], table.arrow)
        write_parquet(content, staged / batch.path(table).name)


def _write_terms(staged: Path, due: DueDocuments) -> None:
    terms = {str(document.number): document.terms for document in due.documents}
    terms |= {str(statement.number): statement.terms for statement in due.statements}
    (staged / TERMS_FILE).write_text(IssuedTerms(by_number=terms).model_dump_json(), "utf-8")


def _issue_record(issue: Issue, due: DueDocuments) -> IssueRecord:
    return IssueRecord(
        month=issue.month,
        currency=issue.currency,
        series=issue.settings.series,
        count=len(due.documents),
        runs={run.day: run.version for run in issue.runs},
        cost_before=issue.context.cost_before,
        loss_payee=issue.context.loss_payee,
        loss_payees=issue.context.loss_payees,
        remittance_series=issue.settings.remittance_prefix,
        remittance_count=len(due.statements),
        issuer_id=issue.terms.issuer_id,
        tax_rate=issue.terms.tax_rate,
        appearance=issue.appearance,
        pool_runs=[run.number for run in issue.pools],
    )
