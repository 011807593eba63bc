"""The commands that show settled charges, and how they came about. None of them changes one."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from gridtoll.cli.help import CommandGroup, Example
from gridtoll.cli.options import HERE, First, Folder, Format, Last, Month, Output, day_option
from gridtoll.cli.terminal import say, show, showing_progress, stream, warn
from gridtoll.errors import InputError
from gridtoll.listing import Listing

if TYPE_CHECKING:
    from gridtoll.analysis.run_span import RunSpan
    from gridtoll.analysis.sql_exports import Export

group = CommandGroup("Look and explain")

_MOST_TABLE_ROWS = 2000
_ROWS_PER_CHUNK = 10_000


@group.command(
    Example("gridtoll report 2025-03", "Writes reports/2025-03.html."),
    Example(
        "gridtoll report 2025-03 --party supply_north",
        "Writes reports/2025-03_supply_north.html, which you can send to that party.",
    ),
)
def report(
    month: Month,
    party: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Write a page for this party, with no other's data."),
    ] = None,
    workspace: Folder = HERE,
) -> None:
    """Write a month's report, as one HTML page that opens offline.

    The page shows who pays, a map of the network, the methods side by side, and what was found in
    the readings. It has every party's figures, so give a customer only the page of --party.
    """
    from gridtoll.reports.month_page import write_report
    from gridtoll.reports.party_page import write_party_report

    with showing_progress():
        path = (
            write_report(workspace, month)
            if party is None
            else write_party_report(workspace, month, party)
        )
    say(f"Wrote {path}")


@group.command(
    Example(
        "gridtoll explain --party supply_north --month 2025-03",
        "Shows what that party pays for each branch in March 2025.",
    ),
    Example(
        "gridtoll explain --branch line_4 --date 2025-03-10",
        "Shows who used that line on 10 March, and what each pays for it.",
    ),
    Example(
        "gridtoll explain --invoice INV-000001",
        "Splits an issued invoice by branch and method, up to its net amount.",
    ),
)
def explain(
    point: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The charge of a metered point, with its transactions."),
    ] = None,
    transaction: Annotated[
        str | None, typer.Option(metavar="ID", help="The charge of a transaction.")
    ] = None,
    party: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="A party's charges; with --point, its part of that point's."
        ),
    ] = None,
    branch: Annotated[
        str | None, typer.Option(metavar="ID", help="Who uses this branch, and pays for it.")
    ] = None,
    supply: Annotated[
        bool, typer.Option("--supply", help="Who supplies whom, in MWh, by tracing the flows.")
    ] = False,
    invoice: Annotated[
        str | None,
        typer.Option(metavar="NUMBER", help="An issued invoice or note. It needs no dates."),
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(metavar="'YYYY-MM-DD HH:MM'", help="One period, by its local start."),
    ] = None,
    day: Annotated[date | None, day_option("--date", "One day.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="One month.")] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Any allocation method.", show_default="those of the tariff"
        ),
    ] = None,
    pool: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One pool alone, without the tariff. Needs --month."),
    ] = None,
    version: Annotated[
        int | None, typer.Option(metavar="N", help="An earlier version of the day or pool.")
    ] = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show how a charge or an invoice came about.

    Splits a charge by the branches (lines and transformers) that it pays for, or a branch's cost by
    who pays it. Say what to explain, with --point, --transaction, --party, --branch, --pool or
    --supply; and when, with --period, --date or --month. Or give --invoice alone.
    """
    asks_for_charge = bool(point or transaction or party or (pool and not branch))
    if invoice:
        if any((asks_for_charge, branch, supply, period, day, month, method, pool, version)):
            raise InputError("--invoice says what and when by itself. Leave out the other options.")
        _explain_invoice(workspace, invoice, form)
        return
    if (
        not (asks_for_charge or branch or supply)
        or (branch and (asks_for_charge or supply))
        or (supply and (transaction or party))
    ):
        raise InputError(
            "Say what to explain: --point, --transaction or --party; or --branch; or --supply, "
            "with or without --point; or --invoice; or --pool."
        )
    if sum(given is not None for given in (period, day, month)) != 1:
        raise InputError("Say when, with one of --period, --date and --month.")
    if pool and (method or supply or not month):
        raise InputError(
            "A pool has its own method, and is charged once a month. Give just --month."
        )
    from gridtoll.analysis.explain import Subject
    from gridtoll.analysis.questions import Question
    from gridtoll.analysis.supply import supply as who_supplies

    span = _span(workspace, period, day, month, None if pool else version)
    if supply:
        show([who_supplies(span, point)], form)
        return
    question = Question.of(span, month, method, pool, version)
    listings = (
        question.branch(branch) if branch else question.charge(Subject(point, transaction, party))
    )
    if point and question.has_methods and form == Format.TABLE:
        listings.append(who_supplies(span, point))
    show(listings, form)


