"""Tries an operator's template and logo on made-up documents, before a month depends on them."""

import tempfile
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import get_args

from gridtoll.billing.documents import Document, Reference, Statement
from gridtoll.billing.estimates import Estimates
from gridtoll.billing.issue import Issue
from gridtoll.billing.line_items import Asset, Item, Line
from gridtoll.billing.month_bill import BillContext
from gridtoll.billing.output.pdf import Typesetter
from gridtoll.billing.reason import Reason, ReasonKind
from gridtoll.billing.terms import MonthTerms, Party, Tax, Terms
from gridtoll.money import MICRO
from gridtoll.schemas.pools import ASSETS_ITEM
from gridtoll.schemas.settings import Invoice

_DAYS = [date(2025, 1, 1), date(2025, 1, 2)]
_RATE = Decimal("0.2")
_EARLIER = Reference("1", _DAYS[0])


def try_template(root: Path, settings: Invoice, currency: str) -> None:
    """Typeset each kind of document and of tax, and raise the error that invoicing would."""
    terms = _specimen_terms()
    with tempfile.TemporaryDirectory() as scratch:
        typesetter = Typesetter(_specimen_issue(root, settings, currency), Path(scratch))
        for document in _specimen_documents(terms):
            typesetter.document(document)
        for statement in _specimen_statements(terms):
            typesetter.statement(statement)


def _specimen_issue(root: Path, settings: Invoice, currency: str) -> Issue:
    return Issue(
        month="2025-01",
        days=_DAYS,
        runs=[],
        currency=currency,
        issue_date=_DAYS[-1],
        draft=True,
        settings=settings,
        terms=MonthTerms(None, _RATE),
        context=BillContext(0, "", {}),
        root=root,
        count_in_month=1,
    )


def _specimen_terms() -> Terms:
    """One party as both issuer and recipient, with every detail filled in."""
    details = dict.fromkeys(set(Party.model_fields) - {"party_id"}, "X")
    party = Party(party_id="a specimen", **details)
    return Terms(issuer=party, recipient=party, tax=Tax(rate=_RATE))


def _specimen_documents(terms: Terms) -> list[Document]:
    """An invoice, a note with every reason, a cancellation, and each kind of untaxed invoice."""
    reasons = [Reason(kind, "X", "1", "2", tuple(_DAYS)) for kind in get_args(ReasonKind)]
    items = (Item("P", "T", "tracing"), Item("P", "", "a_pool", "load", "MW"))
    high = dict.fromkeys(items, Line(1.0, 5 * MICRO))
    low = dict.fromkeys(items, Line(1.0, 2 * MICRO))
    invoice = Document(
        terms.recipient.party_id,
        terms,
        before={},
        after=high,
        runs_before=[],
        runs_after=[],
        tax=2 * MICRO,
        estimates=Estimates(0.1, 0.1),
    )
    note = replace(invoice, before=high, after=low, tax=-MICRO, corrects=_EARLIER, reasons=reasons)
    cancellation = replace(note, after={}, tax=-2 * MICRO, cancels=[_EARLIER])
    untaxed = [
        replace(invoice, terms=terms.model_copy(update={"tax": Tax(category=category)}), tax=0)
        for category in ("reverse_charge", "exempt", "outside")
    ]
    return [invoice, note, cancellation, *untaxed]


def _specimen_statements(terms: Terms) -> list[Statement]:
    """A remittance statement and its correction."""
    paid = {Asset(ASSETS_ITEM, "B"): MICRO, Asset("a_pool", "", "C"): MICRO}
    statement = Statement(terms.recipient.party_id, terms, {}, paid, "remittance")
    return [statement, replace(statement, title="remittance_correction", corrects=_EARLIER)]
