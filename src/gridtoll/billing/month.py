"""Drafts or issues one month, step by step.

Issuing ends in one rename of a folder, so all documents get their numbers or none does.
"""

from gridtoll.billing import document_warnings
from gridtoll.billing.bill_warnings import bill_warnings
from gridtoll.billing.billable_runs import BillablePools, billable_days, billable_pools
from gridtoll.billing.drafts import Drafts
from gridtoll.billing.due_documents import DocumentBuilder, DueDocuments, Reissue
from gridtoll.billing.e_invoices.obstacles import about_e_invoices, require_details
from gridtoll.billing.fixed_settings import about_other_calendars, require_same_currency
from gridtoll.billing.issue import InvoiceRequest, Issue
from gridtoll.billing.issue_records import document_row, numbered, remittance_rows, seal_issue
from gridtoll.billing.ledger import Ledger, month_terms
from gridtoll.billing.month_bill import BillContext, DayCharges
from gridtoll.billing.outcome import Invoicing
from gridtoll.billing.output.files import write_files
from gridtoll.errors import GridtollError, InputError, counted, some, suggestion
from gridtoll.periods import days_of_month
from gridtoll.readings.ingest import IngestReport
from gridtoll.settlement.plan import Planner
from gridtoll.storage.batches import batch_at, batches, deliver
from gridtoll.storage.runs import Run


def invoice_month(
    planner: Planner, month: str, intake: IngestReport, request: InvoiceRequest
) -> Invoicing:
    """Draft or issue what is due for a month. The caller must hold the workspace's lock."""
    lake, workspace = planner.lake, planner.workspace
    result = Invoicing(month, lake.root / "invoices" / month, request.issue)
    ledger = _ledger_of(planner, month)
    if reason := _why_passed_over(planner, month, ledger):
        if request.reissue:
            raise GridtollError(reason)
        result.warnings, result.passed_over = [reason], True
        return result
    require_same_currency(lake, workspace, ledger.batches)
    runs = _runs_to_bill(planner, ledger, result)
    pools = _pools_to_bill(planner, ledger, result)
    _require_read_inbox(intake, result)
    request.check_date(workspace, month)
    issue = _issue_of(planner, month, runs, pools, ledger, request)

    days = [DayCharges.of(run) for run in runs]
    builder = DocumentBuilder(issue, ledger, days, workspace.parties, request.reason)
    due = builder.due(_to_reissue(request, ledger, builder, result))

    result.warnings += [
        *bill_warnings(workspace, issue, ledger, days),
        *about_other_calendars(lake, workspace, month),
        *document_warnings.about_tax(workspace, issue, due),
        *document_warnings.about_old_terms(workspace, issue, ledger, builder, due),
        *document_warnings.about_date(issue, ledger, due, workspace.calendar.today()),
        *about_e_invoices(workspace, issue, due.documents),
    ]
    _publish(planner, issue, due, request, result)
    return result


def _ledger_of(planner: Planner, month: str) -> Ledger:
    """The month's ledger. First delivers any files that a crash kept from an earlier issue."""
    issued = [batch for batch in batches(planner.lake) if batch.month == month]
    for batch in issued:
        deliver(planner.lake, batch)
    return Ledger(planner.lake, issued)


def _why_passed_over(planner: Planner, month: str, ledger: Ledger) -> str:
    """Why the month gets no documents at all, or ""."""
    if month in planner.closed:
        return f"{month} is closed, so it gets no documents. `gridtoll reopen {month}` opens it."
    if not planner.workspace.billed_days(month) and not ledger.batches:
        return f"{month} has no billed day: it is outside [settlement] start and end."
    return ""


def _runs_to_bill(planner: Planner, ledger: Ledger, result: Invoicing) -> list[Run]:
    """The runs of the month's billed days. Raises GridtollError if a day has none.

    Only the drafts of a month that has never been issued may leave days out, with a warning.
    """
    days = planner.workspace.billed_days(result.month)
    billable = billable_days(planner, days)
    result.out_of_date = billable.out_of_date
    if not billable.obstacles:
        return billable.runs
    if result.issued or ledger.batches or not billable.runs:
        lines = [_refusal(result, ledger, "day"), *billable.obstacles]
        lines.append(
            f"See `gridtoll status`, and run `gridtoll backfill --from {days[0]} --to {days[-1]}`."
        )
        if planner.history and days[0] < (first := min(planner.history)) <= days[-1]:
            lines.append(f"If billing begins on {first}, set start = {first} under [settlement].")
        raise GridtollError("\n  ".join(lines))
    left_out = counted(len(days) - len(billable.runs), "day")
    result.warnings.append(" ".join([f"Left out: {left_out}.", *billable.obstacles]))
    return billable.runs


