"""The commands that settle days, show what is due or done, and run on a schedule."""

from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridtoll import startup
from gridtoll.cli.help import CommandGroup, Example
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
from gridtoll.errors import GridtollError, InputError, counted
from gridtoll.listing import Listing

if TYPE_CHECKING:
    from gridtoll.settlement.outcome import Outcome
    from gridtoll.settlement.request import SettlementRequest
    from gridtoll.workspace.model import Workspace

group = CommandGroup("Settle the days' charges")

_MOST_PROBLEMS = 40
_GRACE_HOURS, _MOST_GRACE_HOURS = 2, 24 * 366


@group.command(
    Example("gridtoll settle", "Settles yesterday, and each day whose inputs have changed."),
    Example(
        "gridtoll settle --date 2025-03-10",
        "Settles 10 March 2025, and each day whose inputs have changed.",
    ),
)
def settle(
    day: Annotated[date | None, day_option("--date", "The day to settle.", "yesterday")] = None,
    workspace: Folder = HERE,
) -> None:
    """Settle yesterday, and every day whose inputs have changed.

    To settle a day is to check its readings, solve its power flows, and share its cost among the
    parties. This is the command to run every night. It first reads the new files in inbox/. It also
    settles past days that have readings but no charges yet, and then shares the pools: the costs
    that are charged once a month.

    A day that is settled again gets a new version, and the old one is kept. The exit code is 1 if
    a day or a pool could not be settled.
    """
    from gridtoll.settlement.request import SettlementRequest

    def run_flow() -> "Outcome":
        from gridtoll import flows

        return flows.settle(str(workspace), day)

    _finish(_settle_unless_idle(workspace, partial(SettlementRequest.nightly, day=day), run_flow))


@group.command(
    Example("gridtoll backfill --from 2025-03-01 --to 2025-03-31", "Settles March 2025."),
)
def backfill(
    first: Annotated[date, day_option("--from", "The first day.")],
    last: Annotated[date, day_option("--to", "The last day.")],
    dask: Dask = None,
    workers: Workers = None,
    recompute: Recompute = False,
    workspace: Folder = HERE,
) -> None:
    """Settle a range of days.

    Reads the new files in inbox/, and settles each day of the range that is not up to date. If it
    is interrupted, run it again: it does only what is left. The exit code is 1 if a day or a pool
    could not be settled.
    """
    from gridtoll.settlement.request import SettlementRequest

    def run_flow() -> "Outcome":
        from gridtoll import flows

        return flows.backfill(str(workspace), first, last, dask, workers, recompute)

    request = SettlementRequest.backfill(first, last, recompute=recompute)
    _finish(_settle_unless_idle(workspace, lambda _: request, run_flow))


def _settle_unless_idle(
    workspace: Path,
    request_for: Callable[["Workspace"], "SettlementRequest"],
    run_flow: Callable[[], "Outcome"],
) -> "Outcome":
    """The outcome of a settling flow, whether or not it could settle everything.

    A temporary server would only record that there was nothing to do, so then none is started.
    """
    from gridtoll.audit.idle import outcome_if_idle
    from gridtoll.cli.prefect_server import configured_url, running_flows
    from gridtoll.settlement.outcome import IncompleteError
    from gridtoll.workspace.load import open_workspace

    opened = open_workspace(workspace)
    with showing_progress():
        idle = None if configured_url() else outcome_if_idle(opened, request_for(opened))
    if idle is not None:
        return idle
    try:
        with running_flows(workspace, startup.SETTLING):
            return run_flow()
    except IncompleteError as incomplete:
        return incomplete.outcome


def _finish(outcome: "Outcome") -> None:
    """Print an outcome, and exit with 1 if it is incomplete."""
    warn(outcome.warnings())
    problems = outcome.problems()
    for line in problems[:_MOST_PROBLEMS]:
        say(line, style="red", error=True)
    if len(problems) > _MOST_PROBLEMS:
        say("`gridtoll status` shows the rest.", error=True)
    say(f"{counted(len(outcome.intake.ingested), 'file')} ingested; {outcome.headline()}.")
    if warnings := sum(result.warnings for result in outcome.days if result.new):
        say(f'{counted(warnings, "warning")}: gridtoll sql "FROM findings"')
    raise typer.Exit(0 if outcome.is_complete else 1)


