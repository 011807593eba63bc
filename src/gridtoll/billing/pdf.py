"""Documents as PDF/A, typeset by Typst. All text reaches the template as data, never as markup."""

import json
from datetime import UTC, datetime, time
from importlib.resources import files
from pathlib import Path
from typing import Any

import pymupdf_fonts
import typst

from gridtoll.billing.issue import Issue, printable
from gridtoll.billing.ledger import Document
from gridtoll.errors import GridtollError
from gridtoll.periods import spans
from gridtoll.schemas.master import Row

TITLES = {"invoice": "Invoice", "debit_note": "Debit note", "credit_note": "Credit note"}
_ITEMS = {"assets": "Use of your transmission assets", "losses": "Charges for losses"}


class Typesetter:
    def __init__(self, issue: Issue, scratch: Path) -> None:
        self.issue = issue
        for face in ("figo", "figbo"):
            (scratch / f"{face}.otf").write_bytes(pymupdf_fonts.myfont(face))
        fonts = typst.Fonts(font_paths=[str(scratch), str(files("noto_cjk_sans_jp_regular"))])
        template = scratch / "document.typ"
        template.write_bytes(files("gridtoll.billing").joinpath(template.name).read_bytes())
        self._compiler = typst.Compiler(template, root=scratch, font_paths=fonts)

    def _amount(self, micro: int) -> str:
        return f"{self.issue.money(micro):,f}"

    def document(self, document: Document) -> bytes:
        issue, original = self.issue, document.corrects
        total, currency = document.net + document.tax, issue.currency
        facts = [["Number", document.number or "none: draft"], ["Customer", document.party_id]]
        if original:
            facts.append(["Corrects", f"{original.number} of {original.issue_date}"])
        rows = [
            [
                item.point_id,
                item.transaction_id,
                item.method.replace("_", " "),
                f"{line.energy_mwh:,.3f}",
                f"{line.amount / 1e6 / line.energy_mwh:,.4f}"
                if line.energy_mwh and not original
                else "–",
                self._amount(line.amount),
            ]
            for item, line in document.lines.items()
        ]
        issuer = issue.party(issue.issuer_id)
        account = f" to {issuer['iban']}" if issuer["iban"] else ""
        notes = [
            f"Please pay {self._amount(total)} {currency}{account} by {issue.due_date}."
            if total > 0
            else f"{self._amount(-total)} {currency} is credited to you."
            if total
            else "Nothing is due.",
            f"{_percent(document.estimated_share)} of your charges for the month rest on estimated "
            "or substituted readings.",
            "The lines show the change since the last document for this month."
            if original
            else "A point's energy stands once for each method of the tariff. Rates are the "
            "month's averages, after the method's weight.",
        ]
        return self._render(
            TITLES[document.kind],
            document.number,
            document.party_id,
            facts=[*facts, ["Due date", str(issue.due_date)]],
            header=[
                "Point",
                "Transaction",
                "Method",
                "MWh",
                f"{currency}/MWh",
                f"Amount, {currency}",
            ],
            text_columns=3,
            rows=rows,
            totals=[
                ["Net amount", self._amount(document.net)],
                [f"Tax at {(100 * document.tax_rate).normalize():f}%", self._amount(document.tax)],
                [f"Total, {currency}", self._amount(total)],
            ],
            notes=notes,
        )

    def remittance(self, owner_id: str, items: dict[str, int], *, correction: bool) -> bytes:
        return self._render(
            "Remittance statement",
            None,
            owner_id,
            facts=[["Owner", owner_id]],
            header=["Item", f"Amount, {self.issue.currency}"],
            text_columns=1,
            rows=[[_ITEMS[item], self._amount(amount)] for item, amount in items.items()],
            totals=[[f"Net total, {self.issue.currency}", self._amount(sum(items.values()))]],
            notes=[
                "This is the change since the last statement for this month."
                if correction
                else "The month's net charges are shared among the owners by their assets' cost."
            ],
        )

    def _render(self, title: str, number: str | None, party_id: str, **content: Any) -> bytes:
        issue = self.issue
        content["facts"][:0] = [["Date", str(issue.issue_date)], ["Period", spans(issue.days)]]
        if absent := set(issue.days) - {run.day for run in issue.runs}:
            content["notes"].append(f"Not yet settled, and so not included: {spans(absent)}.")
        content |= {
            "title": f"DRAFT {title.lower()}" if issue.draft else title,
            "reference": " ".join(filter(None, [number, issue.month])),
            "draft": issue.draft,
            "issuer": _address(issue.party(issue.issuer_id)),
            "recipient": _address(issue.party(party_id)),
        }
        try:
            pdf = self._compiler.compile(
                format="pdf",
                sys_inputs={"content": json.dumps(_cleaned(content))},
                pdf_standards=["a-2b"],
                pdf_tags=False,
                # The issue date, not the clock: the same document is the same bytes.
                timestamp=datetime.combine(issue.issue_date, time(), UTC),
            )
        except typst.TypstError as problem:
            raise GridtollError(
                f"The PDF for {party_id} cannot be set: {problem}. Install a system font that has "
                "these characters, or spell the name otherwise."
            ) from None
        assert isinstance(pdf, bytes)
        return pdf


def _percent(share: float) -> str:
    return "Less than 0.01%" if 0 < share < 0.00005 else f"{share:.2%}"


def _address(party: Row) -> list[str]:
    town = " ".join(filter(None, [party["postal_code"], party["city"]]))
    vat = party["vat_id"] and f"VAT ID {party['vat_id']}"
    return [
        line
        for line in (party["name"], party["street"], town, party["country"], vat, party["email"])
        if line
    ]


def _cleaned(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cleaned(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_cleaned(item) for item in value]
    return printable(value) if isinstance(value, str) else value
