"""Says what keeps a month's documents from being valid e-invoices, and where to mend it."""

from collections.abc import Iterator
from fractions import Fraction

from gridtoll.billing.documents import Document
from gridtoll.billing.e_invoices.defects import currency_defect, defects
from gridtoll.billing.e_invoices.doubts import doubts
from gridtoll.billing.e_invoices.rulebook import TAX_RATE, Defect, Rulebook
from gridtoll.billing.issue import Issue
from gridtoll.errors import InputError
from gridtoll.money import MICRO
from gridtoll.workspace.model import Era, Workspace

# These decide how a document is taxed. Filling in parties.csv may not mend them for an old one.
_TAX_COLUMNS = ("vat_id", "country", TAX_RATE)


def require_details(workspace: Workspace, issue: Issue, documents: list[Document]) -> None:
    """Raise InputError with all that is missing, rather than write a file that is rejected."""
    if problems := _problems(workspace, issue, documents):
        raise InputError(
            "\n  ".join(["E-invoices need more details. Nothing was issued.", *problems])
        )


def about_e_invoices(
    workspace: Workspace, issue: Issue, documents: list[Document]
) -> Iterator[str]:
    """The warnings about a month's e-invoices.

    They say what would refuse the issue of these drafts, what looks mistyped, and what gets no
    e-invoice, or one of another profile than the operator may expect.
    """
    if not documents:
        return
    era = workspace.era_on(issue.days[-1])
    yield from idle_profile(workspace, era)
    books = [Rulebook(issue.settings.profile, one.terms) for one in documents if not one.corrects]
    yield from dict.fromkeys(
        in_words(workspace, era, book, doubt) for book in books for doubt in doubts(book)
    )
    yield from _other_profile_since(workspace, issue)
    if issue.draft and (problems := _problems(workspace, issue, documents)):
        heading = f"{issue.month} cannot be issued until its e-invoices have more details."
        yield "\n  ".join([heading, *problems])
    if "ubl" in issue.settings.formats:
        yield from _cancellations_without_e_invoice(issue, documents)


def _cancellations_without_e_invoice(issue: Issue, documents: list[Document]) -> Iterator[str]:
    for document in documents:
        if faults := _why_without_e_invoice(issue, document):
            yield (
                f"The cancellation of {document.cancels[0].number} for {document.party_id} gets no "
                f"e-invoice, since it repeats what the rules reject: {' and '.join(faults)}. Send "
                "it by other means."
            )


def has_e_invoice(issue: Issue, document: Document) -> bool:
    return "ubl" in issue.settings.formats and not _why_without_e_invoice(issue, document)


def _why_without_e_invoice(issue: Issue, document: Document) -> list[str]:
    """The faults for which a document is issued without its e-invoice. Mostly there are none.

    Only a cancellation may go without, and only for old terms that cannot be completed. To refuse
    it would leave no way to replace them.
    """
    if not document.cancels:
        return []
    book = Rulebook(issue.settings.profile, document.terms)
    faults = [
        f"the {defect.column} of {book.party(defect.role).party_id}"
        for defect in defects(book)
        if defect.column in _TAX_COLUMNS or not book.goes_beyond_en16931
    ]
    # BR-S-09. Several roundings can add up to so much in a currency without decimals.
    if abs(document.tax - document.net * Fraction(document.terms.tax.rate)) >= MICRO * 0.995:
        faults.append(f"a sum of rounded taxes that is 1 {issue.currency} or more off the rate")
    return faults


def _problems(workspace: Workspace, issue: Issue, documents: list[Document]) -> list[str]:
    """All that keeps the documents from being issued as e-invoices, each once."""
    if "ubl" not in issue.settings.formats:
        return []
    era = workspace.era_on(issue.days[-1])
    problems = list(rejected_settings(workspace, era))
    for document in documents:
        if has_e_invoice(issue, document):
            problems += _document_problems(workspace, era, issue, document)
    return list(dict.fromkeys(problems))


def _document_problems(
    workspace: Workspace, era: Era, issue: Issue, document: Document
) -> Iterator[str]:
    """Each defect in words. Where only a reissue can mend it, the remedy says so."""
    book = Rulebook(issue.settings.profile, document.terms)
    for defect in defects(book):
        party_id = book.party(defect.role).party_id
        if document.corrects and (defect.column == TAX_RATE or not book.goes_beyond_en16931):
            yield (
                f"{document.corrects.number} was issued without a valid {defect.column} for "
                f"{party_id}, and its note bears the same details. Fill it in, and use "
                f"--reissue {document.party_id}."
            )
        elif defect.column == TAX_RATE and issue.terms.tax_rate != issue.settings.tax_rate:
            yield (
                f"{in_words(workspace, era, book, defect)} {issue.month} keeps the rate that "
                "it was issued with until --reissue."
            )
        elif party_id:
            yield in_words(workspace, era, book, defect)


def rejected_settings(workspace: Workspace, era: Era) -> Iterator[str]:
    """A message for each setting with which no e-invoice can be issued."""
    settings = era.settings
    if fault := currency_defect(settings.settlement.currency, settings.invoice.profile):
        where = workspace.file.where(era.written, "settlement", "currency")
        yield f"{where}: {fault}. Bill in another, or drop ubl from [invoice] formats."
    if settings.invoice.issuer is None:
        where = workspace.file.where(era.written, "invoice", "issuer")
        yield f"{where}: [invoice] issuer is missing. Set it to a party_id."


def in_words(workspace: Workspace, era: Era, book: Rulebook, defect: Defect) -> str:
    """A defect as a message: its file, row and column or its setting, and then the remedy."""
    party_id = book.party(defect.role).party_id
    row = workspace.parties.get(party_id)
    if defect.column == TAX_RATE and (row is None or row[TAX_RATE] is None):
        where = workspace.file.where(era.written, "invoice", TAX_RATE)
        return f"{where}: [invoice] tax_rate: {defect.remedy}."
    where = row["_where"] if row else f"parties.csv needs a row for {party_id} again"
    return f"{where}, column {defect.column}: {defect.remedy}."


def idle_profile(workspace: Workspace, era: Era) -> Iterator[str]:
    """A warning if `profile` is set although `formats` has no "ubl".

    Only the default profile gets here. The settings themselves refuse any other without "ubl".
    """
    settings = era.settings.invoice
    if "profile" in settings.model_fields_set and "ubl" not in settings.formats:
        where = workspace.file.where(era.written, "invoice", "profile")
        yield f'{where}: [invoice] profile has no effect. Add "ubl" to formats, or remove it.'


def _other_profile_since(workspace: Workspace, issue: Issue) -> Iterator[str]:
    """A warning if the profile on the documents' date is not the one that the month has."""
    day = max(issue.issue_date, issue.days[-1])
    now = workspace.settings_on(day).invoice
    if now.profile != issue.settings.profile:
        then = issue.settings.profile if "ubl" in issue.settings.formats else "no e-invoices"
        yield (
            f"The profile on {day} is {now.profile}, but {issue.month} has that of its last billed "
            f"day: {then}. If that is not meant, move the date in [[changes]]."
        )
