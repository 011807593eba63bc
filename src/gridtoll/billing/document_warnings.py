"""Warnings about the tax, the parties' details and the date of documents. None stops an issue."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

from gridtoll.billing.documents import Document
from gridtoll.billing.due_documents import DocumentBuilder, DueDocuments
from gridtoll.billing.issue import Issue
from gridtoll.billing.ledger import Ledger, standing_invoices
from gridtoll.billing.terms import MonthTerms, Tax
from gridtoll.errors import some
from gridtoll.periods import spans
from gridtoll.storage.batches import Batch
from gridtoll.workspace.model import Workspace

_FURTHEST_AHEAD = timedelta(days=31)


def terms_in_settings(workspace: Workspace, month: str) -> MonthTerms:
    """The issuer and the tax rate that today's settings give a month."""
    settings = workspace.invoice_settings(month)
    return MonthTerms(settings.issuer, settings.tax_rate)


def changed_terms_warning(issued: MonthTerms, now: MonthTerms) -> str:
    """A warning that the issuer or tax rate in the settings is not the issued one, or ""."""
    changes = []
    if issued.tax_rate != now.tax_rate:
        rates = (f"{terms.tax_rate.normalize():f}" for terms in (issued, now))
        changes.append("tax_rate from {} to {}".format(*rates))
    if issued.issuer_id != now.issuer_id:
        changes.append(f"issuer from {issued.issuer_id} to {now.issuer_id}")
    if not changes:
        return ""
    return (
        f"[invoice] has changed, {' and '.join(changes)}. The documents keep the old until "
        "`invoice --reissue`. If the change is meant from a later date on, put it in [[changes]]."
    )


def other_tax_warning(
    workspace: Workspace, batches: list[Batch], now: MonthTerms, but: Collection[str] = ()
) -> str:
    """A warning about standing invoices that would get another tax or issuer today, or "".

    The parties in `but` are left out.
    """
    parties = []
    for party, invoice in standing_invoices(batches).items():
        if party not in workspace.parties or party in but:
            continue
        today = Tax.of(workspace.parties[party], now.tax_rate)
        same_category = (invoice["tax_category"] or "standard") == today.category
        same_rate = invoice["tax_rate"] == float(today.rate)
        same_issuer = invoice["issuer_id"] in (None, now.issuer_id)
        if not (same_category and same_rate and same_issuer):
            parties.append(party)
    if not parties:
        return ""
    return (
        f"the invoices to {some(parties)} have another tax or issuer than today's settings and "
        "parties.csv give, and their notes keep it. `invoice --reissue PARTY` mends an invoice. If "
        "they are right as they are, `gridtoll close` the month."
    )


def about_tax(workspace: Workspace, issue: Issue, due: DueDocuments) -> Iterator[str]:
    """Warnings about the tax of new invoices. Notes keep their invoice's tax, so they get none."""
    invoices = [document for document in due.documents if document.kind == "invoice"]
    yield from _untaxed(workspace, invoices)
    yield from _taxed_despite_note(invoices)
    if invoices:
        yield from _rate_changes_within_month(workspace, issue)
    yield from _reverse_charge_without_vat_id(invoices)


def _untaxed(workspace: Workspace, invoices: list[Document]) -> Iterator[str]:
    untaxed = [
        document.party_id
        for document in invoices
        if document.terms.issuer.vat_id
        and document.terms.tax.category == "standard"
        and not document.terms.tax.rate
        and workspace.parties[document.party_id]["tax_rate"] is None
    ]
    if untaxed:
        yield (
            f"The issuer has a VAT id, but no tax is charged to {some(untaxed)}. Set [invoice] "
            "tax_rate, or their tax_category in parties.csv. `invoice --reissue` mends issued ones."
        )


def _taxed_despite_note(invoices: list[Document]) -> Iterator[str]:
    if noted := [
        document.party_id
        for document in invoices
        if document.terms.tax.note and document.terms.tax.rate
    ]:
        yield (
            f"Tax is charged to {some(noted)} despite a tax_note. Set their tax_category in "
            "parties.csv, or empty the note."
        )


def _rate_changes_within_month(workspace: Workspace, issue: Issue) -> Iterator[str]:
    rate = issue.settings.tax_rate
    other_days = [day for day in issue.days if workspace.settings_on(day).invoice.tax_rate != rate]
    if other_days:
        yield (
            f"invoice.tax_rate changes within {issue.month}. A month bears the rate of its last "
            f"billed day, {rate.normalize():f}, and so does {spans(other_days)}. If that is not "
            "meant, date the change on the first of a month."
        )


def _reverse_charge_without_vat_id(invoices: list[Document]) -> Iterator[str]:
    unregistered = [
        document.party_id
        for document in invoices
        if document.terms.tax.category == "reverse_charge"
        and not (document.terms.recipient.vat_id and document.terms.issuer.vat_id)
    ]
    if unregistered:
        yield (
            f"Reverse charge needs the vat_id of both the issuer and {some(unregistered)}. Add "
            "them to parties.csv."
        )


def about_old_terms(
    workspace: Workspace, issue: Issue, ledger: Ledger, builder: DocumentBuilder, due: DueDocuments
) -> Iterator[str]:
    """Warnings that standing invoices or new notes bear a tax, issuer or address of the past."""
    now = terms_in_settings(workspace, issue.month)
    cancelled = {document.party_id for document in due.documents if document.cancels}
    text = changed_terms_warning(issue.terms, now) or other_tax_warning(
        workspace, ledger.batches, now, cancelled
    )
    if text:
        yield f"Issued {issue.month}: {text}"
    readdressed = [
        document.party_id
        for document in due.documents
        if document.corrects and not document.cancels
        if document.terms.recipient != builder.terms_today(document.party_id).recipient
    ]
    if readdressed:
        yield (
            f"The notes to {some(readdressed)} bear the details of their invoices, which are not "
            "today's. `invoice --reissue PARTY` makes a new invoice with today's."
        )


def about_date(issue: Issue, ledger: Ledger, due: DueDocuments, today: date) -> Iterator[str]:
    """A warning if the documents' date looks like a slip.

    Drafts dated today get none, since their month may still be running.
    """
    if not due or (issue.draft and issue.issue_date == today):
        return
    earlier = [
        ledger.accounts[d.party_id].documents[-1]
        for d in due.documents
        if d.corrects and not d.cancels
    ]
    if issue.issue_date < issue.days[-1]:
        doubt = f"is before the last billed day, {issue.days[-1]}"
    elif later := [document for document in earlier if document.issue_date > issue.issue_date]:
        doubt = f"is before {later[0].issue_date}, that of {later[0].number}, which they correct"
    elif issue.issue_date > today + _FURTHEST_AHEAD:
        doubt = f"is more than {_FURTHEST_AHEAD.days} days from now"
    else:
        return
    remedy = (
        "Check --date." if issue.draft else "If that is a slip, --reissue with the right --date."
    )
    yield f"The date of the documents for {issue.month}, {issue.issue_date}, {doubt}. {remedy}"
