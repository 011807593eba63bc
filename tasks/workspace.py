"""The tasks that see the whole workspace, and run in the process that holds its lock."""

from prefect import get_run_logger

from gridtoll import progress
from gridtoll.audit.issued import notices, pending_changes
from gridtoll.billing.issue import InvoiceRequest
from gridtoll.billing.month import invoice_month
from gridtoll.billing.outcome import Invoicing
from gridtoll.readings.ingest import IngestReport
from gridtoll.readings.ingest.store_originals import Received, receive
from gridtoll.readings.ingest.store_samples import FileRead, read_file
from gridtoll.settlement.job import require_seen
from gridtoll.settlement.plan import Planner
from gridtoll.storage import catalogue, database
from gridtoll.storage.arrivals import Arrival, Arrivals
from gridtoll.storage.lake import Lake
from gridtoll.tasks.policy import PickledOnce, step
from gridtoll.workspace.model import Workspace


@step("ingest", "ingest inbox", retry=True)
def receive_inbox(lake: Lake, workspace: Workspace) -> Received:
    """Copies the settings, the master data and the inbox's new files into the lake."""
    catalogue.store(lake, workspace)
    return receive(Arrivals(lake, workspace.settings))


@step("read_files", "read {first}", retry=True)
def read_files(
    first: str, workspace: PickledOnce[Workspace], files: PickledOnce[list[Arrival]]
) -> list[FileRead]:
    """Makes readings of a batch of files. It is the one task here that any worker may run. `first`
    is the first file's name, for the name of the task's run."""
    lake = Lake(workspace.content.root)
    require_seen(lake.folder / "arrivals", lake)
    return [read_file(lake, workspace.content, arrival) for arrival in files.content]


@step("load", "load database", retry=True)
def load(lake: Lake) -> list[str]:
    """Brings the database up to the lake, and returns any warnings."""
    progress.report("Loading the database")
    return _logged(database.load(lake))


@step("review", "review issued months", retry=True)
def review_issued_months(planner: Planner) -> list[str]:
    """Logs and returns the messages on changes that reach an issued or closed month."""
    return _logged(notices(pending_changes(planner)))


@step("documents", "{month} documents", retry=True)
def write_documents(
    planner: Planner, month: str, intake: IngestReport, request: InvoiceRequest
) -> Invoicing:
    """Drafts or issues one month's documents."""
    return invoice_month(planner, month, intake, request)


def _logged(warnings: list[str]) -> list[str]:
    for line in warnings:
        get_run_logger().warning("%s", line)
    return warnings
