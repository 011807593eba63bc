"""What an operator should know before documents go out. None of it stops an issue."""

from collections.abc import Iterator

from gridtoll.billing.bill import DayCharges
from gridtoll.billing.due import Drafter, Due
from gridtoll.billing.issue import Issue
from gridtoll.billing.ledger import Ledger
from gridtoll.billing.terms import MonthTerms, Tax
from gridtoll.errors import some
from gridtoll.money import round_to
from gridtoll.periods import spans
from gridtoll.workspace.model import Workspace


def terms_in_settings(workspace: Workspace, month: str) -> MonthTerms:
    settings = workspace.invoice_settings(month)
    return MonthTerms(settings.issuer, settings.tax_rate)


def changed_terms(issued: MonthTerms, now: MonthTerms) -> str:
    """How the settings have come to differ from what a month was issued with, or nothing."""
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


def unrecovered(issue: Issue, days: list[DayCharges]) -> Iterator[str]:
    if total := round_to(sum(day.unrecovered for day in days), issue.minor_unit):
        yield (
            f"{issue.money(total):,f} {issue.currency} of the cost of {issue.month} is unrecovered, "
            f"and billed to nobody: {spans(day.day for day in days if day.unrecovered)}. The views "
            "findings and period_costs have the details."
        )


def about_tax(workspace: Workspace, due: Due) -> Iterator[str]:
    invoices = [document for document in due.documents if document.kind == "invoice"]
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
    workspace: Workspace, issue: Issue, ledger: Ledger, drafter: Drafter, due: Due
) -> Iterator[str]:
    """Standing invoices whose tax, and notes whose details, are not today's."""
    cancelled = {document.party_id for document in due.documents if document.cancels}
    noted = {document.party_id for document in due.documents} - cancelled
    other_tax, other_details = [], []
    for party, account in ledger.accounts.items():
        if party in cancelled or party not in workspace.parties:
            continue
        today = Tax.of(workspace.parties[party], issue.terms.tax_rate)
        issued = (account.invoice["tax_category"] or "standard", account.invoice["tax_rate"])
        if issued != (today.category, float(today.rate)):
            other_tax.append(party)
        elif party in noted and ledger.terms_of(account) != drafter.terms_today(party):
            other_details.append(party)
    for parties, what in ((other_tax, "tax"), (other_details, "details")):
        if parties:
            yield (
                f"{issue.month} was invoiced to {some(parties)} with other {what} than today's, "
                "which notes keep. `invoice --reissue PARTY` makes a new invoice with today's."
            )


def about_date(issue: Issue, ledger: Ledger, due: Due) -> Iterator[str]:
    earlier = [ledger.accounts[d.party_id].documents[-1] for d in due.documents if d.corrects]
    if later := [document for document in earlier if document.issue_date > issue.issue_date]:
        yield (
            f"The date {issue.issue_date} is before that of {later[0].number}, which is corrected: "
            f"{later[0].issue_date}."
        )
    elif due and not issue.draft and issue.issue_date < issue.days[-1]:
        yield f"The date {issue.issue_date} is before the last billed day, {issue.days[-1]}."