@group.command(
    Example(
        "gridtoll plan", "Shows what new readings or changed settings would do to the charges."
    ),
    Example("gridtoll plan --recompute", "Shows what this release would change in settled days."),
)
def plan(
    recompute: Recompute = False,
    first: First = None,
    last: Last = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show what `settle` would change, before it does.

    Lists the days that would be settled and why, and who would pay or receive more or less. Run it
    after you have changed a setting or the master data, or delivered a correction. It writes nothing.
    """
    from gridtoll.audit.forecast import Movement, forecast
    from gridtoll.periods import days_between
    from gridtoll.workspace.load import open_workspace

    if first and last:
        days_between(first, last)
    with showing_progress():
        expected = forecast(
            open_workspace(workspace), first or date.min, last or date.max, recompute=recompute
        )
    payers = Listing("Who would pay more or less, net of tax", Movement._fields, expected.payers)
    if form != Format.TABLE:
        show([payers], form)
    else:
        for line in [
            *(expected.days_in_words() or ["No day would be settled."]),
            *expected.pools_in_words(),
        ]:
            say(line)
        owners = Listing("What the owners would receive", Movement._fields, expected.owners)
        held = Listing("Held back, since the month is closed", Movement._fields, expected.held_back)
        tables = [listing for listing in (payers, owners, held) if listing.rows]
        say("" if tables else "No money would move.")
        show(tables)
    warn(expected.notes)


@group.command(
    Example("gridtoll status --from 2025-03-01 --to 2025-03-31", "Lists the days of March 2025."),
    Example(
        "gridtoll status --monitor", "Exits with 1 if a day is overdue; for a monitoring system."
    ),
)
def status(
    first: First = None,
    last: Last = None,
    monitor: Annotated[
        bool,
        typer.Option(
            "--monitor",
            help="Exit with 1 if the schedule should have settled a day by now, and has not.",
        ),
    ] = False,
    grace: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS",
            help="How long --monitor lets a scheduled run take.",
            show_default=str(_GRACE_HOURS),
        ),
    ] = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show which days are settled, and what blocks the others.

    A day is blocked if a fault in its inputs keeps it from being settled, out of date if its inputs
    have changed since it was settled, and missing if it has no readings. A day may also be in a
    closed month, or not billed. The list ends at the last day that has been run. Give --to to
    see the missing days after it.
    """
    from gridtoll.audit.status import status as status_of_days

    if grace is not None and not monitor:
        raise InputError("--grace applies only to --monitor. Add that, or leave it out.")
    hours = _GRACE_HOURS if grace is None else grace
    if not 0 <= hours <= _MOST_GRACE_HOURS:
        raise InputError(f"--grace is {hours:g}. Give 0 to {_MOST_GRACE_HOURS} hours.")
    with showing_progress():
        listing = status_of_days(workspace, first, last)
    show([listing], form)
    if monitor:
        from gridtoll.audit.overdue import overdue

        behind = overdue(workspace, datetime.now(UTC), timedelta(hours=hours), first, last)
        if behind.days:
            raise GridtollError(behind.in_words())


@group.command(
    Example("gridtoll serve -w mygrid", "Keeps the workspace mygrid/ settled, until Ctrl-C."),
)
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where the Prefect server listens.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65535, help="The port on which it listens.")
    ] = 4200,
    workspace: Folder = HERE,
) -> None:
    """Settle every night and draft every month, on a schedule.

    Runs until it is stopped, with the times in [schedule] of gridtoll.toml. It never issues an
    invoice. The runs are recorded on a Prefect server, whose web pages show them. `serve` starts
    one, unless PREFECT_API_URL names another.
    """
    from gridtoll.cli.serving import serve_workspace
    from gridtoll.workspace.load import open_workspace

    serve_workspace(open_workspace(workspace), host, port)
