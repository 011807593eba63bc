"""The CSV files of an issue: each document's lines, and the journal for an accounting system."""

from decimal import Decimal
from pathlib import Path

from gridtoll.billing.documents import Document, Statement
from gridtoll.billing.due_documents import DueDocuments
from gridtoll.billing.issue import Issue
from gridtoll.billing.line_items import MWH
from gridtoll.billing.terms import Terms
from gridtoll.files.writing import as_csv
from gridtoll.schemas.master import Row


def write(path: Path, rows: list[Row]) -> None:
    """Write rows as CSV, with the first one's keys as the header."""
    # Without the byte-order mark, Excel garbles names outside ASCII.
    path.write_bytes(
        as_csv([list(rows[0]), *(list(row.values()) for row in rows)]).encode("utf-8-sig")
    )


def document_lines(issue: Issue, document: Document) -> list[Row]:
    """The rows of a document's CSV file, one for each line."""
    rows = []
    for item, line in document.lines.items():
        rate, (before, after) = document.rate(item, line), document.amounts(item)
        quantity = Decimal(f"{line.quantity:.6f}") if item.unit else None
        price = None if rate is None else Decimal(f"{rate:.6f}")
        rows.append(
            {
                "invoice_number": document.number or "DRAFT",
                "kind": document.kind,
                "month": issue.month,
                "party_id": document.party_id,
                "point_id": item.point_id,
                "transaction_id": item.transaction_id,
                "method": item.method,
                "energy_mwh": quantity if item.unit == MWH else None,
                "rate_per_mwh": price if item.unit == MWH else None,
                "amount": issue.money(line.amount),
                "currency": issue.currency,
                "tariff_weight": document.only_weight(item),
                "amount_before": issue.money(before),
                "amount_after": issue.money(after),
                "side": item.side,
                "quantity": quantity,
                "unit": item.unit,
                "rate": price,
            }
        )
    return rows


def statement_items(issue: Issue, statement: Statement) -> list[Row]:
    """The rows of a statement's CSV file: its sums for assets, losses and each pool."""
    return [
        {
            "month": issue.month,
            "owner_id": statement.owner_id,
            "item": item,
            "amount": issue.money(amount),
            "currency": issue.currency,
            "remittance_number": statement.number or "DRAFT",
        }
        for item, amount in statement.items.items()
    ]


def statement_lines(issue: Issue, statement: Statement) -> list[Row]:
    """The rows of a statement's `assets` file, one for each branch or other cost."""
    return [
        {
            "remittance_number": statement.number or "DRAFT",
            "month": issue.month,
            "owner_id": statement.owner_id,
            "item": asset.item,
            "branch_id": asset.branch_id,
            "amount": issue.money(amount),
            "currency": issue.currency,
            "amount_before": issue.money(statement.before.get(asset, 0)),
            "amount_after": issue.money(statement.after.get(asset, 0)),
            "cost_id": asset.cost_id,
        }
        for asset, amount in statement.lines.items()
    ]


def journal(issue: Issue, due: DueDocuments) -> list[Row]:
    """The rows of the journal, one for each document and statement.

    What the issuer receives is positive, and what it pays negative.
    """

    def booking(number: str | None, kind: str, terms: Terms, net: int, tax: int) -> Row:
        return {
            "document_number": number,
            "kind": kind,
            "month": issue.month,
            "issue_date": issue.issue_date,
            "due_date": issue.due_date,
            "period_start": issue.days[0],
            "period_end": issue.days[-1],
            "issuer_id": terms.issuer.party_id,
            "party_id": terms.recipient.party_id,
            "party_name": terms.recipient.name,
            "party_vat_id": terms.recipient.vat_id,
            "currency": issue.currency,
            "net_amount": issue.money(net),
            "tax_category": None,
            "tax_rate": None,
            "tax_amount": issue.money(tax),
            "total_amount": issue.money(net + tax),
            "corrects": None,
        }

    documents = [
        booking(document.number, document.kind, document.terms, document.net, document.tax)
        | {
            "period_start": document.period(issue.days)[0],
            "period_end": document.period(issue.days)[-1],
            "tax_category": document.terms.tax.category,
            "tax_rate": document.terms.tax.rate.normalize(),
            "corrects": document.corrects and document.corrects.number,
        }
        for document in due.documents
    ]
    remittances = [
        booking(statement.number, "remittance", statement.terms, -statement.net, 0)
        | {"corrects": statement.corrects and statement.corrects.number}
        for statement in due.statements
    ]
    return documents + remittances
