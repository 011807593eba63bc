"""The log of closed and reopened months: `closings/N/`, one sealed entry for each."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from gridtoll.storage.lake import MANIFEST, Lake, listing, read_record

Action = Literal["close", "reopen"]


class Closing(BaseModel):
    sequence: int
    month: str
    action: Action
    created_at: datetime
    reason: str | None


def closing_folders(lake: Lake) -> list[Path]:
    return listing(lake.folder / "closings")


def closings(lake: Lake) -> list[Closing]:
    return [read_record(folder / MANIFEST, Closing) for folder in closing_folders(lake)]


def closed_months(lake: Lake) -> set[str]:
    last_action = {entry.month: entry.action for entry in closings(lake)}
    return {month for month, action in last_action.items() if action == "close"}


def record_closing(lake: Lake, month: str, action: Action, reason: str | None) -> None:
    """Needs the workspace's lock."""
    sequence = max((entry.sequence for entry in closings(lake)), default=0) + 1
    entry = Closing(
        sequence=sequence, month=month, action=action, created_at=datetime.now(UTC), reason=reason
    )
    with lake.stage() as folder:
        lake.seal(
            folder, lake.folder / "closings" / f"{sequence:06}", entry.model_dump(mode="json")
        )
