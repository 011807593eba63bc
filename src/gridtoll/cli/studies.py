"""The commands that answer "what if" and "whose grid do they use". Neither touches the books."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from gridtoll.cli.operations import running
from gridtoll.cli.options import HERE, Dask, First, Folder, Format, Last, Output, Workers
from gridtoll.cli.terminal import say, show, showing_progress, warn
from gridtoll.startup import SETTLING

if TYPE_CHECKING:
    from gridtoll.analysis.usage.calculation import Weights
    from gridtoll.analysis.usage.matrix import Grouping


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The span and the scenarios.")],
    dask: Dask = None,
    workers: Workers = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Price a span again under other rules or on another grid. Writes only studies/NAME/."""
    from gridtoll.analysis.study.folder import OUTPUT_FILES, study_folder
    from gridtoll.analysis.study.study_file import read_study
    from gridtoll.workspace.load import read_settings

    read_settings(workspace)
    name = read_study(file, workspace).name
    with running(workspace, SETTLING):
        from gridtoll import flows

        result = flows.study(str(workspace), str(file), dask, workers)
    show([result.overview() if form == Format.TABLE else result.exact_charges()], form)
    warn(result.notes)
    written = " and ".join(str(study_folder(workspace, name) / own) for own in OUTPUT_FILES)
    say(f"Wrote {written}", error=form != Format.TABLE)


def usage(
    first: First = None,
    last: Last = None,
    by: Annotated[
        str, typer.Option(metavar="party|area", help="Who owns, and who uses.")
    ] = "party",
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Any method; by default as billed.")
    ] = None,
    weights: Annotated[
        str,
        typer.Option(metavar="time|flow", help="Spreads each branch's cost over the span."),
    ] = "time",
    with_pools: Annotated[
        bool, typer.Option("--with-pools", help="Share the pools' branches like the tariff's.")
    ] = False,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show whose grid is used by whom in settled days, and the net compensation."""
    from gridtoll.analysis.usage.calculation import UsageRules
    from gridtoll.analysis.usage.calculation import usage as owners_against_users
    from gridtoll.storage.lake import Lake

    rules = UsageRules(method, cast("Weights", weights), with_pools)
    with showing_progress():
        matrix = owners_against_users(Lake(workspace), first, last, cast("Grouping", by), rules)
    tables = [matrix.matrix_table(), matrix.compensation_table()]
    rounded = [table.rounded(matrix.places) for table in tables]
    show(rounded if form == Format.TABLE else [matrix.cell_table()], form)
