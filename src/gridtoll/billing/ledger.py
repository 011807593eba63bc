"""What has been issued for a month so far: each party's standing documents, and what owners got."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from gridtoll.billing.asset_payouts import payouts_by_asset
from gridtoll.billing.billed_runs import BilledRuns
from gridtoll.billing.documents import NO_LINE, Reference
from gridtoll.billing.format_1 import Format1Details
from gridtoll.billing.line_items import Asset, AssetAmounts, Item, Line, Lines, Payout
from gridtoll.billing.terms import TERMS_FILE, IssuedTerms, MonthTerms, Party, Tax, Terms
from gridtoll.money import minor_unit, to_micro
from gridtoll.schemas.master import Row
from gridtoll.schemas.results import INVOICE_LINES, INVOICES, REMITTANCE_LINES, REMITTANCES
from gridtoll.storage.batches import Batch
from gridtoll.storage.lake import Lake, read_record


@dataclass
class Account:
    """A party's invoice for the month and its notes, unless they have been cancelled."""

    batch: Batch
    """The batch that issued the invoice."""
    invoice: Row
    """Its row in the table `invoices`."""
    documents: list[Reference] = field(default_factory=list)
    """The invoice, and then its notes."""
    lines: Lines = field(default_factory=dict)
    """What the documents have billed in all, by item."""
    tax: int = 0
    """Their tax in all, in millionths."""
    runs: BilledRuns = field(default_factory=BilledRuns.none)
    """The runs that the last of the documents billed."""

    def add_line(self, row: Row) -> None:
        """Adds a row of the table `invoice_lines` to `lines`."""
        item = Item.of(row, row["method"])
        quantity, amount = self.lines.get(item, NO_LINE)
        quantity += row["quantity"] or row["energy_mwh"] or 0.0
        self.lines[item] = Line(round(quantity, 6), amount + to_micro(row["amount"]))


class IssuedStatement(NamedTuple):
    """An owner's remittance statement, and the batch that issued it."""

    batch: Batch
    reference: Reference | None
    """Its number and date; None in format 1, which gave statements no number."""


