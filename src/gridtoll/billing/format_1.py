"""Recovers the parties' details of an issue in format 1, which did not store them.

The lake has a copy of the master data from every command, but not which one an issue used. Where
the copies disagree, the one that matches the text of the issued document is taken.
"""

from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from gridtoll.billing.terms import Party, Terms
from gridtoll.files.writing import file_stems
from gridtoll.schemas.master import PARTIES
from gridtoll.schemas.results import INVOICES
from gridtoll.storage.batches import Batch
from gridtoll.storage.catalogue import copies_in_format_1
from gridtoll.storage.lake import Lake

_PRINTED = ("name", "street", "city", "postal_code", "country", "vat_id", "email")


class _Copy(NamedTuple):
    """A stored copy of the master data that the issue may have used."""

    issuer_id: str
    parties: dict[str, Party]


class Format1Details:
    """The parties' details of one issue in format 1, as far as they can be recovered."""

    def __init__(self, lake: Lake, batch: Batch) -> None:
        self._batch, record = batch, batch.record
        self._copies = [
            _Copy(issuer, {row["party_id"]: Party(**row) for row in copy.rows(PARTIES)})
            for copy in copies_in_format_1(lake)
            if (issuer := copy.settings.invoice.issuer)
            and copy.settings.invoice.series == record.series
            and (copy.settings.losses.payee or issuer) == record.loss_payee
        ]

    def issuer_id(self) -> str | None:
        """The issue's issuer; None if no copy of the master data fits the issue."""
        issuers = [copy.issuer_id for copy in self._copies]
        documents = self._batch.rows(INVOICES)
        if len(set(issuers)) > 1 and documents:
            first = documents[0]
            return self.terms(first["party_id"], first["invoice_number"]).issuer.party_id
        return issuers[0] if issuers else None

    def terms(self, party_id: str, number: str | None) -> Terms:
        """The issuer and recipient of one document. A remittance has no `number`.

        The tax is left out, since the issue's own table has it.
        """
        candidates = [
            Terms(issuer=parties[issuer], recipient=parties[party_id])
            for issuer, parties in self._copies
            if party_id in parties
        ] or [
            Terms(issuer=parties[issuer], recipient=Party.stand_in(party_id))
            for issuer, parties in self._copies
        ]
        if not candidates:
            return Terms(issuer=Party.stand_in(None), recipient=Party.stand_in(party_id))
        if len(set(candidates)) == 1:
            return candidates[0]
        stem = file_stems([number or party_id])[number or party_id]
        text = self._text_of(f"{stem}_*" if number else f"remittance-*_{stem}.*")
        return min(candidates, key=lambda terms: _mismatch(terms, text)) if text else candidates[0]

    def _text_of(self, pattern: str) -> str:
        """The squeezed text of the issued XML or PDF whose name matches; "" if none is readable."""
        names = (name for name in self._batch.documents() if fnmatchcase(name, pattern))
        paths = {Path(name).suffix: self._batch.folder / "documents" / name for name in names}
        if ".xml" in paths:
            with suppress(OSError, ElementTree.ParseError):
                return _squeezed("".join(ElementTree.parse(paths[".xml"]).getroot().itertext()))
        if ".pdf" in paths:
            from pypdf import PdfReader
            from pypdf.errors import PyPdfError

            with suppress(OSError, PyPdfError):
                return _squeezed(PdfReader(paths[".pdf"]).pages[0].extract_text())
        return ""


def _squeezed(text: str) -> str:
    """The text without white space or case, so that line breaks in a PDF do not matter."""
    return "".join(text.split()).casefold()


def _mismatch(terms: Terms, text: str) -> tuple[int, int]:
    """A sort key, least for the terms of which the text lacks the fewest details and has the
    most."""
    values = [
        getattr(party, name) for party in (terms.issuer, terms.recipient) for name in _PRINTED
    ]
    printed = [_squeezed(value) for value in values if value]
    details_missing = sum(detail not in text for detail in printed)
    characters_found = sum(len(detail) for detail in printed if detail in text)
    return details_missing, -characters_found
