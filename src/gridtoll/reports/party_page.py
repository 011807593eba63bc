"""A month as a page for one party. It is built from that party's own rows alone, and names no
other party or point. Flows and branch costs stay out too, since they would show others' use."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import pyarrow.compute as pc
from babel.numbers import get_currency_precision

from gridtoll.analysis.explain_invoice import components
from gridtoll.analysis.run_span import RunSpan, billed_days
from gridtoll.billing.estimates import Estimates, estimates_by_party
from gridtoll.billing.ledger import Ledger
from gridtoll.billing.line_items import Item, Lines, net_of
from gridtoll.billing.month_bill import (
    BillContext,
    DayCharges,
    bill_of,
    exact_lines,
    part_days_by_party,
    with_pools,
)
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.errors import InputError, suggestion
from gridtoll.files.writing import file_stems
from gridtoll.listing import Listing
from gridtoll.money import from_micro, minor_unit, round_to
from gridtoll.periods import days_of_month, spans
from gridtoll.reports.html import PageTable, page_table, tariff_in_words, template
from gridtoll.schemas.master import PARTIES
from gridtoll.schemas.results import INVOICES, REMITTANCES
from gridtoll.settlement.tariff import method_weights, tariff_spans
from gridtoll.storage import catalogue
from gridtoll.storage.batches import batches_by_month
from gridtoll.storage.lake import Lake
from gridtoll.storage.lock import writing
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs


@dataclass(frozen=True)
class _Month:
    """What the lake has of a month, for all parties."""

    span: RunSpan
    days: list[DayCharges]
    pool_runs: list[PoolRun]
    pools: list[PoolCharges]
    ledger: Ledger

    @staticmethod
    def read(lake: Lake, month: str) -> "_Month":
        span, pool_runs = RunSpan.of_month(lake, month, None), current_pool_runs(lake, month)
        return _Month(
            span=span,
            days=[DayCharges.of(run) for run in span.runs],
            pool_runs=pool_runs,
            pools=[PoolCharges.of(run) for run in pool_runs],
            ledger=Ledger(lake, batches_by_month(lake).get(month, [])),
        )


def write_party_report(root: Path, month: str, party_id: str) -> Path:
    """Write one party's page for a month, such as "2025-03", to `reports/`. Returns its path."""
    first_day = days_of_month(month)[0]
    with writing(root, existing=True) as lake:
        data, master = _Month.read(lake, month), catalogue.latest_copy(lake)
        lines, runs = _own_lines(data, month, party_id), data.span.runs
        names = {row["party_id"]: row["name"] for row in master.rows(PARTIES)}
        currency = master.settings.settlement.currency
        places = get_currency_precision(currency)
        account = data.ledger.accounts.get(party_id)
        page = template("party_page.jinja").render(
            title=f"{first_day:%B %Y}",
            party_id=party_id,
            name=names.get(party_id) or data.ledger.last_known(party_id).name,
            currency=currency,
            tariff=tariff_in_words(runs, data.pool_runs),
            provisional=[run.pool for run in data.pool_runs if run.record.status != "final"],
            has_charges=bool(lines),
            charges=from_micro(net_of(lines)),
            invoiced=from_micro(net_of(account.lines)) if account else None,
            estimates=estimates_by_party(runs, data.pools).get(party_id, Estimates()),
            unsettled=spans(set(billed_days(lake, month)) - {run.day for run in runs}),
            by_day={day.day: _charged(day, party_id) for day in data.days},
            money=lambda value: f"{value:,.{places}f}",
            tables=_tables(data, party_id, lines, currency),
        )
        stem = file_stems({party_id, *names})[party_id]
        target = root / "reports" / f"{month}_{stem}.html"
        lake.write(target, page.encode())
    return target


def _own_lines(data: _Month, month: str, party_id: str) -> Lines:
    """The party's lines of the month's bill. A party with neither lines nor documents is refused."""
    by_party = _rounded_if_issued(data.days, data.pools, data.ledger)
    lines = by_party.get(party_id, {})
    if not lines and not _documents(data.ledger, party_id).rows:
        raise InputError(
            f"{party_id!r} has no charge and no document for {month}"
            f"{suggestion(party_id, by_party)}. Name a party_id that has."
        )
    return lines


def _tables(data: _Month, party_id: str, lines: Lines, currency: str) -> dict[str, PageTable]:
    """The tables, by their names in the template."""
    part_days = part_days_by_party(data.days).get(party_id, {})
    listings = {
        "lines": _tariff_lines(data.span, lines, part_days),
        "branches": _by_branch(data, party_id, net_of(lines), minor_unit(currency)),
        "pools": _pool_lines(data.pools, party_id),
        "documents": _documents(data.ledger, party_id),
        "assets": _remitted_by_asset(data.ledger, party_id),
    }
    places = get_currency_precision(currency)
    return {name: page_table(listing, places) for name, listing in listings.items()}


