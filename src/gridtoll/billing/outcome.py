"""The result of invoicing one month or several."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from gridtoll.errors import GridtollError
from gridtoll.periods import spans
from gridtoll.schemas.master import Row


@dataclass
class Invoicing:
    """The documents that one invoicing run drafted or issued, and its warnings.

    `gridtoll.flows.invoice` returns it. If only some months or days could be invoiced, that flow
    raises a `GridtollError` whose `result` attribute is this record.

    Attributes:
        month: The month as YYYY-MM, or a range as YYYY-MM..YYYY-MM.
        folder: Where the files are: `invoices/MONTH/` in the workspace, or its `drafts/` if drafts
            were written. For a range of months it is `invoices/`.
        issued: Whether the run was asked to issue, and not just to draft.
        documents: A dictionary for each invoice, note and cancellation, with the columns of the
            table `invoices`. Amounts are Decimals, and a draft's `invoice_number` is None. The
            list is empty if nothing was due.
        warnings: What the operator should check. None of it stopped the run.
        out_of_date: The days that the drafts leave out, since their inputs have changed after they
            were settled.
        remittances: A dictionary for each item of each owner's statement, with the columns of the
            table `remittances`.
        refusals: Why months of a range could not be done, and which pools the drafts leave out.
        passed_over: Whether the month got no documents because it is closed, or because none of
            its days is billed. It is False for a range.
    """

    month: str
    folder: Path
    issued: bool
    documents: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    out_of_date: list[date] = field(default_factory=list)
    remittances: list[Row] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    passed_over: bool = False

    def add(self, month: "Invoicing") -> None:
        """Add one month's documents, warnings and refusals to this result of a range."""
        self.documents += month.documents
        self.remittances += month.remittances
        self.warnings += [line for line in month.warnings if line not in self.warnings]
        self.out_of_date += month.out_of_date
        self.refusals += month.refusals


class IncompleteInvoicingError(GridtollError):
    """Some months or days could not be invoiced. The others were."""

    def __init__(self, result: Invoicing) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        lines, days = list(self.result.refusals), self.result.out_of_date
        if days:
            lines.append(f"The drafts leave out {spans(days)}: out of date. Settle again.")
        return "\n".join(lines)
