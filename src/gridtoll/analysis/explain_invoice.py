"""Explains an issued document: from the branches to its net amount, by the runs that it billed."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from gridtoll.analysis.explain import Subject, breakdown
from gridtoll.analysis.explain_pools import pool_parts
from gridtoll.analysis.run_span import RunSpan
from gridtoll.billing.billed_runs import BilledRuns
from gridtoll.billing.ledger import Ledger
from gridtoll.errors import InputError, suggestion
from gridtoll.listing import Listing
from gridtoll.money import from_micro, to_micro
from gridtoll.schemas.master import Row
from gridtoll.schemas.pools import is_pool_name
from gridtoll.schemas.results import INVOICES, REMITTANCE_LINES
from gridtoll.settlement.tariff import tariff_weights
from gridtoll.storage.batches import Batch, batches
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

_COLUMNS = ("method", "item", "branch_id", "method_amount", "tariff_weight", "amount")


class Component(NamedTuple):
    """One part of a party's bill, such as one branch under one method."""

    method: str
    """A method's or a pool's name."""
    weight: float
    """The method's weight in the tariff; 1 for a pool."""
    item: str
    """branch, residual or earlier_release; for a pool also a quantity's name, or party."""
    branch_id: str | None = None

    def weighted(self, method_amount: int) -> int:
        """What the tariff bills of the method's amount, in millionths."""
        return round(method_amount * Fraction(repr(self.weight)))


def components(span: RunSpan, pools: list[PoolRun], party_id: str) -> Counter[Component]:
    """What the tariff's methods and the pools charge a party, in millionths before their weights."""
    runs: dict[tuple[str, float], list[Run]] = {}
    for run in span.runs:
        for method, weight in tariff_weights(run.rules).items():
            runs.setdefault((method, weight), []).append(run)
    amounts = Counter[Component]()
    for (method, weight), own in runs.items():
        charge = breakdown(span.with_runs(own), Subject(party=party_id), method)
        for branch, amount in charge.by_branch.items():
            amounts[Component(method, weight, "branch", branch)] = amount
        amounts[Component(method, weight, "earlier_release")] = charge.earlier_release
        amounts[Component(method, weight, "residual")] = charge.residual
    for pool in pools:
        for part in pool_parts(span.lake, pool, Subject(party=party_id)):
            if part.item != "rounding":
                amounts[Component(pool.pool, 1.0, part.item, part.branch_id)] += part.amount
    return amounts


def explain_invoice(lake: Lake, number: str) -> Listing:
    """The table for the invoice, note or remittance statement that has this number."""
    known: list[str] = []
    for batch in batches(lake):
        documents, assets = batch.rows(INVOICES), batch.rows(REMITTANCE_LINES)
        for row in documents:
            if row["invoice_number"] == number:
                return _explain_document(lake, batch, row)
        if lines := [row for row in assets if row["remittance_number"] == number]:
            return _explain_remittance(lines)
        known += [row["invoice_number"] for row in documents]
    raise InputError(
        f"No document has the number {number!r}{suggestion(number, known)}. "
        '`gridtoll sql "FROM invoices"` lists them; a draft has none.'
    )


def _explain_document(lake: Lake, batch: Batch, row: Row) -> Listing:
    """The table for an invoice, a note or a cancellation, from its `row` of the table `invoices`.

    A note is the runs that changed: as they are in it, less as they were billed before.
    """
    party, before = row["party_id"], BilledRuns.none()
    after = BilledRuns.none() if row["cancellation"] else BilledRuns.of(lake, batch)
    if row["corrects"]:
        earlier = [b for b in batches(lake) if b.month == batch.month and b.number < batch.number]
        before = Ledger(lake, earlier).accounts[party].runs
    new, gone = after.without(before), before.without(after)
    span = RunSpan(lake, new.days)
    amounts = components(span, new.pools, party)
    amounts.subtract(components(span.with_runs(gone.days), gone.pools, party))
    rows = _component_rows(amounts, to_micro(row["net_amount"]))
    notes = [*filter(None, [row["reason"]]), *span.notes]
    return Listing(_document_title(row, batch.month), _COLUMNS, rows, notes)


def _component_rows(amounts: Counter[Component], net: int) -> list[tuple[object, ...]]:
    """A row for each component, and then the rounding that brings them to the total `net`."""
    parts = sorted(
        (part for part, amount in amounts.items() if amount),
        key=lambda part: (
            part.method,
            -part.weight,
            part.item,
            -abs(amounts[part]),
            part.branch_id,
        ),
    )
    billed = [part.weighted(amounts[part]) for part in parts]
    rows: list[tuple[object, ...]] = [
        (
            part.method,
            part.item,
            part.branch_id,
            from_micro(amounts[part]),
            None if is_pool_name(part.method) else part.weight,
            from_micro(due),
        )
        for part, due in zip(parts, billed, strict=True)
    ]
    for item, amount in (("rounding", net - sum(billed)), ("total", net)):
        rows.append((None, item, None, None, None, from_micro(amount)))
    return rows


def _document_title(row: Row, month: str) -> str:
    kind = row["kind"].replace("_", " ")
    title = f"{row['invoice_number']}: {kind} to {row['party_id']} for {month}"
    if row["cancellation"]:
        title += f", which cancels {row['corrects']} and its notes"
    elif row["corrects"]:
        title += f", as the change to {row['corrects']}"
    return title


def _explain_remittance(lines: list[Row]) -> Listing:
    rows = [
        (None, row["item"], row["branch_id"] or row["cost_id"], None, None, row["amount"])
        for row in lines
    ]
    rows.append((None, "total", None, None, None, sum(row["amount"] for row in lines)))
    first = lines[0]
    title = f"{first['remittance_number']}: remittance to {first['owner_id']} for {first['month']}"
    return Listing(title, _COLUMNS, rows)
