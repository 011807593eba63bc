"""Names the files of a month's documents, and writes them into a folder."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from gridtoll import progress
from gridtoll.billing.documents import Document, Statement
from gridtoll.billing.due_documents import DueDocuments
from gridtoll.billing.e_invoices.obstacles import has_e_invoice
from gridtoll.billing.issue import Issue
from gridtoll.billing.output import sheets
from gridtoll.billing.output.backing import write_backing
from gridtoll.billing.output.pdf import Typesetter
from gridtoll.billing.output.ubl import e_invoice
from gridtoll.files.writing import file_stems
from gridtoll.kernels import in_threads


class _Stems(NamedTuple):
    """Each document and each statement, with the name of its files less their endings."""

    documents: list[tuple[Document, str]]
    statements: list[tuple[Statement, str]]


def write_files(folder: Path, issue: Issue, due: DueDocuments) -> None:
    """Create the folder, and write into it every file that the `[invoice]` settings ask for."""
    folder.mkdir()
    formats, stems = issue.settings.formats, _stems(issue, due)
    # The backing data and the PDFs are written side by side, since neither keeps all cores busy.
    with ThreadPoolExecutor(1) as beside:
        backing = beside.submit(write_backing, folder, stems.documents, issue.settings.backing_form)
        if "pdf" in formats:
            _write_pdfs(folder, issue, [*stems.documents, *stems.statements])
        if issue.settings.backing_form != "none":
            progress.report("Writing backing data")
        backing.result()
    if "csv" in formats:
        _write_sheets(folder, issue, stems)
    # An e-invoice and a booking must have a number, and a draft has none.
    if issue.draft:
        return
    for document, stem in stems.documents:
        if has_e_invoice(issue, document):
            (folder / f"{stem}.xml").write_bytes(e_invoice(issue, document))
    journal = "journal.csv" if issue.count_in_month == 1 else f"journal-{issue.count_in_month}.csv"
    sheets.write(folder / journal, sheets.journal(issue, due))


def _write_sheets(folder: Path, issue: Issue, stems: _Stems) -> None:
    for document, stem in stems.documents:
        sheets.write(folder / f"{stem}.csv", sheets.document_lines(issue, document))
    for statement, stem in stems.statements:
        sheets.write(folder / f"{stem}.csv", sheets.statement_items(issue, statement))
        # Not under the statement's own prefix, where a program would count its amounts twice.
        by_asset = stem.replace("remittance", "assets", 1)
        sheets.write(folder / f"{by_asset}.csv", sheets.statement_lines(issue, statement))


def _write_pdfs(folder: Path, issue: Issue, papers: list[tuple[Document | Statement, str]]) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        typesetter = Typesetter(issue, Path(scratch))

        def write(named: tuple[Document | Statement, str]) -> None:
            paper, stem = named
            pdf = (
                typesetter.document(paper)
                if isinstance(paper, Document)
                else typesetter.statement(paper)
            )
            (folder / f"{stem}.pdf").write_bytes(pdf)

        progress.report("Writing invoices", 0, len(papers))
        for done, _ in enumerate(in_threads(write, papers), 1):
            progress.report("Writing invoices", done, len(papers))


def _stems(issue: Issue, due: DueDocuments) -> _Stems:
    parties = file_stems(
        [*(d.party_id for d in due.documents), *(s.owner_id for s in due.statements)]
    )
    labels = [d.number or ("DRAFT-cancellation" if d.cancels else "DRAFT") for d in due.documents]
    numbers = file_stems(labels)
    prefix = "DRAFT-remittance" if issue.draft else f"remittance-{issue.count_in_month}"
    return _Stems(
        [
            (document, f"{numbers[label]}_{parties[document.party_id]}")
            for document, label in zip(due.documents, labels, strict=True)
        ],
        [
            (s, f"{prefix}{'-cancellation' if s.cancels else ''}_{parties[s.owner_id]}")
            for s in due.statements
        ],
    )
