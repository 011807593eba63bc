"""The commands that keep a workspace's stored results sound."""

from typing import Annotated

import typer

from gridtoll import progress
from gridtoll.cli.help import CommandGroup, Example
from gridtoll.cli.options import HERE, Folder
from gridtoll.cli.terminal import say, showing_progress, warn
from gridtoll.errors import counted

group = CommandGroup("Maintain")


@group.command(
    Example("gridtoll verify 2025-03", "Verifies March 2025."),
    Example("gridtoll verify", "Verifies every month."),
)
def verify(
    month: Annotated[
        str | None,
        typer.Argument(metavar="[YYYY-MM]", help="The month to verify.", show_default="all"),
    ] = None,
    workspace: Folder = HERE,
) -> None:
    """Check that the stored results and invoices are intact.

    Checks the stored files against their hashes, calculates each settled day again from its stored
    inputs, and reconciles the database and the invoices with those days. It names each difference,
    and then exits with 1.
    """
    from gridtoll.audit.verify import verify as audit_lake
    from gridtoll.storage.lock import writing

    with showing_progress(), writing(workspace, existing=True) as lake:
        audit = audit_lake(lake, month)
    warn(audit.notes)
    for line in audit.differences:
        say(line, style="red")
    verdict = counted(len(audit.differences), "difference") if audit.differences else "all agree"
    say(f"Verified {audit.summary}: {verdict}.")
    raise typer.Exit(1 if audit.differences else 0)


@group.command(
    Example("gridtoll rebuild", "Replaces a settlement.duckdb that was lost or damaged."),
)
def rebuild(workspace: Folder = HERE) -> None:
    """Make the database anew, and restore missing invoice files.

    Both are made from the lake: the folder lake/, which is the record of all that was settled and
    issued. No charge changes.
    """
    from gridtoll.storage import database
    from gridtoll.storage.batches import batches, deliver
    from gridtoll.storage.connection import DATABASE
    from gridtoll.storage.lock import writing

    with showing_progress(), writing(workspace, existing=True) as lake:
        progress.report("Loading the database")
        database.load(lake, afresh=True)
        for batch in batches(lake):
            deliver(lake, batch)
    say(f"Rebuilt {workspace / DATABASE}")
