"""What has been issued for a month so far, and so what documents a new bill calls for."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from gridtoll.billing.bill import Bill, Item, Line
from gridtoll.money import round_to, to_micro
from gridtoll.schemas.results import INVOICE_LINES, INVOICES, REMITTANCES
from gridtoll.storage.batches import Batch
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run, run_at

_NOTHING = Line(0.0, 0)


@dataclass(frozen=True)
class Original:
    number: str
    issue_date: date
    tax_rate: Decimal


@dataclass(frozen=True)
class Document:
    party_id: str
    lines: dict[Item, Line]
    tax_rate: Decimal
    coin: int
    estimated_share: float
    corrects: Original | None
    superseded: list[Run]
    """For a note, the runs that the party was last billed by."""
    number: str | None = None

    @property
    def kind(self) -> Literal["invoice", "debit_note", "credit_note"]:
        if self.corrects is None:
            return "invoice"
        return "debit_note" if self.net > 0 else "credit_note"

    @property
    def net(self) -> int:
        return sum(line.amount for line in self.lines.values())

    @property
    def tax(self) -> int:
        return tax_on(self.net, self.tax_rate, self.coin)


def tax_on(net: int, rate: Decimal, coin: int) -> int:
    return round_to(net * Fraction(rate), coin)


def billed_runs(lake: Lake, batch: Batch) -> list[Run]:
    return [run_at(lake, date.fromisoformat(day), n) for day, n in batch.manifest["runs"].items()]


@dataclass
class Ledger:
    lines: dict[str, dict[Item, Line]] = field(default_factory=lambda: defaultdict(dict))
    originals: dict[str, Original] = field(default_factory=dict)
    runs: dict[str, list[Run]] = field(default_factory=dict)
    remitted: dict[tuple[str, str], int] = field(default_factory=lambda: defaultdict(int))

    def add(self, lake: Lake, batch: Batch) -> None:
        party_of, runs = {}, billed_runs(lake, batch)
        for row in batch.rows(INVOICES):
            party = party_of[row["invoice_number"]] = row["party_id"]
            original = Original(
                row["invoice_number"], row["issue_date"], Decimal(repr(row["tax_rate"]))
            )
            self.originals.setdefault(party, original)
            self.runs[party] = runs
        for row in batch.rows(INVOICE_LINES):
            lines = self.lines[party_of[row["invoice_number"]]]
            item = Item(row["point_id"], row["transaction_id"] or "", row["method"])
            energy, amount = lines.get(item, _NOTHING)
            lines[item] = Line(energy + row["energy_mwh"], amount + to_micro(row["amount"]))
        for row in batch.rows(REMITTANCES):
            self.remitted[row["owner_id"], row["item"]] += to_micro(row["amount"])

    def documents(self, bill: Bill, tax_rate: Decimal, coin: int) -> list[Document]:
        """An invoice for each party that has none, and a note for each whose total differs."""
        found = []
        for party in sorted({*bill.lines, *self.originals}):
            due, billed = bill.lines.get(party, {}), self.lines[party]
            original = self.originals.get(party)
            lines = {}
            for item in sorted({*due, *billed}):
                now, before = due.get(item, _NOTHING), billed.get(item, _NOTHING)
                line = Line(
                    round(now.energy_mwh - before.energy_mwh, 6) + 0.0, now.amount - before.amount
                )
                if original is None or line != _NOTHING:
                    lines[item] = line
            # A note bears the tax rate of the supply that it corrects.
            rate = original.tax_rate if original else tax_rate
            share = bill.estimated_share.get(party, 0.0)
            document = Document(party, lines, rate, coin, share, original, self.runs.get(party, []))
            if original is None or document.net:
                found.append(document)
        return found

    def remittances(self, bill: Bill) -> dict[tuple[str, str], int]:
        keys = sorted({*bill.remittances, *self.remitted})
        changes = {key: bill.remittances.get(key, 0) - self.remitted.get(key, 0) for key in keys}
        return {
            key: change for key, change in changes.items() if change or key not in self.remitted
        }
