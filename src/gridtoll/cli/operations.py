"""The operator's commands: settling, and keeping the lake sound."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridtoll import startup
from gridtoll.cli.options import (
    HERE,
    Dask,
    First,
    Folder,
    Format,
    Last,
    Output,
    Recompute,
    Workers,
    day_option,
)
from gridtoll.cli.terminal import say, show, showing_progress, warn
from gridtoll.errors import counted
from gridtoll.listing import Listing

if TYPE_CHECKING:
    from gridtoll.settlement.outcome import Outcome
    from gridtoll.settlement.request import SettlementRequest
    from gridtoll.workspace.model import Workspace

_MOST_LINES = 40


@contextmanager
def running(workspace: Path, preload: tuple[str, ...] = ()) -> Iterator[None]:
    """For a workspace that has been opened, so that a bad one is refused before Prefect has spent
    seconds on starting."""
    from gridtoll.cli.prefect_server import prefect_server
    from gridtoll.storage.lake import Lake

    Lake(workspace)
    with showing_progress(), prefect_server(preload):
        yield


def _settling(
    workspace: Path,
    request: Callable[["Workspace"], "SettlementRequest"],
    run: Callable[[], "Outcome"],
) -> None:
    """A temporary server would only record that there was nothing to do, so then none is started."""
    from gridtoll.audit.idle import outcome_if_idle
    from gridtoll.cli.prefect_server import configured_url
    from gridtoll.settlement.outcome import IncompleteError
    from gridtoll.workspace.load import open_workspace

    opened = open_workspace(workspace)
    with showing_progress():
        outcome = None if configured_url() else outcome_if_idle(opened, request(opened))
    try:
        if outcome is None:
            with running(workspace, startup.SETTLING):
                outcome = run()
    except IncompleteError as incomplete:
        outcome = incomplete.outcome
    warn(outcome.warnings())
    problems = outcome.problems()
    for line in problems[:_MOST_LINES]:
        say(line, style="red", error=True)
    if len(problems) > _MOST_LINES:
        say("`gridtoll status` shows the rest.", error=True)
    say(f"{counted(len(outcome.intake.ingested), 'file')} ingested; {outcome.headline()}.")
    if noticed := sum(result.warnings for result in outcome.days if result.new):
        say(f'{counted(noticed, "warning")}: gridtoll sql "FROM findings"')
    raise typer.Exit(0 if outcome.is_complete else 1)


def settle(
    day: Annotated[date | None, day_option("--date", "The day; by default yesterday.")] = None,
    workspace: Folder = HERE,
) -> None:
    """Ingest the inbox; settle a day and all days whose inputs changed."""
    from gridtoll.settlement.request import SettlementRequest

    def run() -> "Outcome":
        from gridtoll import flows

        return flows.settle(str(workspace), day)

    _settling(workspace, partial(SettlementRequest.nightly, day=day), run)


def backfill(
    first: Annotated[date, day_option("--from", "The first day.")],
    last: Annotated[date, day_option("--to", "The last day.")],
    dask: Dask = None,
    workers: Workers = None,
    recompute: Recompute = False,
    workspace: Folder = HERE,
) -> None:
    """Ingest the inbox; settle each day of a range that is not up to date."""
    from gridtoll.settlement.request import SettlementRequest

    def run() -> "Outcome":
        from gridtoll import flows

        return flows.backfill(str(workspace), first, last, dask, workers, recompute)

    request = SettlementRequest.backfill(first, last, recompute=recompute)
    _settling(workspace, lambda _: request, run)


def plan(
    recompute: Recompute = False,
    first: First = None,
    last: Last = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show what `settle` would run, why, and who would pay more or less. Writes nothing."""
    from gridtoll.audit.forecast import Movement, forecast
    from gridtoll.periods import days_between
    from gridtoll.workspace.load import open_workspace

    if first and last:
        days_between(first, last)
    with showing_progress():
        found = forecast(
            open_workspace(workspace), first or date.min, last or date.max, recompute=recompute
        )
    payers = Listing("Who would pay more or less, net of tax", Movement._fields, found.payers)
    if form != Format.TABLE:
        show([payers], form)
    else:
        for line in [
            *(found.days_in_words() or ["No day would be settled."]),
            *found.pools_in_words(),
        ]:
            say(line)
        owners = Listing("What the owners would receive", Movement._fields, found.owners)
        held = Listing("Held back, since the month is closed", Movement._fields, found.held_back)
        tables = [listing for listing in (payers, owners, held) if listing.rows]
        say("" if tables else "No money would move.")
        show(tables)
    warn(found.notes)


def verify(
    month: Annotated[
        str | None, typer.Argument(metavar="[YYYY-MM]", help="By default all.")
    ] = None,
    workspace: Folder = HERE,
) -> None:
    """Check the stored hashes, recompute the runs, and reconcile the invoices."""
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


def rebuild(workspace: Folder = HERE) -> None:
    """Make the database anew, and restore missing invoice files, from the lake alone."""
    from gridtoll import progress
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


def serve(
    host: Annotated[str, typer.Option(help="Where the Prefect server listens.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="Its port.")] = 4200,
    workspace: Folder = HERE,
) -> None:
    """Run the nightly settlement and the monthly drafts on a Prefect server."""
    from gridtoll.cli.serving import serve_workspace
    from gridtoll.workspace.load import open_workspace

    serve_workspace(open_workspace(workspace), host, port)
