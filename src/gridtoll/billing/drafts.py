"""A month's drafts in `invoices/MONTH/drafts/`, and whether an issue still equals them."""

import shutil
from pathlib import Path

from pydantic import BaseModel, ValidationError

from gridtoll.billing.due import Due
from gridtoll.billing.issue import Issue
from gridtoll.errors import GridtollError, some
from gridtoll.settlement.memos import Memo
from gridtoll.storage.lake import Lake, digest

_CONTENTS = ".contents.json"


class _Draft(BaseModel):
    total: str
    content: str
    """A hash of all but its number and dates."""


class _Contents(BaseModel):
    count_in_month: int
    appearance: str
    drafts: dict[str, _Draft]
    """By their names in words."""

    @staticmethod
    def of(issue: Issue, due: Due) -> "_Contents":
        def draft(total: int, *content: object) -> _Draft:
            return _Draft(total=f"{issue.money(total):,f}", content=digest(repr(content)))

        drafts = {
            f"the {d.title.replace('_', ' ')} for {d.party_id}": draft(
                d.net + d.tax,
                d.terms.model_dump(),
                d.lines,
                d.tax,
                d.estimates,
                d.reasons,
                d.tariffs(),
            )
            for d in due.documents
        }
        drafts |= {
            f"the {s.title.replace('_', ' ')} for {s.owner_id}": draft(
                s.net, s.terms.model_dump(), s.lines, s.reasons
            )
            for s in due.statements
        }
        return _Contents(
            count_in_month=issue.count_in_month, appearance=issue.appearance, drafts=drafts
        )


class Drafts:
    def __init__(self, lake: Lake, issue: Issue) -> None:
        self._lake, self._issue = lake, issue
        self.folder = lake.root / "invoices" / issue.month / "drafts"
        # For the months whose last drafting wrote nothing: which of their issues it was for.
        self._none_due = Memo(lake, "none_due", str, int)

    def note_none_due(self) -> None:
        self._none_due.entries[self._issue.month] = self._issue.count_in_month
        self._none_due.save()

    def discard(self) -> None:
        if self.folder.exists():
            with self._lake.stage() as discarded:
                shutil.move(self.folder, discarded)

    def replace_by(self, staged: Path, due: Due) -> None:
        (staged / _CONTENTS).write_text(_Contents.of(self._issue, due).model_dump_json(), "utf-8")
        self.discard()
        self._lake.publish(staged, self.folder)

    def compare(self, due: Due, *, must_equal: bool) -> list[str]:
        """A warning if the documents differ from the last drafts, or with `must_equal` a refusal."""
        month, differences = self._issue.month, self._differences(due)
        if differences is None and must_equal and due:
            raise GridtollError(
                f"{month} has no drafts, so nothing was issued. Run the command without --issue "
                "and --as-drafted, and check the drafts first."
            )
        if not differences:
            return []
        text = (
            f"The documents of {month} differ from the last drafts: {some(differences, 8, '; ')}."
        )
        if must_equal:
            raise GridtollError(f"{text} Nothing was issued. Draft them again, and check them.")
        return [text]

    def _differences(self, due: Due) -> list[str] | None:
        """How the documents differ from the last drafts; None if there are none since the month's
        last issue."""
        if not self.folder.exists():
            none_due = self._none_due.entries.get(self._issue.month) == self._issue.count_in_month
            return ["nothing was due then"] if none_due and due else None
        try:
            drafted = _Contents.model_validate_json((self.folder / _CONTENTS).read_bytes())
        except (FileNotFoundError, ValidationError):
            return ["the drafts have no record of their contents, so they cannot be compared"]
        now = _Contents.of(self._issue, due)
        if drafted.count_in_month != now.count_in_month:
            return None
        found = []
        for name in dict.fromkeys([*now.drafts, *drafted.drafts]):
            old, new = drafted.drafts.get(name), now.drafts.get(name)
            if old is None or new is None:
                found.append(f"{name} {'is no longer due' if old else 'was not drafted'}")
            elif old.total != new.total:
                found.append(f"{name} comes to {new.total} in place of {old.total}")
            elif old != new:
                found.append(f"{name} has other lines, details or reasons")
        if due and drafted.appearance != now.appearance:
            found.append("the template, the logo or another [invoice] setting has changed")
        return found
