"""The tasks that see the whole workspace, and run in the process that holds its lock."""

from prefect import get_run_logger

from gridtoll import progress
from gridtoll.billing.month import Invoicing, invoice_month
from gridtoll.readings.ingest import Intake
from gridtoll.readings.ingest import ingest as ingest_inbox
from gridtoll.storage import catalogue, database
from gridtoll.storage.lake import Lake
from gridtoll.tasks.policy import step
from gridtoll.workspace.load import Workspace


@step("ingest", "ingest inbox", retry=True)
def ingest(lake: Lake, workspace: Workspace) -> Intake:
    catalogue.store(lake, workspace)
    intake = ingest_inbox(lake, workspace)
    for line in (*workspace.notes, *intake.notes, *intake.set_aside):
        get_run_logger().warning("%s", line)
    return intake


@step("load", "load database", retry=True)
def load(lake: Lake) -> None:
    progress.report("Loading the database")
    database.load(lake)


@step("documents", "{month} documents", retry=True)
def write_documents(
    lake: Lake, workspace: Workspace, month: str, intake: Intake, issue: bool
) -> Invoicing:
    return invoice_month(lake, workspace, month, intake, issue=issue)
