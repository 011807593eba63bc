"""A run's summary, as an artifact in Prefect's UI."""

import re
from collections.abc import Iterable, Sequence

from prefect.artifacts import create_markdown_artifact

from gridtoll.analysis.study.result import StudyResult
from gridtoll.billing.outcome import Invoicing
from gridtoll.settlement.outcome import Outcome

_MOST_ROWS = 500


def _escaped(value: object) -> str:
    """The value on one line, with the characters that Markdown would act on escaped."""
    return re.sub(
        r"[\\`*_\[\]<>|&#!~]", lambda match: f"&#{ord(match[0])};", " ".join(str(value).split())
    )


def _publish(
    key: str, title: str, notes: Iterable[str], header: Sequence[str], rows: list[Sequence[object]]
) -> None:
    """Creates a Markdown artifact of the notes and of the table's first rows."""
    table = [header, ["---"] * len(header), *rows[:_MOST_ROWS]]
    lines = [f"## {title}", "", *(f"{_escaped(note)}\n" for note in notes)]
    lines += ["| " + " | ".join(map(_escaped, row)) + " |" for row in table]
    create_markdown_artifact("\n".join(lines), key=key, description=title)


def summarise_settlement(outcome: Outcome) -> None:
    """Publishes a table of the run's days and pools, with the days that are not settled first."""
    days = sorted(outcome.days, key=lambda result: (result.status == "settled", result.day))
    rows: list[Sequence[object]] = [
        (day.day, day.status, day.version or "", "new" if day.new else "", day.reason)
        for day in days
    ]
    rows += [
        (
            f"{state.month}, pool {state.pool}",
            state.status,
            "",
            "new" if state.new else "",
            state.reason,
        )
        for state in outcome.pools
    ]
    header = ("Day", "Status", "Version", "Run", "Reason")
    _publish("gridtoll-settlement", outcome.headline(), outcome.warnings(), header, rows)


def summarise_invoicing(result: Invoicing) -> None:
    """Publishes a table of the documents and the remittances."""
    header = ("invoice_number", "kind", "party_id", "net_amount", "total_amount")
    rows: list[Sequence[object]] = [
        [row[column] or "" for column in header] for row in result.documents
    ]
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
    """Publishes the study's overview."""
    table = result.overview()
    title = f"Study {result.study.file.name}"
    _publish("gridtoll-study", title, [table.title, *result.notes], table.columns, list(table.rows))
