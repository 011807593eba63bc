"""The result of invoicing one month or several."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from gridtoll.errors import GridtollError
from gridtoll.periods import spans
from gridtoll.schemas.master import Row


@dataclass
class Invoicing:
    """The documents that one invoicing run made, and its warnings."""

    month: str
    """YYYY-MM, or a range of months."""
    folder: Path
    issued: bool
    documents: list[Row] = field(default_factory=list)
    """As in the table `invoices`."""
    warnings: list[str] = field(default_factory=list)
    out_of_date: list[date] = field(default_factory=list)
    remittances: list[Row] = field(default_factory=list)
    """As in the table `remittances`."""
    refusals: list[str] = field(default_factory=list)
    """Why months of a range could not be done, and which pools the drafts leave out."""
    passed_over: bool = False
    """The month is closed, or none of its days is billed."""

    def add(self, month: "Invoicing") -> None:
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
