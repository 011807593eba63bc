"""The month's documents: ingest, to see that nothing is stale → draft or issue → load."""

import datetime as dt

from prefect import flow

from gridtoll.audit.closing import require_nothing_to_invoice
from gridtoll.billing.issue import InvoiceRequest
from gridtoll.billing.outcome import IncompleteInvoicingError, Invoicing
from gridtoll.errors import GridtollError
from gridtoll.flows.files import ingest
from gridtoll.flows.workers import Workers
from gridtoll.periods import month_before, months_in
from gridtoll.readings.ingest import IngestReport
from gridtoll.settlement.plan import Planner
from gridtoll.storage.lock import writing
from gridtoll.tasks.artifacts import summarise_invoicing
from gridtoll.tasks.policy import quoted
from gridtoll.tasks.workspace import load, write_documents
from gridtoll.workspace.load import open_workspace


def _invoice_name() -> str:
    from prefect.runtime import flow_run

    given = flow_run.parameters
    return f"{'issue' if given.get('issue') else 'draft'} {given.get('month') or 'last month'}"


@flow(name="invoice", flow_run_name=_invoice_name, persist_result=False)
def invoice(
    workspace: str = ".",
    month: str | None = None,
    issue: bool = False,
    date: dt.date | None = None,
    as_drafted: bool = False,
    reissue: list[str] | str | None = None,
    reason: str | None = None,
) -> Invoicing:
    """Draft or issue a month's invoices, or after a correction its notes.

    This is ``gridtoll invoice``. It settles nothing, but ingests the inbox first, to see which days
    are out of date. The documents go to ``invoices/MONTH/``, and drafts to ``drafts/`` in there.

    Args:
        workspace: The workspace's folder.
        month: YYYY-MM, or YYYY-MM..YYYY-MM; by default the month before this one.
        issue: Number the documents and make them final.
        date: The documents' date; by default today.
        as_drafted: Refuse to issue unless the documents equal the last drafts.
        reissue: The parties whose documents are cancelled and made anew, or "all".
        reason: A sentence for the notes and the reissued invoices.

    Returns:
        The documents and remittances that were drafted or issued, and the warnings.

    Raises:
        IncompleteInvoicingError: The drafts leave out a day or a pool, or a month of a range was
            refused. The rest is written, and the error's ``result`` has the details.
        GridtollError: An argument or the workspace is wrong, or the one month cannot be invoiced.
    """
    opened = open_workspace(workspace)
    parties = [reissue] if isinstance(reissue, str) else reissue or []
    request = InvoiceRequest(issue, date, as_drafted, tuple(parties), reason)
    label = month or month_before(opened.calendar.today())
    months = months_in(label)
    request.check(opened, months)
    with writing(opened.root) as lake:
        with Workers() as workers:
            intake = ingest(lake, opened, workers)
        planner = Planner(lake, opened)
        try:
            if len(months) == 1:
                result = write_documents(quoted(planner), months[0], intake, request)
            else:
                result = Invoicing(label, opened.root / "invoices", issue)
                _each_month(planner, months, intake, request, result)
        finally:
            load_warnings = load(lake)
        result.warnings += load_warnings
        if month and result.passed_over:
            require_nothing_to_invoice(planner, result)
    summarise_invoicing(result)
    if result.out_of_date or result.refusals:
        raise IncompleteInvoicingError(result)
    return result


def _each_month(
    planner: Planner,
    months: list[str],
    intake: IngestReport,
    request: InvoiceRequest,
    result: Invoicing,
) -> None:
    """Invoices each month of a range into `result`. A month that is refused does not stop the
    others."""
    for month in months:
        try:
            result.add(write_documents(quoted(planner), month, intake, request))
        except GridtollError as problem:
            result.refusals.append(str(problem) if month in str(problem) else f"{month}: {problem}")
