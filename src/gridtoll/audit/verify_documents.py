"""Checks the issued documents: their numbers, their own sums, and that they follow from the runs."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from gridtoll.billing.due_documents import unbilled, unremitted
from gridtoll.billing.issue_records import number_in
from gridtoll.billing.ledger import Ledger
from gridtoll.billing.month_bill import BillContext, DayCharges, bill_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.billing.terms import Tax
from gridtoll.money import from_micro, minor_unit, to_micro
from gridtoll.schemas import results as r
from gridtoll.schemas.master import Row
from gridtoll.storage.batches import Batch
from gridtoll.storage.lake import Lake


def numbering_gaps(issued: list[Batch]) -> Iterator[str]:
    """A message on the first document whose number is not the next of its series."""
    counts = Counter[str]()
    for batch in issued:
        record = batch.record
        numbers = [(record.series, row["invoice_number"]) for row in batch.rows(r.INVOICES)]
        if record.remittance_series:
            statements = dict.fromkeys(
                row["remittance_number"] for row in batch.rows(r.REMITTANCES)
            )
            numbers += [(record.remittance_series, number) for number in statements]
        for series, number in numbers:
            counts[series] += 1
            if number != (expected := number_in(series, counts[series])):
                yield f"The series has {number} where {expected} should be."
                return


def unreconciled(lake: Lake, issued: list[Batch]) -> Iterator[tuple[Batch, list[str]]]:
    """Each batch of a month after which the amounts billed and remitted in all are not what its
    runs give, with a message for each party."""
    ledger = Ledger(lake, [])
    for batch in issued:
        days = [DayCharges.of(run) for run in batch.runs(lake)]
        bill = bill_of(
            days,
            list(map(PoolCharges.of, batch.pools(lake))),
            BillContext.as_issued(batch.record),
            ledger.billed,
        )
        ledger.add(batch)
        problems = [
            f"{batch.month}: {party} is billed {from_micro(-change)} off its charges."
            for party, change in unbilled(ledger, bill).items()
        ]
        problems += [
            f"{batch.month}: {payout.owner_id} is remitted {from_micro(-change)} off its due."
            for payout, change in unremitted(ledger, bill).items()
        ]
        if problems:
            yield batch, problems


def sum_differences(lake: Lake, issued: list[Batch]) -> Iterator[str]:
    """A message for each document whose lines, tax and total do not add up, and each batch whose
    remittances do not."""
    ledger = Ledger(lake, [])
    for batch in issued:
        lines = _sums(batch.rows(r.INVOICE_LINES), "invoice_number")
        for row in batch.rows(r.INVOICES):
            net, tax, total = (to_micro(row[f"{name}_amount"]) for name in ("net", "tax", "total"))
            if row["cancellation"]:
                due = -ledger.accounts[row["party_id"]].tax
            else:
                due = Tax(rate=Decimal(repr(row["tax_rate"]))).on(net, minor_unit(row["currency"]))
            if (net, tax, total) != (lines[row["invoice_number"]], due, net + due):
                yield f"{row['invoice_number']}: its lines, tax and total do not add up."
        ledger.add(batch)
        remitted = _sums(batch.rows(r.REMITTANCES), "owner_id")
        if lines.total() != remitted.total():
            yield f"{batch.month}: the remittances do not add up to the invoices."
        if batch.has(r.REMITTANCE_LINES) and remitted != _sums(
            batch.rows(r.REMITTANCE_LINES), "owner_id"
        ):
            yield f"{batch.month}: the remittances do not add up to their lines."


def _sums(rows: list[Row], key: str) -> Counter[str]:
    """The rows' amounts in millionths, summed by the column `key`."""
    sums = Counter[str]()
    for row in rows:
        sums[row[key]] += to_micro(row["amount"])
    return sums
