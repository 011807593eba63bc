"""Invoices, notes and remittance statements, before they become files."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

from gridtoll.billing.estimates import Estimates
from gridtoll.billing.line_items import AssetAmounts, Item, Line, Lines, net_of
from gridtoll.billing.reason import Reason
from gridtoll.billing.terms import Terms
from gridtoll.money import MICRO
from gridtoll.settlement.tariff import TariffSpan, method_weights, tariff_spans
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

NO_LINE = Line(0.0, 0)


class Reference(NamedTuple):
    """The number and the date by which one document refers to another."""

    number: str
    issue_date: date


class ItemAmounts(NamedTuple):
    """What one item is billed at before and after a document, in millionths."""

    before: int
    after: int


@dataclass(frozen=True)
class Document:
    """An invoice, a debit or credit note, or a cancellation, for one party and month.

    Each takes the party's billed lines from `before` to `after`. An invoice has no lines before,
    and a cancellation none after. Amounts are in millionths.
    """

    party_id: str
    terms: Terms
    before: Lines
    after: Lines
    runs_before: list[Run]
    """The days' runs behind `before`, as `runs_after` are those behind `after`."""
    runs_after: list[Run]
    tax: int
    """The tax on `net`."""
    corrects: Reference | None = None
    """The invoice that a note corrects or cancels."""
    cancels: list[Reference] = field(default_factory=list)
    """That invoice and its notes, if this is a cancellation."""
    replaces: Reference | None = None
    """The cancelled invoice, if this is a reissue."""
    estimates: Estimates = field(default_factory=Estimates)
    part_days: dict[Item, list[date]] = field(default_factory=dict)
    """The days of each line that does not cover all the month's runs, as after a sale."""
    reasons: list[Reason] = field(default_factory=list)
    """Why a note, a cancellation or a reissue is made."""
    number: str | None = None
    """None until the document is issued."""
    pools_before: list[PoolRun] = field(default_factory=list)
    pools_after: list[PoolRun] = field(default_factory=list)
    pool_rates: dict[Item, float] = field(default_factory=dict)
    """The rate of each pool line in `after`, from before its amount was rounded."""
    pool_residuals: dict[str, int] = field(default_factory=dict)
    """By pool: the part of its lines in `after` that a method's usage does not give."""

    @property
    def kind(self) -> Literal["invoice", "debit_note", "credit_note"]:
        if self.corrects is None:
            return "invoice"
        return "debit_note" if self.net > 0 and not self.cancels else "credit_note"

    @property
    def title(self) -> str:
        """The `kind`, or "cancellation" for a credit note that is one."""
        return "cancellation" if self.cancels else self.kind

    @property
    def net(self) -> int:
        """The amount before tax. It is negative if the party gets money back."""
        return net_of(self.after) - net_of(self.before)

    @property
    def lines(self) -> Lines:
        """The lines to print, each as `after` less `before`. A note shows only those that
        change."""
        changes = {}
        for item in sorted({*self.before, *self.after}):
            was, now = self.before.get(item, NO_LINE), self.after.get(item, NO_LINE)
            # Adding 0.0 turns -0.0 into 0.0.
            quantity = round(now.quantity - was.quantity, 6) + 0.0
            changes[item] = Line(quantity, now.amount - was.amount)
        changed = {item: line for item, line in changes.items() if line != NO_LINE}
        return changed if self.corrects and changed else changes

    def amounts(self, item: Item) -> ItemAmounts:
        was, now = self.before.get(item, NO_LINE), self.after.get(item, NO_LINE)
        return ItemAmounts(was.amount, now.amount)

    def rate(self, item: Item, line: Line) -> float | None:
        """Money per unit of the line's quantity. None on a note, whose lines are differences."""
        if self.corrects or not line.quantity:
            return None
        return self.pool_rates.get(item, line.amount / MICRO / line.quantity)

    def period(self, billed_days: list[date]) -> list[date]:
        """The days that the document covers: the month's billed days, or those that it cancels."""
        cancelled = [run.day for run in self.runs_before] if self.cancels else []
        return cancelled or billed_days

    def tariffs(self) -> list[TariffSpan]:
        """The tariffs that applied in the month, each with its days."""
        return self._tariffs_after or self._tariffs_before

    @cached_property
    def _tariffs_before(self) -> list[TariffSpan]:
        return tariff_spans(self.runs_before)

    @cached_property
    def _tariffs_after(self) -> list[TariffSpan]:
        return tariff_spans(self.runs_after)

    def weights(self, item: Item) -> list[float]:
        """The tariff weights of a line's method over its days.

        A line that a correction took away has those that it was billed with.
        """
        spans = self._tariffs_after if item in self.after else self._tariffs_before
        return method_weights(spans, item.method, self.part_days.get(item))

    def only_weight(self, item: Item) -> float | None:
        """The line's weight, if it has the same on all its days."""
        weights = self.weights(item)
        return weights[0] if len(weights) == 1 else None


@dataclass(frozen=True)
class Statement:
    """A remittance statement, which tells an owner what it is paid for a month.

    It takes the owner's amounts from `before` to `after`, in millionths. It bears no tax.
    """

    owner_id: str
    terms: Terms
    before: AssetAmounts
    after: AssetAmounts
    title: Literal["remittance", "remittance_correction", "remittance_cancellation"]
    reasons: list[Reason] = field(default_factory=list)
    corrects: Reference | None = None
    """The owner's last statement for the month, unless this one starts afresh."""
    number: str | None = None
    """None until the statement is issued."""

    @property
    def cancels(self) -> bool:
        return self.title == "remittance_cancellation"

    @property
    def lines(self) -> AssetAmounts:
        """The lines to print, each as `after` less `before`: the new and the changed, or else
        all."""
        assets = sorted({*self.before, *self.after})
        changes = {asset: self.after.get(asset, 0) - self.before.get(asset, 0) for asset in assets}
        changed = {
            asset: change for asset, change in changes.items() if change or asset not in self.before
        }
        return changed or changes

    @property
    def items(self) -> dict[str, int]:
        """The lines summed as "assets", "losses" and each pool."""
        sums: dict[str, int] = {}
        for asset, change in self.lines.items():
            sums[asset.item] = sums.get(asset.item, 0) + change
        return sums

    @property
    def net(self) -> int:
        return sum(self.lines.values())
