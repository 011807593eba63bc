"""Checks the master data against the e-invoices' rules, before a month depends on it."""

from collections.abc import Iterator
from typing import NamedTuple

from gridtoll.billing.e_invoices.defects import defects
from gridtoll.billing.e_invoices.doubts import doubts
from gridtoll.billing.e_invoices.obstacles import idle_profile, in_words, rejected_settings
from gridtoll.billing.e_invoices.rulebook import Rulebook
from gridtoll.billing.terms import Party, Tax, Terms
from gridtoll.periods import DAY, DateSpan, days_of_month
from gridtoll.workspace.dated_rows import days_in_force, overlap
from gridtoll.workspace.model import Era, Workspace


class Readiness(NamedTuple):
    """What stands in the way of e-invoices for the last issued month and all later ones."""

    problems: list[str]
    """What would refuse an issue."""
    warnings: list[str]
    """What looks mistyped, or has no effect."""


def readiness(workspace: Workspace, last_issued_month: str | None) -> Readiness:
    """Check every paying party's details under the settings of each era that is yet to invoice."""
    first, last = workspace.file.billed_span()
    if last_issued_month:
        first = max(first, days_of_month(last_issued_month)[0])
    result = Readiness([], [])
    for era in workspace.eras:
        result.warnings.extend(idle_profile(workspace, era))
        days = _days_invoiced_by(era, (first, last))
        if not days or "ubl" not in era.settings.invoice.formats:
            continue
        result.problems.extend(rejected_settings(workspace, era))
        for book in _rulebooks(workspace, era, days):
            for lines, faults in (
                (result.problems, defects(book)),
                (result.warnings, doubts(book)),
            ):
                # Without an issuer, its stand-in's details say nothing.
                known = (fault for fault in faults if book.party(fault.role).party_id)
                lines.extend(in_words(workspace, era, book, fault) for fault in known)
    return result


def _days_invoiced_by(era: Era, billed: DateSpan) -> DateSpan | None:
    """The billed days of the months whose last billed day is in the era."""
    first, last = era.written.days
    if last < billed[1] and (last + DAY).day != 1:
        last = last.replace(day=1) - DAY
    if first > min(last, billed[1]):
        return None
    return overlap((first.replace(day=1), last), billed)


def _rulebooks(workspace: Workspace, era: Era, days: DateSpan) -> Iterator[Rulebook]:
    """A rulebook for the invoice of each party that pays on any of the days."""
    settings = era.settings.invoice
    issuer = workspace.parties.get(settings.issuer or "")
    payers = _payers(workspace, days)
    for party_id, row in workspace.parties.items():
        if party_id in payers:
            terms = Terms(
                issuer=Party(**issuer) if issuer else Party.stand_in(None),
                recipient=Party(**row),
                tax=Tax.of(row, settings.tax_rate),
            )
            yield Rulebook(settings.profile, terms)


def _payers(workspace: Workspace, days: DateSpan) -> set[str | None]:
    """The parties that have a point, a transaction or a whole pool to pay on any of the days."""
    rows = (*workspace.tables["points"], *workspace.tables["transactions"])
    eras = (era for era in workspace.eras if overlap(era.written.days, days))
    return {
        *(row["party_id"] for row in rows if overlap(days_in_force(row), days)),
        *(pool.party for era in eras for pool in era.pools.values() if pool.by == "party"),
    }