def _explain_invoice(workspace: Path, number: str, form: Format) -> None:
    from gridtoll.analysis.explain_invoice import explain_invoice
    from gridtoll.storage.catalogue import stored_settings
    from gridtoll.storage.lake import Lake

    lake = Lake(workspace)
    stored_settings(lake)
    show([explain_invoice(lake, number)], form)


def _span(
    workspace: Path, period: str | None, day: date | None, month: str | None, version: int | None
) -> "RunSpan":
    """The settled runs of the period, day or month that was asked for."""
    from gridtoll.analysis.run_span import RunSpan
    from gridtoll.periods import Calendar
    from gridtoll.storage.catalogue import stored_settings
    from gridtoll.storage.lake import Lake

    lake = Lake(workspace)
    calendar = Calendar(stored_settings(lake).settlement)
    start = _instant(period, calendar.zone) if period else None
    day = calendar.day_of(start) if start else day
    return (
        RunSpan.of_days(lake, [day], start, version)
        if day
        else RunSpan.of_month(lake, month or "", version)
    )


def _instant(text: str, zone: ZoneInfo) -> int:
    """The instant of a local time as typed. One that a clock change skips or repeats is refused."""
    from gridtoll.files import dates
    from gridtoll.readings.ingest.times import clock

    moment = dates.parse(text, "%Y-%m-%d %H:%M", zone)
    early, late = clock.candidates(moment, zone, marks_end=False)
    if early <= clock.NO_SUCH_TIME:
        raise InputError(f"{text!r} is no time in {zone.key}. Write 'YYYY-MM-DD HH:MM'.")
    if early != late:
        raise InputError(f"{text} comes twice in {zone.key}. Add its UTC offset, as in +01:00.")
    return early


@group.command(
    Example(
        "gridtoll compare --from 2025-03-01 --to 2025-03-31",
        "Shows each party's charges for March 2025 under each method, and as billed.",
    ),
)
def compare(
    first: First = None,
    last: Last = None,
    statistics: Annotated[
        bool, typer.Option("--statistics", help="Show only the statistics of the rates.")
    ] = False,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Show what each party would pay under each method.

    The methods are those that the days were settled with: the tariff's, and those in [allocation]
    of gridtoll.toml. A second table shows how far the points' rates per MWh spread under each.
    """
    from gridtoll.analysis.compare import compare as side_by_side
    from gridtoll.periods import days_between
    from gridtoll.storage.connection import reading

    if first and last:
        days_between(first, last)
    with reading(workspace) as database:
        parties, rates = side_by_side(database, first, last)
    if form == Format.TABLE:
        parties, rates = parties.rounded(2), rates.rounded(4)
    if statistics:
        show([rates], form)
    else:
        show([parties, rates] if form == Format.TABLE else [parties], form)


@group.command(
    Example('gridtoll sql "SHOW TABLES"', "Lists the tables and views."),
    Example(
        'gridtoll sql "FROM monthly_charges" --format csv > charges.csv',
        "Saves the monthly charges for a spreadsheet.",
    ),
)
def sql(
    query: Annotated[str, typer.Argument(help="The query, in DuckDB's SQL and in quotes.")],
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Query the results with SQL.

    The database has the charges, flows, invoices, findings and master data. It is opened read-only.
    COPY ... TO exports to any file but the workspace's own.
    """
    import duckdb

    from gridtoll.analysis.sql_exports import exports, statements
    from gridtoll.storage.connection import reading

    if not (parts := statements(query)):
        raise InputError('The query is empty. Try "SHOW TABLES".')
    with reading(workspace) as database:
        try:
            # One by one, since a file's name may come from a variable that an earlier one sets.
            for number, statement in enumerate(parts, 1):
                for export in exports(statement, database):
                    _check_export(export, workspace)
                result = database.execute(statement)
                if number < len(parts):
                    result.fetchall()
            columns = [column[0] for column in result.description or ()]
            if form != Format.TABLE:
                stream(columns, iter(lambda: result.fetchmany(_ROWS_PER_CHUNK), []), form)
                return
            rows = result.fetchmany(_MOST_TABLE_ROWS + 1)
        except duckdb.Error as problem:
            raise InputError(str(problem)) from None
    notes = []
    if len(rows) > _MOST_TABLE_ROWS:
        notes.append(f"These are the first {_MOST_TABLE_ROWS:,} rows. --format csv prints all.")
    show([Listing("", columns, rows[:_MOST_TABLE_ROWS], notes)])


def _check_export(export: "Export", workspace: Path) -> None:
    """Refuse an export over the workspace's own files, and warn of one into its inbox."""
    from gridtoll.storage.own_files import require_no_own_file

    require_no_own_file(export.path, workspace, whole_folder=export.empties_folder)
    if export.path.resolve().is_relative_to((workspace / "inbox").resolve()):
        warn([f"{export.path} is in the inbox: the next run takes it for readings."])