class Ledger:
    """A month's issues, added up by payer and by owner."""

    def __init__(self, lake: Lake, batches: list[Batch]) -> None:
        """The batches are of one month, in the order of their issue."""
        self.lake = lake
        self.batches: list[Batch] = []
        self.accounts: dict[str, Account] = {}
        """By party."""
        self.cancelled: set[str] = set()
        """The parties that ever had their documents cancelled."""
        self.remitted: dict[Payout, int] = defaultdict(int)
        """What has been remitted in all, in millionths."""
        self.statements: dict[str, IssuedStatement] = {}
        """Each owner's last statement."""
        self._details: dict[Batch, IssuedTerms | Format1Details] = {}
        for batch in batches:
            self.add(batch)

    def add(self, batch: Batch) -> None:
        """Replays the month's next batch on the ledger."""
        self.batches.append(batch)
        self._add_documents(batch)
        self._add_remittances(batch)

    def _add_documents(self, batch: Batch) -> None:
        runs = BilledRuns.of(self.lake, batch)
        lines = defaultdict[str, list[Row]](list)
        for row in batch.rows(INVOICE_LINES):
            lines[row["invoice_number"]].append(row)
        for row in batch.rows(INVOICES):
            if row["cancellation"]:
                del self.accounts[row["party_id"]]
                self.cancelled.add(row["party_id"])
                continue
            account = self.accounts.setdefault(row["party_id"], Account(batch, row))
            account.documents.append(Reference(row["invoice_number"], row["issue_date"]))
            account.tax += to_micro(row["tax_amount"])
            account.runs = runs
            for line in lines[row["invoice_number"]]:
                account.add_line(line)

    def _add_remittances(self, batch: Batch) -> None:
        for row in batch.rows(REMITTANCES):
            self.remitted[Payout(row["owner_id"], row["item"])] += to_micro(row["amount"])
            number = row["remittance_number"]
            reference = Reference(number, row["issue_date"]) if number else None
            self.statements[row["owner_id"]] = IssuedStatement(batch, reference)

    @property
    def billed(self) -> dict[str, Lines]:
        """What each party's standing documents have billed in all."""
        return {party: account.lines for party, account in self.accounts.items()}

    def remitted_by_asset(self) -> dict[str, AssetAmounts]:
        """What each owner has been remitted for each asset. Format 1 did not itemise, so its sums
        are split as they would have been."""
        by_owner: dict[str, AssetAmounts] = defaultdict(dict)
        sums: dict[Payout, int] = defaultdict(int)
        for batch in self.batches:
            if not batch.has(REMITTANCE_LINES):
                owners = set()
                for row in batch.rows(REMITTANCES):
                    sums[Payout(row["owner_id"], row["item"])] += to_micro(row["amount"])
                    owners.add(row["owner_id"])
                paid = {
                    payout: total for payout, total in sums.items() if payout.owner_id in owners
                }
                unit = minor_unit(batch.record.currency)
                by_owner |= payouts_by_asset(
                    self.lake, batch.runs(self.lake), [], paid, unit, by_owner
                )
            for row in batch.rows(REMITTANCE_LINES):
                own, asset = by_owner[row["owner_id"]], Asset.of(row, row["item"])
                own[asset] = own.get(asset, 0) + to_micro(row["amount"])
        return dict(by_owner)

    def terms_of(self, account: Account) -> Terms:
        """The terms with which the account's invoice was issued."""
        row = account.invoice
        terms = self._terms(account.batch, row["party_id"], row["invoice_number"])
        if row["tax_category"] is None:
            return terms.model_copy(update={"tax": Tax(rate=Decimal(repr(row["tax_rate"])))})
        return terms

    def statement_terms(self, owner_id: str) -> Terms:
        """The terms with which the owner's last statement was issued."""
        batch, reference = self.statements[owner_id]
        return self._terms(batch, owner_id, reference.number if reference else None)

    def _terms(self, batch: Batch, party_id: str, number: str | None) -> Terms:
        """The terms of one of a batch's documents: as they were stored, or for format 1 as they are
        derived."""
        if batch not in self._details:
            self._details[batch] = (
                read_record(batch.folder / TERMS_FILE, IssuedTerms)
                if TERMS_FILE in batch.manifest.files
                else Format1Details(self.lake, batch)
            )
        details = self._details[batch]
        if isinstance(details, Format1Details):
            return details.terms(party_id, number)
        return details.by_number[number or ""]

    def last_known(self, party_id: str | None) -> Party:
        """The details of a party that has left the master data, from the month's last document
        that names it."""
        for batch in reversed(self.batches):
            for terms in self._all_terms(batch):
                for party in (terms.recipient, terms.issuer):
                    if party.party_id == party_id:
                        return party
        return Party.stand_in(party_id)

    def _all_terms(self, batch: Batch) -> Iterator[Terms]:
        for row in batch.rows(INVOICES):
            yield self._terms(batch, row["party_id"], row["invoice_number"])
        for row in batch.rows(REMITTANCES):
            yield self._terms(batch, row["owner_id"], row["remittance_number"])


def standing_invoices(batches: list[Batch]) -> dict[str, Row]:
    """Each party's invoice that has not been cancelled. Quicker than a whole ledger."""
    by_party: dict[str, Row] = {}
    for row in (row for batch in batches for row in batch.rows(INVOICES)):
        if row["cancellation"]:
            del by_party[row["party_id"]]
        elif row["kind"] == "invoice":
            by_party[row["party_id"]] = row
    return by_party


def month_terms(lake: Lake, batches: list[Batch]) -> MonthTerms:
    """The issuer and the tax rate that a month's last issue was made with."""
    record = batches[-1].record
    if record.tax_rate is not None:
        return MonthTerms(record.issuer_id, record.tax_rate)
    # Format 1 has the rate on each invoice, and the issuer only in the documents.
    invoices = [row for batch in batches for row in batch.rows(INVOICES) if not row["corrects"]]
    issuer_id = Format1Details(lake, batches[-1]).issuer_id()
    return MonthTerms(issuer_id, Decimal(repr(invoices[-1]["tax_rate"])))
