"""The month's documents: ingest, to see that nothing is stale → draft or issue → load."""

from prefect import flow

from gridtoll.billing.month import Invoicing, OutOfDateError
from gridtoll.periods import month_before
from gridtoll.storage.lock import writing
from gridtoll.tasks.artifacts import summarise_invoicing
from gridtoll.tasks.policy import unopened
from gridtoll.tasks.workspace import ingest, load, write_documents
from gridtoll.workspace.load import open_workspace


def _name() -> str:
    from prefect.runtime import flow_run

    given = flow_run.parameters
    return f"{'issue' if given.get('issue') else 'draft'} {given.get('month') or 'last month'}"


@flow(name="invoice", flow_run_name=_name, persist_result=False)
def invoice(workspace: str = ".", month: str | None = None, issue: bool = False) -> Invoicing:
    """Draft or issue a month's invoices, or after a correction its notes.

    Args:
        workspace: The workspace's folder.
        month: YYYY-MM; by default the month before this one.
        issue: Number the documents and make them final.
    """
    opened = open_workspace(workspace)
    month = month or month_before(opened.calendar.today())
    if issue:
        opened.require_issuer()
    with writing(opened.root) as lake:
        intake = ingest(lake, unopened(opened))
        try:
            result = write_documents(lake, unopened(opened), month, intake, issue)
        finally:
            load(lake)
    summarise_invoicing(result)
    if result.out_of_date:
        raise OutOfDateError(result)
    return result
