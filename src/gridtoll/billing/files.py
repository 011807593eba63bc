"""Writes the files of a month's documents into a folder."""

import tempfile
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from gridtoll import progress
from gridtoll.billing.backing import write_backing
from gridtoll.billing.issue import Issue
from gridtoll.billing.ledger import Document
from gridtoll.billing.pdf import Typesetter
from gridtoll.billing.ubl import e_invoice
from gridtoll.files.writing import as_csv, file_stems

_LINE_HEADER = (
    "invoice_number", "kind", "month", "party_id", "point_id", "transaction_id", "method",
    "energy_mwh", "rate_per_mwh", "amount", "currency",
)  # fmt: skip


def write_files(
    folder: Path,
    issue: Issue,
    documents: list[Document],
    remittances: dict[tuple[str, str], int],
    statement: int,
    formats: Sequence[str],
) -> None:
    """`statement` counts the month's remittance statements from 1."""
    folder.mkdir()
    owners: dict[str, dict[str, int]] = defaultdict(dict)
    for (owner, item), amount in remittances.items():
        owners[owner][item] = amount
    stems = file_stems([*(document.party_id for document in documents), *owners])
    numbers = file_stems(document.number or "DRAFT" for document in documents)
    named = [(d, f"{numbers[d.number or 'DRAFT']}_{stems[d.party_id]}") for d in documents]
    prefix = "DRAFT-remittance" if issue.draft else f"remittance-{statement}"
    if "pdf" in formats:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            typesetter = Typesetter(issue, Path(scratch))
            for done, (document, stem) in enumerate(named):
                progress.report("Writing invoices", done, len(named))
                (folder / f"{stem}.pdf").write_bytes(typesetter.document(document))
            for owner, items in owners.items():
                pdf = typesetter.remittance(owner, items, correction=statement > 1)
                (folder / f"{prefix}_{stems[owner]}.pdf").write_bytes(pdf)
    # An e-invoice must have a number, and a draft has none.
    for document, stem in named if "ubl" in formats and not issue.draft else ():
        (folder / f"{stem}.xml").write_bytes(e_invoice(issue, document))
    if "csv" in formats:
        for document, stem in named:
            _write_csv(folder / f"{stem}.csv", _LINE_HEADER, _line_rows(issue, document))
        for owner, items in owners.items():
            rows = [
                (issue.month, owner, k, issue.money(v), issue.currency) for k, v in items.items()
            ]
            header = ("month", "owner_id", "item", "amount", "currency")
            _write_csv(folder / f"{prefix}_{stems[owner]}.csv", header, rows)
        progress.report("Writing backing data")
        write_backing(issue.runs, [(d, folder / f"{stem}.backing.csv") for d, stem in named])


def _write_csv(path: Path, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    # Without the byte-order mark, Excel garbles names outside ASCII.
    path.write_bytes(as_csv([header, *rows]).encode("utf-8-sig"))


def _line_rows(issue: Issue, document: Document) -> list[Sequence[object]]:
    head = (document.number or "DRAFT", document.kind, issue.month, document.party_id)
    return [
        (
            *head,
            *item,
            Decimal(f"{line.energy_mwh:.6f}"),
            Decimal(f"{line.amount / 1e6 / line.energy_mwh:.6f}")
            if line.energy_mwh and not document.corrects
            else None,
            issue.money(line.amount),
            issue.currency,
        )
        for item, line in document.lines.items()
    ]
