"""The commands for a newcomer: the sample, a new workspace, and the check of its inputs."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridtoll import progress, startup
from gridtoll.cli.help import CommandGroup, Example
from gridtoll.cli.options import HERE, Folder, Format, Output
from gridtoll.cli.terminal import say, show, showing_progress, warn
from gridtoll.demo import MONTH, require_free
from gridtoll.errors import counted
from gridtoll.listing import Listing

if TYPE_CHECKING:
    from gridtoll.billing.outcome import Invoicing

group = CommandGroup("Get started")

_MOST_WARNINGS = 40
_DEMO_STEPS = 5


@group.command(
    Example("gridtoll demo", "Builds the sample in gridtoll-demo/, and shows who pays."),
    Example("gridtoll demo sample --format csv", "Builds it in sample/, and prints CSV."),
)
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A new or empty folder for the sample.")
    ] = Path("gridtoll-demo"),
    form: Output = Format.TABLE,
) -> None:
    """Build a sample workspace, and bill a month on it.

    The sample is a 39-bus network with synthetic readings, costs and parties. The demo settles
    March 2025, drafts the invoices and writes the report. It needs no internet connection. Try
    the other commands on the folder that it leaves.
    """
    root = folder.resolve()
    require_free(root)
    # With CSV or JSON, standard output has the table alone.
    tell = partial(say, error=form != Format.TABLE)
    tell(f"Settling {MONTH} on pandapower's 39-bus network. The profiles and costs are synthetic.")
    drafts, page = _run_demo(root, tell)
    show(_who_pays(drafts, form), form)
    option = f"-w {shlex.quote(str(folder))}"
    tell(f"\nWorkspace  {root}\nInvoices   {drafts.folder}\n\nTry:")
    tell(f'  gridtoll sql {option} "SELECT method, max(amount) FROM monthly_charges GROUP BY 1"')
    tell(f"  gridtoll explain {option} --point wind_north --date {MONTH}-10")
    tell(f"\nOpen the report: {page}", style="bold")


def _run_demo(root: Path, tell: Callable[[str], None]) -> tuple["Invoicing", Path]:
    """Take the sample from nothing to its report. Returns the drafts and the report's path."""
    from gridtoll.cli.prefect_server import prefect_server
    from gridtoll.periods import days_of_month

    @contextmanager
    def step(number: int, doing: str) -> Iterator[None]:
        # Each step has a bar of its own, since a line that is printed under one would garble it.
        tell(f"[{number}/{_DEMO_STEPS}] {doing}")
        with showing_progress():
            yield

    days = days_of_month(MONTH)
    with ExitStack() as stack:
        with step(1, "Starting Prefect, which runs and records the work"):
            stack.enter_context(prefect_server(startup.SETTLING))
            from gridtoll import flows
            from gridtoll.demo.build import build
            from gridtoll.reports.month_page import write_report
        with step(2, "Building the workspace: the grid, its costs, its parties and readings"):
            progress.report("Building the sample")
            build(root)
        with step(3, "Settling each day: checking readings, solving flows, sharing the cost"):
            outcome = flows.backfill(str(root), days[0], days[-1])
        with step(4, "Drafting an invoice for each party that pays"):
            drafts = flows.invoice(str(root), MONTH)
        with step(5, "Writing the month's report"):
            page = write_report(root, MONTH)
    tell(f"{outcome.headline()}.\n")
    return drafts, page


def _who_pays(drafts: "Invoicing", form: Format) -> list[Listing]:
    """The parties' net amounts and shares, largest first. A table for the eye adds the total."""
    amounts = [(row["party_id"], row["net_amount"]) for row in drafts.documents]
    total = sum(amount for _, amount in amounts)
    rows = [
        (party_id, amount, round(100 * amount / total, 1))
        for party_id, amount in sorted(amounts, key=itemgetter(1), reverse=True)
    ]
    if form != Format.TABLE:
        return [Listing("", ("party_id", "net_amount", "share_pct"), rows)]
    if not rows:
        return []
    return [
        Listing(f"Who pays for {MONTH}", ("party", "EUR", "%"), [*rows, ("total", total, None)])
    ]


@group.command(
    Example(
        "gridtoll init mygrid --network grid.m",
        "Makes mygrid/, and lists the branches and points of a MATPOWER case in it.",
    ),
    Example("gridtoll init mygrid", "Makes mygrid/ with empty tables, to be filled in by hand."),
)
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the new workspace.")],
    network: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The network: pandapower JSON, MATPOWER, PSS/E RAW, UCTE or CGMES."
        ),
    ] = None,
    boundary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The boundary files of a CGMES network.")
    ] = None,
) -> None:
    """Start a workspace for your own grid.

    A workspace is a folder with the settings (gridtoll.toml), the master data (CSV tables of the
    branches, their costs, the metered points and the parties that pay), and an inbox/ for readings.
    The results are kept there too. `init` writes these files, and says what is left to fill in.
    """
    from gridtoll.workspace.new_workspace import start_workspace

    for line in start_workspace(folder, network, boundary):
        say(line)


@group.command(
    Example("gridtoll check", "Checks the workspace, and all that is new in its inbox."),
    Example("gridtoll check march.csv", "Shows how this file of readings would be understood."),
)
def check(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="The files of readings to check.",
            show_default="all that is new in the inbox",
        ),
    ] = None,
    workspace: Folder = HERE,
) -> None:
    """Check the settings, master data and readings for problems.

    Says what it understood of each file, and lists every problem at once. It writes nothing, and
    exits with 1 if there is a problem.
    """
    from gridtoll.audit.check import check as check_inputs
    from gridtoll.workspace.load import open_workspace

    with showing_progress():
        checked = check_inputs(open_workspace(workspace), files or [])
    for line in checked.understood:
        say(line)
    warn(checked.warnings[:_MOST_WARNINGS])
    if len(checked.warnings) > _MOST_WARNINGS:
        warn([f"And {counted(len(checked.warnings) - _MOST_WARNINGS, 'more warning')}."])
    warn(checked.issued_months)
    for line in checked.problems:
        say(line, style="red", error=True)
    say(f"{counted(len(checked.problems), 'problem')}." if checked.problems else "No problems.")
    raise typer.Exit(1 if checked.problems else 0)
