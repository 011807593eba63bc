"""The options of an invoicing run, and what all documents of one drafting or issue share."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from gridtoll.billing.month_bill import BillContext
from gridtoll.billing.terms import MonthTerms
from gridtoll.errors import InputError
from gridtoll.money import in_currency, minor_unit
from gridtoll.periods import days_of_month
from gridtoll.schemas.settings import Invoice
from gridtoll.storage.lake import digest, file_digest
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run
from gridtoll.workspace.model import Workspace


@dataclass(frozen=True)
class InvoiceRequest:
    """The options of `gridtoll invoice`."""

    issue: bool = False
    issue_date: date | None = None
    as_drafted: bool = False
    reissue: tuple[str, ...] = ()
    """Party ids, or "all"."""
    reason: str | None = None

    def check(self, workspace: Workspace, months: list[str]) -> None:
        """Raise InputError if the options contradict each other, or a month to issue has no
        issuer."""
        if self.as_drafted and not self.issue:
            raise InputError("--as-drafted is for issuing. Add --issue.")
        for month in months if self.issue else ():
            if workspace.billed_days(month) and workspace.invoice_settings(month).issuer is None:
                raise InputError(
                    "gridtoll.toml: [invoice] issuer is missing. Set it to a party_id."
                )

    def check_date(self, workspace: Workspace, month: str) -> None:
        """Raise InputError for a date that can only be a slip, such as one in a wrong year."""
        first, today = days_of_month(month)[0], workspace.calendar.today()
        if self.issue_date and self.issue_date < first:
            raise InputError(f"--date {self.issue_date} is before {month} began. Correct it.")
        if self.issue_date and self.issue_date > max(first, today) + timedelta(days=366):
            raise InputError(f"--date {self.issue_date} is more than a year ahead. Correct it.")


@dataclass(frozen=True)
class Issue:
    """One drafting or issuing of a month: what all its documents share."""

    month: str
    days: list[date]
    """The month's billed days."""
    runs: list[Run]
    """The run of each of those days. A draft may lack some."""
    currency: str
    issue_date: date
    draft: bool
    settings: Invoice
    """The `[invoice]` settings of the month's last billed day."""
    terms: MonthTerms
    context: BillContext
    root: Path
    """The workspace's folder, from which the template and the logo are named."""
    count_in_month: int
    """Which of the month's issues this is, counted from 1."""
    pools: list[PoolRun] = field(default_factory=list)
    pools_left_out: list[str] = field(default_factory=list)
    """The pools that a draft leaves out, since they are blocked or out of date."""

    @property
    def due_date(self) -> date:
        return self.issue_date + timedelta(days=self.settings.payment_days)

    @property
    def minor_unit(self) -> int:
        """The currency's smallest amount, such as a cent, in millionths."""
        return minor_unit(self.currency)

    @cached_property
    def appearance(self) -> str:
        """A hash of the template, the logo and the settings that shape the files."""
        files = (self.settings.template, self.settings.logo)
        shaping = {"series", "remittance_series", "payment_days", "formats", "backing"}
        # The default is left out, so that the hashes of issues that had no profile still match.
        if self.settings.profile != "en16931":
            shaping.add("profile")
        return digest(
            [
                [name and file_digest(self.root / name) for name in files],
                self.settings.model_dump(include=shaping),
            ]
        )

    def money(self, micro: int) -> Decimal:
        """An amount in millionths as a Decimal with the currency's decimals."""
        return in_currency(micro, self.currency)
