"""A month as a page for one party. It is built from that party's own rows alone, and names no
other party or point. Flows and branch costs stay out too, since they would show others' use."""

from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import pyarrow.compute as pc
from babel.numbers import get_currency_precision

from gridtoll.analysis.explain_invoice import components
from gridtoll.analysis.span import Span, billed_days
from gridtoll.billing.bill import (
    DayCharges,
    Frame,
    bill_of,
    exact_lines,
    part_days_by_party,
    with_pools,
)
from gridtoll.billing.estimates import Estimates, estimates_by_party
from gridtoll.billing.ledger import Ledger
from gridtoll.billing.lines import Item, Lines, net_of
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.errors import InputError, suggestion
from gridtoll.files.writing import file_stems
from gridtoll.listing import Listing
from gridtoll.money import from_micro, minor_unit, round_to
from gridtoll.periods import days_of_month, spans
from gridtoll.reports.html import shown, tariff_in_words, template
from gridtoll.schemas.master import PARTIES
from gridtoll.schemas.results import INVOICES, REMITTANCES
from gridtoll.settlement.tariff import method_weights, tariff_spans
from gridtoll.storage import catalogue
from gridtoll.storage.batches import batches_by_month
from gridtoll.storage.lock import writing
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs


def write_party_report(root: Path, month: str, party_id: str) -> Path:
    first_day = days_of_month(month)[0]
    with writing(root, existing=True) as lake:
        span, master = Span.of_month(lake, month, None), catalogue.latest_copy(lake)
        ledger = Ledger(lake, batches_by_month(lake).get(month, []))
        days = [DayCharges.of(run) for run in span.runs]
        pool_runs = current_pool_runs(lake, month)
        pools = [PoolCharges.of(run) for run in pool_runs]
        by_party = _rounded_if_issued(days, pools, ledger)
        lines, documents = by_party.get(party_id, {}), _documents(ledger, party_id)
        if not lines and not documents.rows:
            raise InputError(
                f"{party_id!r} has no charge and no document for {month}"
                f"{suggestion(party_id, by_party)}. Name a party_id that has."
            )
        names = {row["party_id"]: row["name"] for row in master.rows(PARTIES)}
        settlement = master.settings.settlement
        places = get_currency_precision(settlement.currency)
        tables = {
            "lines": _lines(span, lines, part_days_by_party(days).get(party_id, {})),
            "branches": _branches(
                span, pool_runs, party_id, net_of(lines), minor_unit(settlement.currency)
            ),
            "pools": _pool_lines(pools, party_id),
            "documents": documents,
            "assets": _assets(ledger, party_id),
        }
        account = ledger.accounts.get(party_id)
        days_due = set(billed_days(lake, month))
        page = template("party_page.jinja").render(
            title=f"{first_day:%B %Y}",
            name=names.get(party_id) or ledger.last_known(party_id).name,
            currency=settlement.currency,
            tariff=tariff_in_words(span.runs, pool_runs),
            provisional=[run.pool for run in pool_runs if run.record.status != "final"],
            has_charges=bool(lines),
            charges=from_micro(net_of(lines)),
            invoiced=from_micro(net_of(account.lines)) if account else None,
            estimates=estimates_by_party(span.runs, pools).get(party_id, Estimates()),
            unsettled=spans(days_due - {run.day for run in span.runs}),
            by_day={day.day: _charged(day, party_id) for day in days},
            money=lambda value: f"{value:,.{places}f}",
            tables={name: shown(table, places) for name, table in tables.items()},
        )
        stem = file_stems({party_id, *names})[party_id]
        target = root / "reports" / f"{month}_{stem}.html"
        lake.write(target, page.encode())
    return target


def _rounded_if_issued(
    days: list[DayCharges], pools: list[PoolCharges], ledger: Ledger
) -> dict[str, Lines]:
    """So that the page agrees with the documents to the last unit."""
    if not ledger.batches:
        return with_pools(exact_lines(days), pools)
    return bill_of(days, pools, Frame.as_issued(ledger.batches[-1].record), ledger.billed).lines


def _charged(day: DayCharges, party_id: str) -> Decimal:
    own = day.lines.filter(pc.field("party_id") == party_id)
    return sum(own["billed_amount"].to_pylist(), Decimal(0))


def _subject(item: Item) -> str:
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


def _lines(span: Span, lines: Lines, part_days: dict[Item, list[date]]) -> Listing:
    """A transaction's ends are summed, since one of them may be another party's point."""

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
            " → ".join(f"{w:g}" for w in weights[name, method]),
            energy[name, method],
            from_micro(amount),
        )
        for (name, method), amount in amounts.items()
    ]
    return Listing("", ("point", "method", "weight", "MWh", "amount"), rows)


def _branches(span: Span, pools: list[PoolRun], party_id: str, net: int, unit: int) -> Listing:
    amounts = Counter[str | None]()
    for part, amount in components(span, pools, party_id).items():
        amounts[part.branch_id] += part.weighted(amount)
    amounts.pop(None, None)
    rows = [(branch, from_micro(amount)) for branch, amount in amounts.most_common() if amount]
    if rest := round_to(net - amounts.total(), unit):
        rows.append(("Not by usage, and rounding", from_micro(rest)))
    return Listing("", ("branch", "amount"), rows)


def _documents(ledger: Ledger, party_id: str) -> Listing:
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


def _assets(ledger: Ledger, owner_id: str) -> Listing:
    paid = ledger.remitted_by_asset().get(owner_id, {})
    rows = [(a.name or a.item, from_micro(amount)) for a, amount in sorted(paid.items()) if amount]
    return Listing("", ("asset", "amount"), rows)
