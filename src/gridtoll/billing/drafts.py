"""A month's drafts in `invoices/MONTH/drafts/`, and whether an issue still equals them."""

import shutil
from pathlib import Path

from pydantic import BaseModel, ValidationError

from gridtoll.billing.due_documents import DueDocuments
from gridtoll.billing.issue import Issue
from gridtoll.errors import GridtollError, some
from gridtoll.settlement.memos import Memo
from gridtoll.storage.lake import Lake, digest

_CONTENTS = ".contents.json"


class _Draft(BaseModel):
    """What is kept of one drafted document, to compare the issued one with."""

    total: str
    """Its total, as printed in a message."""
    content: str
    """A hash of all but its number and dates."""


class _Contents(BaseModel):
    """The record of a month's drafts, which lies beside them as `.contents.json`."""

    count_in_month: int
    appearance: str
    drafts: dict[str, _Draft]
    """By a name in words, such as "the invoice for town"."""

    @staticmethod
    def of(issue: Issue, due: DueDocuments) -> "_Contents":
        def draft(total: int, *content: object) -> _Draft:
            # The hash is of a repr, so it covers the names of these classes and of their fields.
            return _Draft(total=f"{issue.money(total):,f}", content=digest(repr(content)))

        drafts = {}
        for document in due.documents:
            name = f"the {document.title.replace('_', ' ')} for {document.party_id}"
            drafts[name] = draft(
                document.net + document.tax,
                document.terms.model_dump(),
                document.lines,
                document.tax,
                document.estimates,
                document.reasons,
                document.tariffs(),
            )
        for statement in due.statements:
            name = f"the {statement.title.replace('_', ' ')} for {statement.owner_id}"
            drafts[name] = draft(
                statement.net, statement.terms.model_dump(), statement.lines, statement.reasons
            )
        return _Contents(
            count_in_month=issue.count_in_month, appearance=issue.appearance, drafts=drafts
        )


class Drafts:
    """The folder with one month's drafts."""

    def __init__(self, lake: Lake, issue: Issue) -> None:
        self._lake, self._issue = lake, issue
        self.folder = lake.root / "invoices" / issue.month / "drafts"
        # By month, where the last drafting found nothing due: the `count_in_month` it was for.
        self._none_due = Memo(lake, "none_due", str, int)

    def note_none_due(self) -> None:
        """Remember that this drafting found nothing due, which an absent folder does not tell."""
        self._none_due.entries[self._issue.month] = self._issue.count_in_month
        self._none_due.save()

    def discard(self) -> None:
        if self.folder.exists():
            with self._lake.stage() as discarded:
                shutil.move(self.folder, discarded)

    def replace_by(self, staged: Path, due: DueDocuments) -> None:
        """Make the `staged` folder the month's drafts, with a record of what they contain."""
        (staged / _CONTENTS).write_text(_Contents.of(self._issue, due).model_dump_json(), "utf-8")
        self.discard()
        self._lake.publish(staged, self.folder)

    def compare(self, due: DueDocuments, *, must_equal: bool) -> list[str]:
        """A warning if the documents differ from the last drafts.

        With `must_equal`, a difference or a lack of drafts raises GridtollError instead.
        """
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

    def _differences(self, due: DueDocuments) -> list[str] | None:
        """How the documents differ from the last drafts, in words.

        None if there has been no drafting since the month's last issue.
        """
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
        differences = []
        for name in dict.fromkeys([*now.drafts, *drafted.drafts]):
            old, new = drafted.drafts.get(name), now.drafts.get(name)
            if old is None or new is None:
                differences.append(f"{name} {'is no longer due' if old else 'was not drafted'}")
            elif old.total != new.total:
                differences.append(f"{name} comes to {new.total} in place of {old.total}")
            elif old != new:
                differences.append(f"{name} has other lines, details or reasons")
        if due and drafted.appearance != now.appearance:
            differences.append("the template, the logo or another [invoice] setting has changed")
        return differences
