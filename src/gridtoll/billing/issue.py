"""What all documents of one drafting or issue have in common."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gridtoll.money import in_currency
from gridtoll.schemas.master import PARTIES, Row
from gridtoll.storage.runs import Run


@dataclass(frozen=True)
class Issue:
    month: str
    days: list[date]
    runs: list[Run]
    currency: str
    issue_date: date
    due_date: date
    issuer_id: str | None
    parties: dict[str, Row]
    draft: bool

    def party(self, party_id: str | None) -> Row:
        """A party that has left the master data is still owed its credit note."""
        stand_in = PARTIES.row({"party_id": party_id, "name": party_id or "Issuer not yet set"})
        return self.parties.get(party_id or "", stand_in)

    def money(self, micro: int) -> Decimal:
        return in_currency(micro, self.currency)


def printable(text: str | None) -> str:
    """On one line, and without the control characters that XML and PDF forbid."""
    kept = (
        c if c >= " " and not "\x7f" <= c <= "\x9f" and c not in "\ufffe\uffff" else " "
        for c in text or ""
    )
    return " ".join("".join(kept).split())
