"""The command that works out a rate pool's zone_rates.csv."""

import sys
from datetime import date
from typing import Annotated

import typer

from gridtoll.cli.options import HERE, Folder, Format, Output, day_option
from gridtoll.cli.terminal import show, showing_progress, warn
from gridtoll.files.writing import as_csv


def propose_rates(
    pool: Annotated[str, typer.Option(metavar="NAME", help="The pool whose cost they recover.")],
    first: Annotated[date, day_option("--from", "The first day of a settled span.")],
    last: Annotated[date, day_option("--to", "Its last day.")],
    method: Annotated[str, typer.Option(metavar="NAME", help="The method that sets zones apart.")],
    floor: Annotated[float | None, typer.Option(metavar="RATE", help="The lowest rate.")] = None,
    per: Annotated[
        str | None,
        typer.Option(metavar="QUANTITY", help="What a rate is per; by default the pool's."),
    ] = None,
    valid_from: Annotated[
        date | None,
        day_option("--valid-from", "Their first day, whose costs and rules then count."),
    ] = None,
    form: Output = Format.CSV,
    workspace: Folder = HERE,
) -> None:
    """Print zone rates that would have recovered a pool's cost in a span. Writes nothing."""
    from gridtoll.analysis.propose_rates import Proposal, propose_rates
    from gridtoll.workspace.load import open_workspace

    opened = open_workspace(workspace, needs_rates=False)
    with showing_progress():
        rates = propose_rates(opened, Proposal(pool, first, last, method, floor, per, valid_from))
    if form != Format.CSV:
        show([rates], form)
        return
    # For gridtoll to read back: zones stay exactly as they are, and numbers as it expects them.
    mark = opened.settings.files.decimal or "."
    rows = [(*row[:3], f"{row[3]:f}".replace(".", mark), *row[4:]) for row in rates.rows]
    sys.stdout.write(as_csv([rates.columns, *rows], guard=False))
    warn(rates.notes)