def _pools_to_bill(planner: Planner, ledger: Ledger, result: Invoicing) -> BillablePools:
    """The runs of the month's pools. Raises GridtollError if one is missing or not final.

    Only the drafts of a month that has never been issued may leave a pool out, or bill one that is
    not final.
    """
    billable = billable_pools(planner, result.month)
    remedy = "See `gridtoll status`, and run `gridtoll settle`."
    if billable.obstacles and (result.issued or ledger.batches):
        heading = _refusal(result, ledger, "pool")
        raise GridtollError("\n  ".join([heading, *billable.obstacles, remedy]))
    result.warnings += [*billable.obstacles, *billable.warnings]
    if billable.left_out:
        pools = f"pool {some(billable.left_out)}"
        result.refusals.append(f"The drafts of {result.month} leave out {pools}. {remedy}")
    return billable


def _refusal(result: Invoicing, ledger: Ledger, part: str) -> str:
    """The first line of a refusal. `part` is what is missing: "day" or "pool"."""
    heading = f"{result.month} cannot be {'issued' if result.issued else 'drafted'}."
    if not ledger.batches:
        return heading
    return f"{heading} Its invoices stand. Notes on them need every {part} to be up to date."


def _require_read_inbox(intake: IngestReport, result: Invoicing) -> None:
    """Refuse to issue while an inbox file is unread, since it may well be a correction.

    Drafts get a warning instead.
    """
    if intake.unread and result.issued:
        heading = f"{result.month} cannot be issued while inbox files are unread."
        remedy = "Mend or remove them, or set ignore = true in their [[sources]] entry."
        raise GridtollError("\n  ".join([heading, *intake.unread, remedy]))
    result.warnings += intake.unread


def _issue_of(
    planner: Planner,
    month: str,
    runs: list[Run],
    pools: BillablePools,
    ledger: Ledger,
    request: InvoiceRequest,
) -> Issue:
    """Gather what the documents share. An issued month keeps its terms until a reissue."""
    workspace = planner.workspace
    terms = document_warnings.terms_in_settings(workspace, month)
    if ledger.batches and not request.reissue:
        terms = month_terms(planner.lake, ledger.batches)
    return Issue(
        month=month,
        days=workspace.billed_days(month) or days_of_month(month),
        runs=runs,
        currency=workspace.settings.settlement.currency,
        issue_date=request.issue_date or workspace.calendar.today(),
        draft=not request.issue,
        settings=workspace.invoice_settings(month),
        terms=terms,
        context=BillContext.of(workspace, month, terms.issuer_id),
        root=workspace.root,
        count_in_month=len(ledger.batches) + 1,
        pools=pools.runs,
        pools_left_out=pools.left_out,
    )


def _to_reissue(
    request: InvoiceRequest, ledger: Ledger, builder: DocumentBuilder, result: Invoicing
) -> Reissue:
    """The payers and owners that `--reissue` names.

    One whose reissue has just been made is left out, so that the command can be run again.
    """
    if not request.reissue:
        return Reissue([], [])
    if not ledger.batches:
        raise GridtollError(
            f"{result.month} is not issued, so nothing is to reissue. Leave out --reissue."
        )
    known = {*ledger.accounts, *ledger.cancelled, *ledger.statements}
    asked = sorted(known if "all" in request.reissue else set(request.reissue))
    for party in asked:
        if party not in known:
            raise InputError(
                f"--reissue: {party!r} has no document for {result.month}"
                f"{suggestion(party, known)}. Name a party_id that has one, or all."
            )
    payers = [p for p in asked if p in ledger.accounts and not builder.is_as_reissued(p)]
    owners = list(filter(builder.has_stale_statement, asked))
    named = ledger.accounts if "all" in request.reissue else asked
    if done := [party for party in named if party not in payers and party not in owners]:
        result.warnings.append(
            f"The documents of {some(done)} for {result.month} are already as a reissue would make them."
        )
    return Reissue(payers, owners)


def _publish(
    planner: Planner, issue: Issue, due: DueDocuments, request: InvoiceRequest, result: Invoicing
) -> None:
    """Write the files as the month's drafts, or number them and seal them as an issue."""
    lake, drafts = planner.lake, Drafts(planner.lake, issue)
    earlier = batches(lake)
    batch = batch_at(lake, earlier[-1].number + 1 if earlier else 1)
    if request.issue:
        result.warnings += drafts.compare(due, must_equal=request.as_drafted)
        due = numbered(due, issue, earlier)
        require_details(planner.workspace, issue, due.documents)
    result.documents = [document_row(issue, document, batch) for document in due.documents]
    result.remittances = [row for s in due.statements for row in remittance_rows(issue, s, batch)]
    if due:
        with lake.stage() as folder:
            write_files(folder / "documents", issue, due)
            if issue.draft:
                drafts.replace_by(folder / "documents", due)
                result.folder = drafts.folder
                return
            seal_issue(lake, folder, batch, issue, due)
        deliver(lake, batch)
    drafts.discard()
    if issue.draft:
        drafts.note_none_due()
