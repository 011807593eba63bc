"""The commands for studies: other rules, the use of each owner's grid, and rates to publish.

None of them changes a charge or a document.
"""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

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
    Workers,
    day_option,
)
from gridtoll.cli.terminal import say, show, showing_progress, warn
from gridtoll.files.writing import as_csv

if TYPE_CHECKING:
    from gridtoll.analysis.usage.calculation import Weights
    from gridtoll.analysis.usage.matrix import Grouping

group = CommandGroup("Study, without changing a bill")


@group.command(
    Example(
        "gridtoll study what_if.toml",
        "Prices the scenarios in that file, and writes studies/what_if/report.html.",
    ),
)
def study(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.toml", help="The file with the days and the scenarios.")
    ],
    dask: Dask = None,
    workers: Workers = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Price past days under other rules, or on another grid.

    The file gives the days, as `from` and `to`, and a section [scenarios.NAME] with the changes of
    each scenario. The study shows who would gain and who would lose. It writes only to a folder in
    studies/, which is named after the file.
    """
    from gridtoll.analysis.study.folder import OUTPUT_FILES, study_folder
    from gridtoll.analysis.study.study_file import read_study
    from gridtoll.cli.prefect_server import running_flows
    from gridtoll.workspace.load import read_settings

    read_settings(workspace)
    name = read_study(file, workspace).name
    with running_flows(workspace, startup.SETTLING):
        from gridtoll import flows

        result = flows.study(str(workspace), str(file), dask, workers)
    show([result.overview() if form == Format.TABLE else result.exact_charges()], form)
    warn(result.notes)
    written = " and ".join(str(study_folder(workspace, name) / output) for output in OUTPUT_FILES)
    say(f"Wrote {written}", error=form != Format.TABLE)


@group.command(
    Example(
        "gridtoll usage --from 2025-03-01 --to 2025-03-31 --by area",
        "Shows what each area paid in March 2025 for the branches of each area.",
    ),
)
def usage(
    first: First = None,
    last: Last = None,
    by: Annotated[
        str,
        typer.Option(metavar="party|area", help="Whether owners and users are parties or areas."),
    ] = "party",
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Any allocation method.", show_default="as billed"),
    ] = None,
    weights: Annotated[
        str,
        typer.Option(
            metavar="time|flow",
            help="Spread each branch's cost over the days evenly in time, or by its flow.",
        ),
    ] = "time",
    with_pools: Annotated[
        bool, typer.Option("--with-pools", help="Share the pools' branches like the tariff's.")
    ] = False,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show whose grid is used by whom.

    Splits the settled charges for usage by the owner of each branch. An owner's net compensation is
    what the others pay for its branches, less what it pays for theirs. It writes nothing.
    """
    from gridtoll.analysis.usage.calculation import UsageRules
    from gridtoll.analysis.usage.calculation import usage as owners_against_users
    from gridtoll.storage.lake import Lake

    rules = UsageRules(method, cast("Weights", weights), with_pools)
    with showing_progress():
        matrix = owners_against_users(Lake(workspace), first, last, cast("Grouping", by), rules)
    tables = [matrix.matrix_table(), matrix.compensation_table()]
    rounded = [table.rounded(matrix.places) for table in tables]
    show(rounded if form == Format.TABLE else [matrix.cell_table()], form)


@group.command(
    Example(
        "gridtoll propose-rates --pool transformers --method tracing --per energy "
        "--from 2025-03-01 --to 2025-03-31",
        "Prints the rates per MWh that would have recovered that pool's cost in March 2025.",
    ),
)
def propose_rates(
    pool: Annotated[
        str, typer.Option(metavar="NAME", help="The pool whose cost the rates recover.")
    ],
    first: Annotated[date, day_option("--from", "The first of the settled days to go by.")],
    last: Annotated[date, day_option("--to", "The last of them.")],
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The allocation method that sets the zones' rates apart."
        ),
    ],
    floor: Annotated[
        float | None, typer.Option(metavar="RATE", help="The lowest rate that a zone may have.")
    ] = None,
    per: Annotated[
        str | None,
        typer.Option(
            metavar="QUANTITY",
            help="What a rate is charged on, such as energy.",
            show_default="the pool's own",
        ),
    ] = None,
    valid_from: Annotated[
        date | None,
        day_option(
            "--valid-from",
            "The day from which the rates are to apply. Its costs and rules then count.",
        ),
    ] = None,
    form: Output = Format.CSV,
    workspace: Folder = HERE,
) -> None:
    """Work out rates for each zone that recover a pool's cost.

    A pool is a cost that is charged once a month, for example at published rates. This prints the
    rates that would have recovered it on days that are settled, ready to be saved as
    zone_rates.csv. It writes nothing.
    """
    from gridtoll.analysis.propose_rates import RateRequest, propose_rates
    from gridtoll.workspace.load import open_workspace

    opened = open_workspace(workspace, needs_rates=False)
    with showing_progress():
        rates = propose_rates(
            opened, RateRequest(pool, first, last, method, floor, per, valid_from)
        )
    if form != Format.CSV:
        show([rates], form)
        return
    # For gridtoll to read back: zones stay exactly as they are, and numbers as it expects them.
    mark = opened.settings.files.decimal or "."
    rows = [
        (pool_name, zone, side, f"{rate:f}".replace(".", mark), *validity)
        for pool_name, zone, side, rate, *validity in rates.rows
    ]
    sys.stdout.write(as_csv([rates.columns, *rows], guard=False))
    warn(rates.notes)
