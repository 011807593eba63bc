"""A run's summary, as an artifact in Prefect's UI."""

import re
from collections.abc import Iterable, Sequence

from prefect.artifacts import create_markdown_artifact

from gridtoll.analysis.study.result import StudyResult
from gridtoll.billing.outcome import Invoicing
from gridtoll.settlement.outcome import Outcome

_MOST_ROWS = 500


def _text(value: object) -> str:
    return re.sub(r"[\\`*_\[\]<>|&#!~]", lambda m: f"&#{ord(m[0])};", " ".join(str(value).split()))


def _publish(
    key: str, title: str, notes: Iterable[str], header: Sequence[str], rows: list[Sequence[object]]
) -> None:
    table = [header, ["---"] * len(header), *rows[:_MOST_ROWS]]
    lines = [f"## {title}", "", *(f"{_text(note)}\n" for note in notes)]
    lines += ["| " + " | ".join(map(_text, row)) + " |" for row in table]
    create_markdown_artifact("\n".join(lines), key=key, description=title)


def summarise_settlement(outcome: Outcome) -> None:
    days = sorted(outcome.days, key=lambda result: (result.status == "settled", result.day))
    rows: list[Sequence[object]] = [
        (r.day, r.status, r.version or "", "new" if r.new else "", r.reason) for r in days
    ]
    rows += [
        (f"{p.month}, pool {p.pool}", p.status, "", "new" if p.new else "", p.reason)
        for p in outcome.pools
    ]
    header = ("Day", "Status", "Version", "Run", "Reason")
    _publish("gridtoll-settlement", outcome.headline(), outcome.warnings(), header, rows)


def summarise_invoicing(result: Invoicing) -> None:
    header = ("invoice_number", "kind", "party_id", "net_amount", "total_amount")
    rows: list[Sequence[object]] = [[row[k] or "" for k in header] for row in result.documents]
    rows += [
        [
            row["remittance_number"] or "",
            "remittance",
            row["owner_id"],
            row["amount"],
            row["amount"],
        ]
        for row in result.remittances
    ]
    title = f"{result.month}: {len(rows)} {'issued' if result.issued else 'drafted'}"
    _publish("gridtoll-invoices", title, [*result.refusals, *result.warnings], header, rows)


def summarise_study(result: StudyResult) -> None:
    table = result.overview()
    title = f"Study {result.study.file.name}"
    _publish("gridtoll-study", title, [table.title, *result.notes], table.columns, list(table.rows))
