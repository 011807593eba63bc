"""The log of closed and reopened months: `closings/N/`, one sealed entry for each."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from gridtoll.storage.lake import MANIFEST, Lake, listing, read_record

Action = Literal["close", "reopen"]


class Closing(BaseModel):
    """One entry of the log: a month was closed or reopened."""

    sequence: int
    month: str
    action: Action
    created_at: datetime
    reason: str | None
    first_billed_day: date | None
    """With `last_billed_day`, the days that a closed month bills, wherever start and end move later."""
    last_billed_day: date | None


def closing_folders(lake: Lake) -> list[Path]:
    return listing(lake.folder / "closings")


def closings(lake: Lake) -> list[Closing]:
    """All entries of the log, oldest first."""
    return [read_record(folder / MANIFEST, Closing) for folder in closing_folders(lake)]


def closed_months(lake: Lake) -> dict[str, Closing]:
    """The months that are closed, each with the entry that closed it."""
    last = {entry.month: entry for entry in closings(lake)}
    return {month: entry for month, entry in last.items() if entry.action == "close"}


def record_closing(
    lake: Lake,
    month: str,
    action: Action,
    reason: str | None,
    billed: tuple[date, date] | None = None,
) -> None:
    """Adds an entry to the log. Needs the workspace's lock. `billed` is the first and the last
    billed day."""
    sequence = max((entry.sequence for entry in closings(lake)), default=0) + 1
    entry = Closing(
        sequence=sequence,
        month=month,
        action=action,
        created_at=datetime.now(UTC),
        reason=reason,
        first_billed_day=billed[0] if billed else None,
        last_billed_day=billed[1] if billed else None,
    )
    with lake.stage() as folder:
        lake.seal(
            folder, lake.folder / "closings" / f"{sequence:06}", entry.model_dump(mode="json")
        )
