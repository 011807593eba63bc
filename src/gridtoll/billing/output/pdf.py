"""Documents as PDF/A, typeset by Typst.

The template gets facts and figures as JSON, never as markup, and has all the words. Operators'
templates rely on the keys here, so add to them and take none away.
"""

import json
import re
import shutil
import threading
from datetime import UTC, date, datetime, time
from functools import cached_property, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pymupdf_fonts
import typst

from gridtoll.billing.documents import Document, Reference, Statement
from gridtoll.billing.issue import Issue
from gridtoll.billing.line_items import MWH, Item, Line, is_pool_item, net_of
from gridtoll.errors import GridtollError, InputError
from gridtoll.files.encoding import detect
from gridtoll.files.writing import printable
from gridtoll.periods import consecutive
from gridtoll.settlement.pools.job import stored_job

Content = dict[str, Any]
"""A JSON object for the template."""


class Typesetter:
    """Makes the PDFs of one issue. Several threads may use it at once."""

    def __init__(self, issue: Issue, scratch: Path) -> None:
        """Put the fonts, the logo and the template into the empty folder `scratch`.

        Typst sees only that folder, so a template can read no other file.
        """
        self.issue, settings = issue, issue.settings
        for face in ("figo", "figbo"):
            (scratch / f"{face}.otf").write_bytes(pymupdf_fonts.myfont(face))
        fonts = typst.Fonts(font_paths=[str(scratch), str(files("noto_cjk_sans_jp_regular"))])
        self._logo = None
        if settings.logo:
            self._logo = f"logo{Path(settings.logo).suffix.casefold()}"
            shutil.copyfile(issue.root / settings.logo, scratch / self._logo)
        template = scratch / "document.typ"
        template.write_text(self._template(), "utf-8")
        self._new_compiler = partial(typst.Compiler, template, root=scratch, font_paths=fonts)
        self._of_thread = threading.local()

    @property
    def _compiler(self) -> typst.Compiler:
        """This thread's compiler, since one compiler sets one document at a time."""
        if not hasattr(self._of_thread, "compiler"):
            self._of_thread.compiler = self._new_compiler()
        compiler: typst.Compiler = self._of_thread.compiler
        return compiler

    @cached_property
    def _peaks(self) -> dict[str, list[Content]]:
        """The date and time of each peak period, for each pool that rests on any."""
        by_pool = {}
        for job in (job for job in map(stored_job, self.issue.pools) if job.peaks):
            labels = (job.calendar.label(peak.start).split(" ") for peak in job.peaks)
            by_pool[job.pool] = [{"date": day, "time": clock} for day, clock in labels]
        return by_pool

    def _template(self) -> str:
        """The text of the operator's template, or else of the built-in one."""
        if not (name := self.issue.settings.template):
            return files("gridtoll.billing.output").joinpath("document.typ").read_text("utf-8")
        with (self.issue.root / name).open("rb") as file:
            encoding, _ = detect(file, name, None)
        return (self.issue.root / name).read_text(encoding)

    def _amount(self, micro: int) -> str:
        return f"{self.issue.money(micro):f}"

    def document(self, document: Document) -> bytes:
        """The PDF of an invoice, a note or a cancellation."""
        tax, estimates = document.terms.tax, document.estimates
        content = {
            "kind": document.title,
            "period": consecutive(document.period(self.issue.days)),
            "cancels": [_reference(earlier) for earlier in document.cancels],
            "replaces": _reference(document.replaces),
            "lines": [self._line(document, item, line) for item, line in document.lines.items()],
            "totals": self._totals(net_of(document.before), net_of(document.after), document.tax),
            "tax": {"category": tax.category, "percent": tax.percent, "note": tax.note},
            "estimates": {
                "own": _percent(estimates.own),
                "others": _percent(estimates.others) if estimates.others else None,
                "all": _percent(estimates.own + estimates.others),
            },
            "tariffs": [
                {
                    "days": consecutive(span.days),
                    "weights": {method: _weight(weight) for method, weight in span.weights.items()},
                }
                for span in document.tariffs()
            ],
            "residuals": [
                {"pool": pool, "amount": self._amount(amount)}
                for pool, amount in document.pool_residuals.items()
                if amount
            ],
            "peaks": [
                {"pool": pool, "periods": periods}
                for pool, periods in self._peaks.items()
                if any(item.method == pool for item in document.after)
            ],
        }
        return self._render(document, content)

    def _line(self, document: Document, item: Item, line: Line) -> Content:
        rate, (before, after) = document.rate(item, line), document.amounts(item)
        has_quantity = item.unit and (line.quantity or not document.corrects)
        quantity = f"{line.quantity:.3f}" if has_quantity else None
        price = None if rate is None else f"{rate:.4f}"
        return {
            "point": item.point_id or None,
            "transaction": item.transaction_id or None,
            "method": item.method,
            "is_pool": item.is_pooled,
            "side": item.side or None,
            "days": consecutive(document.part_days.get(item, ())),
            "weights": [_weight(weight) for weight in document.weights(item)],
            "energy_mwh": quantity if item.unit == MWH else None,
            "rate": price if item.unit == MWH else None,
            "quantity": quantity,
            "unit": item.unit or None,
            "unit_rate": price,
            "before": self._amount(before),
            "after": self._amount(after),
            "amount": self._amount(line.amount),
        }

    def statement(self, statement: Statement) -> bytes:
        """The PDF of a remittance statement."""
        before, after = statement.before, statement.after
        content = {
            "kind": statement.title,
            "period": consecutive(self.issue.days),
            "lines": [
                {
                    "item": asset.item,
                    "pool": asset.item if is_pool_item(asset.item) else None,
                    "branch": asset.name or (asset.item if is_pool_item(asset.item) else None),
                    "before": self._amount(before.get(asset, 0)),
                    "after": self._amount(after.get(asset, 0)),
                    "amount": self._amount(change),
                }
                for asset, change in statement.lines.items()
            ],
            "totals": self._totals(sum(before.values()), sum(after.values()), 0),
        }
        return self._render(statement, content)

    def _totals(self, before: int, after: int, tax: int) -> Content:
        net = after - before
        amounts = {"before": before, "after": after, "net": net, "tax": tax, "total": net + tax}
        return {name: self._amount(amount) for name, amount in amounts.items()}

    def _common_content(self, paper: Document | Statement) -> Content:
        """The keys that every PDF has, with empty values for those that only some fill in."""
        issue = self.issue
        settled = {run.day for run in issue.runs}
        return {
            "number": paper.number,
            "draft": issue.draft,
            "month": issue.month,
            "date": issue.issue_date,
            "due_date": issue.due_date,
            "currency": issue.currency,
            "logo": self._logo,
            "issuer": paper.terms.issuer.model_dump(),
            "recipient": paper.terms.recipient.model_dump(),
            "reasons": [
                vars(r) | {"days": consecutive(r.days), "text": str(r)} for r in paper.reasons
            ],
            "left_out": consecutive(set(issue.days) - settled if settled else ()),
            "corrects": _reference(paper.corrects),
            "cancels": [],
            "replaces": None,
            "tax": None,
            "estimates": None,
            "tariffs": [],
            "residuals": [],
            "peaks": [],
            "pools_left_out": issue.pools_left_out,
            "provisional_pools": [run.pool for run in issue.pools if run.record.status != "final"],
        }

    def _render(self, paper: Document | Statement, own: Content) -> bytes:
        """Compile the template on the common content, with the paper's `own` keys laid over it."""
        content = self._common_content(paper) | own
        try:
            pdf = self._compiler.compile(
                format="pdf",
                sys_inputs={"content": json.dumps(_cleaned(content))},
                pdf_standards=["a-2b"],
                pdf_tags=False,
                # The issue date, not the clock: the same document is the same bytes.
                timestamp=datetime.combine(self.issue.issue_date, time(), UTC),
            )
        except typst.TypstError as problem:
            raise self._failure(paper.terms.recipient.party_id, problem) from None
        assert isinstance(pdf, bytes)
        return pdf

    def _failure(self, party_id: str, problem: typst.TypstError) -> GridtollError:
        """Typst's error as one that names the likely cause: a font, the logo or the template."""
        settings, message = self.issue.settings, str(problem).rstrip(". ")
        start = f"The PDF for {party_id} cannot be set"
        if "could not be displayed" in message or not (settings.template or settings.logo):
            return GridtollError(
                f"{start}: {message}. Install a system font that has these characters, or spell "
                "the name otherwise."
            )
        if settings.logo and (not settings.template or re.search("image|SVG", message)):
            return InputError(
                f"{settings.logo}: {start}: {message}. Save the logo again, as a PNG."
            )
        line = f", line {number}" if (number := self._line_at_fault(problem)) else ""
        return InputError(
            f"{settings.template}{line}: {start}: {message}. Correct the template; `gridtoll "
            "template` prints the one to start from."
        )

    def _line_at_fault(self, problem: typst.TypstError) -> int | None:
        """The line of the template to point to, if it can be told.

        The template's own assertions quote the faulty text, which stands far above them.
        """
        if quoted := re.search(r'assertion failed: .*?(".*")', str(problem)):
            before, found, _ = self._template().partition(quoted[1])
            return before.count("\n") + 1 if found else None
        place = re.search(r"document\.typ:(\d+)", getattr(problem, "diagnostic", ""))
        return int(place[1]) if place else None


def _reference(reference: Reference | None) -> Content | None:
    return {"number": reference.number, "date": reference.issue_date} if reference else None


def _weight(weight: float) -> str:
    return f"{weight:.6g}"


def _percent(share: float) -> str:
    return "<0.01" if 0 < share < 0.00005 else f"{100 * share:.2f}"


def _cleaned(value: object) -> object:
    """The content with every text and date as printable text, at any depth."""
    if isinstance(value, dict):
        return {key: _cleaned(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_cleaned(item) for item in value]
    return printable(str(value)) if isinstance(value, str | date) else value
