"""The billing commands: a month's documents, its closing, and the template of the PDFs."""

import sys
from datetime import date
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated

import typer

from gridtoll.cli.help import CommandGroup, Example
from gridtoll.cli.options import HERE, Folder, Format, Months, Output, day_option
from gridtoll.cli.terminal import say, show, showing_progress, warn
from gridtoll.errors import counted
from gridtoll.listing import Listing

if TYPE_CHECKING:
    from gridtoll.billing.outcome import Invoicing

group = CommandGroup("Bill a month")

_Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")]


@group.command(
    Example("gridtoll invoice 2025-03", "Writes drafts to invoices/2025-03/drafts/."),
    Example(
        "gridtoll invoice 2025-03 --issue --as-drafted",
        "Issues the month, if nothing has changed since those drafts.",
    ),
    Example(
        "gridtoll invoice 2025-03 --reissue supply_north --issue",
        "Cancels that party's invoice and issues a new one, as after a wrong address.",
    ),
)
def invoice(
    month: Months,
    issue: Annotated[
        bool, typer.Option("--issue", help="Number the documents and make them final.")
    ] = False,
    day: Annotated[date | None, day_option("--date", "The documents' date.", "today")] = None,
    as_drafted: Annotated[
        bool,
        typer.Option("--as-drafted", help="Issue only if the documents equal the last drafts."),
    ] = False,
    reissue: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARTY",
            help="Cancel this party's documents and invoice it anew. Repeat it for more parties, "
            "or give `all`.",
        ),
    ] = None,
    reason: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="A sentence to print on the notes and reissues."),
    ] = None,
    form: Output = Format.TABLE,
    workspace: Folder = HERE,
) -> None:
    """Draft or issue a month's invoices.

    Each party that pays gets an invoice, and each owner of the grid a remittance: a statement of
    what it receives. Without --issue these are drafts, which you can make as often as you like.

    To issue is to give the documents their numbers and store them for good. An issued document
    never changes. If a correction is settled later, issue the month again: each party whose total
    has changed gets a credit or debit note. gridtoll writes the files to invoices/, and sends
    nothing.
    """
    from gridtoll.billing.issue import InvoiceRequest
    from gridtoll.billing.outcome import IncompleteInvoicingError
    from gridtoll.cli.prefect_server import running_flows
    from gridtoll.periods import months_in
    from gridtoll.workspace.load import open_workspace

    months = months_in(month)
    InvoiceRequest(issue, as_drafted=as_drafted).check(open_workspace(workspace), months)
    with running_flows(workspace):
        from gridtoll import flows

        try:
            result = flows.invoice(str(workspace), month, issue, day, as_drafted, reissue, reason)
        except IncompleteInvoicingError as incomplete:
            result = incomplete.result
    warn(result.warnings)
    for line in result.refusals:
        say(line, style="red", error=True)
    show(_tables(result, form, several_months=len(months) > 1), form)
    if summary := _summary(result):
        say(summary, error=form != Format.TABLE)
    raise typer.Exit(1 if result.out_of_date or result.refusals else 0)


def _tables(result: "Invoicing", form: Format, *, several_months: bool) -> list[Listing]:
    """The documents and the remittances. For a program they always have the same columns."""
    for_program = form != Format.TABLE
    documents = ["kind", "party_id", "net_amount", "tax_amount", "total_amount"]
    remittances = ["owner_id", "item", "amount"]
    if several_months or for_program:
        documents, remittances = ["month", *documents], ["month", *remittances]
    if result.issued or for_program:
        documents, remittances = ["invoice_number", *documents], ["remittance_number", *remittances]
    tables = (
        ("", documents, result.documents),
        ("Remittances to the owners", remittances, result.remittances),
    )
    return [
        Listing(title, columns, [[row[column] for column in columns] for row in rows])
        for title, columns, rows in tables
        if rows or for_program
    ]


def _summary(result: "Invoicing") -> str | None:
    """The last line: what was drafted or issued, and where. None if there are only refusals."""
    statements = {
        (row["month"], row["owner_id"], row["cancellation"]) for row in result.remittances
    }
    made = {"document": len(result.documents), "remittance": len(statements)}
    if counts := [counted(count, noun) for noun, count in made.items() if count]:
        return (
            f"{' and '.join(counts)} {'issued' if result.issued else 'drafted'} in {result.folder}"
        )
    if result.refusals:
        return None
    return f"No invoice or note is due: {result.month} is billed as it is settled."


@group.command(
    Example('gridtoll close 2025-03 --reason "Audited"', "Closes March 2025, and records why."),
    Example(
        "gridtoll close 2024-01..2024-12 --as-is", "Closes a year that another system invoiced."
    ),
)
def close(
    month: Months,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Close even if something is not yet billed.")
    ] = False,
    reason: _Reason = None,
    workspace: Folder = HERE,
) -> None:
    """Close a month, so that nothing settles or corrects it.

    The month must be issued, with every correction billed. Readings that arrive for it later are
    kept, but change nothing unless it is reopened.
    """
    from gridtoll.audit import closing
    from gridtoll.periods import months_in
    from gridtoll.workspace.load import open_workspace

    months = months_in(month)
    with showing_progress():
        closed = closing.close(open_workspace(workspace), months, reason, as_is=as_is)
    for name in months:
        say(f"Closed {name}." if name in closed else f"{name} is already closed.")


@group.command(
    Example(
        'gridtoll reopen 2025-03 --reason "Meter fault"', "Reopens March 2025, and records why."
    ),
)
def reopen(month: Months, reason: _Reason = None, workspace: Folder = HERE) -> None:
    """Open a closed month to corrections again.

    The next `settle` takes up what has changed since the month was closed. `plan` shows that first.
    """
    from gridtoll.audit import closing
    from gridtoll.periods import months_in

    months = months_in(month)
    with showing_progress():
        reopened = closing.reopen(workspace, months, reason)
    for name in months:
        say(f"Reopened {name}." if name in reopened else f"{name} is not closed.")
    if reopened:
        say("`gridtoll plan` shows what the next `settle` will take up.")


@group.command(
    Example("gridtoll template > invoice.typ", "Saves a copy of the template to edit."),
)
def template() -> None:
    """Print the template of the PDFs, to translate or restyle.

    It is written in Typst, a typesetting language. To use your own copy, name it as `template` in
    the [invoice] section of gridtoll.toml.
    """
    sys.stdout.buffer.write((files("gridtoll.billing.output") / "document.typ").read_bytes())
