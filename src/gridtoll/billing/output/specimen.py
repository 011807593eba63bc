"""Tries an operator's template and logo on made-up documents, before a month depends on them."""

import tempfile
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import get_args

from gridtoll.billing.bill import Frame
from gridtoll.billing.documents import Document, Reference, Statement
from gridtoll.billing.estimates import Estimates
from gridtoll.billing.issue import Issue
from gridtoll.billing.lines import Asset, Item, Line
from gridtoll.billing.output.pdf import Typesetter
from gridtoll.billing.reason import Kind, Reason
from gridtoll.billing.terms import MonthTerms, Party, Tax, Terms
from gridtoll.money import MICRO
from gridtoll.schemas.pools import ASSETS_ITEM
from gridtoll.schemas.settings import Invoice

_DAYS = [date(2025, 1, 1), date(2025, 1, 2)]
_RATE = Decimal("0.2")


def try_template(root: Path, settings: Invoice, currency: str) -> None:
    """Raises what invoicing would, for each kind of document and of tax."""
    issue = Issue(
        month="2025-01",
        days=_DAYS,
        runs=[],
        currency=currency,
        issue_date=_DAYS[-1],
        draft=True,
        settings=settings,
        terms=MonthTerms(None, _RATE),
        frame=Frame(0, "", {}),
        root=root,
        count_in_month=1,
    )
    party = Party(
        party_id="a specimen", **dict.fromkeys(set(Party.model_fields) - {"party_id"}, "X")
    )
    terms, earlier = (
        Terms(issuer=party, recipient=party, tax=Tax(rate=_RATE)),
        Reference("1", _DAYS[0]),
    )
    reasons = [Reason(kind, "X", "1", "2", tuple(_DAYS)) for kind in get_args(Kind)]
    items = (Item("P", "T", "tracing"), Item("P", "", "a_pool", "load", "MW"))
    high, low = (dict.fromkeys(items, Line(1.0, amount * MICRO)) for amount in (5, 2))
    invoice = Document(
        party.party_id, terms, {}, high, [], [], 2 * MICRO, estimates=Estimates(0.1, 0.1)
    )
    note = replace(invoice, before=high, after=low, tax=-MICRO, corrects=earlier, reasons=reasons)
    cancellation = replace(note, after={}, tax=-2 * MICRO, cancels=[earlier])
    untaxed = [
        replace(invoice, terms=terms.model_copy(update={"tax": Tax(category=category)}), tax=0)
        for category in ("reverse_charge", "exempt", "outside")
    ]
    paid = {Asset(ASSETS_ITEM, "B"): MICRO, Asset("a_pool", "", "C"): MICRO}
    statement = Statement(party.party_id, terms, {}, paid, "remittance")
    correction = replace(statement, title="remittance_correction", corrects=earlier)
    with tempfile.TemporaryDirectory() as scratch:
        typesetter = Typesetter(issue, Path(scratch))
        for document in (invoice, note, cancellation, *untaxed):
            typesetter.document(document)
        for paper in (statement, correction):
            typesetter.statement(paper)
