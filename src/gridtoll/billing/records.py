"""An issue's numbers, and what the lake keeps of it beside the files."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from gridtoll.billing.documents import Document, Statement
from gridtoll.billing.due import Due
from gridtoll.billing.issue import Issue
from gridtoll.billing.lines import MWH
from gridtoll.billing.terms import TERMS_FILE, IssuedTerms
from gridtoll.money import from_micro
from gridtoll.release import this_release
from gridtoll.schemas import results as r
from gridtoll.schemas.master import Row
from gridtoll.storage.batches import Batch, IssueRecord
from gridtoll.storage.lake import Lake, write_parquet


def number_in(series: str, count: int) -> str:
    return f"{series}-{count:06}"


def numbered(due: Due, issue: Issue, earlier: list[Batch]) -> Due:
    """Each series runs on from all `earlier` batches, whatever it was used for in them."""

    def numbers(series: str, count: int) -> list[str]:
        used = sum(b.record.count for b in earlier if b.record.series == series)
        used += sum(
            b.record.remittance_count for b in earlier if b.record.remittance_series == series
        )
        return [number_in(series, used + n) for n in range(1, count + 1)]

    invoices = numbers(issue.settings.series, len(due.documents))
    remittances = numbers(issue.settings.remittance_prefix, len(due.statements))
    return Due(
        [replace(d, number=number) for d, number in zip(due.documents, invoices, strict=True)],
        [replace(s, number=number) for s, number in zip(due.statements, remittances, strict=True)],
    )


def document_row(issue: Issue, document: Document, batch: Batch) -> Row:
    """As in the table `invoices`."""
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
    """As in the table `remittances`."""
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
            "amount_before": from_micro(document.amounts(item)[0]),
        }
        for item, line in document.lines.items()
    ]


def _asset_rows(issue: Issue, statement: Statement) -> list[Row]:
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


def seal_issue(lake: Lake, staged: Path, batch: Batch, issue: Issue, due: Due) -> None:
    """Add the tables to the staged files, and make it all final by one rename."""
    documents, statements = due.documents, due.statements
    for table, rows in (
        (r.INVOICES, [document_row(issue, document, batch) for document in documents]),
        (r.INVOICE_LINES, [row for document in documents for row in _line_rows(document)]),
        (r.REMITTANCES, [row for s in statements for row in remittance_rows(issue, s, batch)]),
        (r.REMITTANCE_LINES, [row for s in statements for row in _asset_rows(issue, s)]),
    ):
        content = pa.Table.from_pylist([row | {"batch": batch.number} for row in rows], table.arrow)
        write_parquet(content, staged / batch.path(table).name)
    terms = {str(document.number): document.terms for document in documents}
    terms |= {str(statement.number): statement.terms for statement in statements}
    (staged / TERMS_FILE).write_text(IssuedTerms(by_number=terms).model_dump_json(), "utf-8")
    record = IssueRecord(
        month=issue.month,
        currency=issue.currency,
        series=issue.settings.series,
        count=len(documents),
        runs={run.day: run.version for run in issue.runs},
        cost_before=issue.frame.cost_before,
        loss_payee=issue.frame.loss_payee,
        loss_payees=issue.frame.loss_payees,
        remittance_series=issue.settings.remittance_prefix,
        remittance_count=len(statements),
        issuer_id=issue.terms.issuer_id,
        tax_rate=issue.terms.tax_rate,
        appearance=issue.appearance,
        pool_runs=[run.number for run in issue.pools],
    )
    lake.seal(staged, batch.folder, record.model_dump(mode="json") | this_release().as_fields())