def _rounded_if_issued(
    days: list[DayCharges], pools: list[PoolCharges], ledger: Ledger
) -> dict[str, Lines]:
    """Each party's lines: exact, or once the month is issued rounded just as the documents are."""
    if not ledger.batches:
        return with_pools(exact_lines(days), pools)
    return bill_of(
        days, pools, BillContext.as_issued(ledger.batches[-1].record), ledger.billed
    ).lines


def _charged(day: DayCharges, party_id: str) -> Decimal:
    """The party's billed amount of one day."""
    own = day.lines.filter(pc.field("party_id") == party_id)
    return sum(own["billed_amount"].to_pylist(), Decimal(0))


def _subject(item: Item) -> str:
    """What a line is for: its transaction, or else its point."""
    return f"transaction {item.transaction_id}" if item.transaction_id else item.point_id


def _pool_lines(pools: list[PoolCharges], party_id: str) -> Listing:
    rows = [
        (
            pool.pool,
            _subject(item),
            item.side,
            row["quantity"],
            item.unit,
            row["rate"],
            row["amount"],
        )
        for pool in pools
        for item, row in pool.rows_of(party_id).items()
    ]
    return Listing("", ("pool", "point", "side", "quantity", "unit", "rate", "amount"), rows)


def _tariff_lines(span: RunSpan, lines: Lines, part_days: dict[Item, list[date]]) -> Listing:
    """The charges by point and method, without the pools'.

    A transaction's ends are summed, since one of them may be another party's point. `part_days`
    has the days of each line that covers only a part of the month.
    """
    amounts, energy = Counter[tuple[str, str]](), dict[tuple[str, str], float]()
    tariffs = tariff_spans(span.runs)
    weights: dict[tuple[str, str], list[float]] = {}
    for item, line in lines.items():
        if item.is_pooled:
            continue
        key = (_subject(item), item.method)
        amounts[key] += line.amount
        # Both ends of a transaction have its energy.
        energy[key] = max(energy.get(key, 0.0), line.quantity)
        weights[key] = method_weights(tariffs, item.method, part_days.get(item))
    rows = [
        (
            name,
            method,
            " → ".join(f"{weight:g}" for weight in weights[name, method]),
            energy[name, method],
            from_micro(amount),
        )
        for (name, method), amount in amounts.items()
    ]
    return Listing("", ("point", "method", "weight", "MWh", "amount"), rows)


def _by_branch(data: _Month, party_id: str, net: int, unit: int) -> Listing:
    """The `net` amount by branch, and the rest rounded to the minor `unit`. Both are in millionths."""
    amounts = Counter[str | None]()
    for part, amount in components(data.span, data.pool_runs, party_id).items():
        amounts[part.branch_id] += part.weighted(amount)
    amounts.pop(None, None)
    rows = [(branch, from_micro(amount)) for branch, amount in amounts.most_common() if amount]
    if rest := round_to(net - amounts.total(), unit):
        rows.append(("Not by usage, and rounding", from_micro(rest)))
    return Listing("", ("branch", "amount"), rows)


def _documents(ledger: Ledger, party_id: str) -> Listing:
    """The invoices, notes and remittances that were issued to the party, in the order of issue."""
    rows = []
    for batch in ledger.batches:
        for row in batch.rows(INVOICES):
            if row["party_id"] == party_id:
                kind = "cancellation" if row["cancellation"] else row["kind"].replace("_", " ")
                amounts = (row[f"{name}_amount"] for name in ("net", "tax", "total"))
                rows.append(
                    (row["invoice_number"], row["issue_date"], kind, *amounts, row["reason"] or "")
                )
        remitted = (row for row in batch.rows(REMITTANCES) if row["owner_id"] == party_id)
        for (number, day), own in groupby(remitted, itemgetter("remittance_number", "issue_date")):
            net = sum(row["amount"] for row in own)
            rows.append((number or "", day or "", "remittance to you", net, None, net, ""))
    return Listing("", ("number", "date", "kind", "net", "tax", "total", "reason"), rows)


def _remitted_by_asset(ledger: Ledger, owner_id: str) -> Listing:
    paid = ledger.remitted_by_asset().get(owner_id, {})
    rows = [
        (asset.name or asset.item, from_micro(amount))
        for asset, amount in sorted(paid.items())
        if amount
    ]
    return Listing("", ("asset", "amount"), rows)
