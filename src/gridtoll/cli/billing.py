"""The billing commands: a month's documents, and its closing."""

import sys
from datetime import date
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated

import typer

from gridtoll.cli.operations import running
from gridtoll.cli.options import HERE, Folder, Months, day_option
from gridtoll.cli.terminal import say, show, showing_progress, warn
from gridtoll.errors import counted
from gridtoll.listing import Listing

if TYPE_CHECKING:
    from gridtoll.billing.outcome import Invoicing

_Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")]


def invoice(
    month: Months,
    issue: Annotated[
        bool, typer.Option("--issue", help="Number them and make them final.")
    ] = False,
    day: Annotated[
        date | None, day_option("--date", "The documents' date; by default today.")
    ] = None,
    as_drafted: Annotated[
        bool, typer.Option("--as-drafted", help="Issue only if they equal the last drafts.")
    ] = False,
    reissue: Annotated[
        list[str] | None,
        typer.Option(metavar="PARTY", help="Cancel its documents and invoice it anew; or all."),
    ] = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A sentence for the notes and reissues.")
    ] = None,
    workspace: Folder = HERE,
) -> None:
    """Draft or issue a month's invoices and remittances, or after a correction its notes."""
    from gridtoll.billing.issue import Request
    from gridtoll.billing.outcome import IncompleteInvoicingError
    from gridtoll.periods import months_in
    from gridtoll.workspace.load import open_workspace

    months = months_in(month)
    Request(issue, as_drafted=as_drafted).check(open_workspace(workspace), months)
    with running(workspace):
        from gridtoll import flows

        try:
            result = flows.invoice(str(workspace), month, issue, day, as_drafted, reissue, reason)
        except IncompleteInvoicingError as incomplete:
            result = incomplete.result
    warn(result.warnings)
    for line in result.refusals:
        say(line, style="red", error=True)
    _show_documents(result, several_months=len(months) > 1)
    raise typer.Exit(1 if result.out_of_date or result.refusals else 0)


def _show_documents(result: "Invoicing", *, several_months: bool) -> None:
    listings, counts = [], []
    months = ["month"] * several_months
    if result.documents:
        columns = ["invoice_number"] * result.issued + months
        columns += ["kind", "party_id", "net_amount", "tax_amount", "total_amount"]
        listings.append(
            Listing("", columns, [[row[c] for c in columns] for row in result.documents])
        )
        counts.append(counted(len(result.documents), "document"))
    if result.remittances:
        columns = ["remittance_number"] * result.issued + months + ["owner_id", "item", "amount"]
        rows = [[row[c] for c in columns] for row in result.remittances]
        listings.append(Listing("Remittances to the owners", columns, rows))
        statements = {
            (row["month"], row["owner_id"], row["cancellation"]) for row in result.remittances
        }
        counts.append(counted(len(statements), "remittance"))
    show(listings)
    if counts:
        say(f"{' and '.join(counts)} {'issued' if result.issued else 'drafted'} in {result.folder}")
    elif not result.refusals:
        say(f"No invoice or note is due: {result.month} is billed as it is settled.")


def close(
    month: Months,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Close even if something is not yet billed.")
    ] = False,
    reason: _Reason = None,
    workspace: Folder = HERE,
) -> None:
    """Close a month, so that nothing settles or corrects it."""
    from gridtoll.audit import closing
    from gridtoll.periods import months_in
    from gridtoll.workspace.load import open_workspace

    months = months_in(month)
    with showing_progress():
        closed = closing.close(open_workspace(workspace), months, reason, as_is=as_is)
    for name in months:
        say(f"Closed {name}." if name in closed else f"{name} is already closed.")


def reopen(month: Months, reason: _Reason = None, workspace: Folder = HERE) -> None:
    """Open a closed month to corrections again."""
    from gridtoll.audit import closing
    from gridtoll.periods import months_in

    months = months_in(month)
    with showing_progress():
        reopened = closing.reopen(workspace, months, reason)
    for name in months:
        say(f"Reopened {name}." if name in reopened else f"{name} is not closed.")
    if reopened:
        say("`gridtoll plan` shows what the next `settle` will take up.")


def template() -> None:
    """Print the PDFs' Typst template, to translate or restyle as [invoice] template."""
    sys.stdout.buffer.write((files("gridtoll.billing.output") / "document.typ").read_bytes())
