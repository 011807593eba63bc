"""What a reader is given beside the file, and where it notes what it made of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from zoneinfo import ZoneInfo

from gridtoll.network.formats.network import Network
from gridtoll.periods import Calendar, PeriodLengths
from gridtoll.readings.tags import Tags
from gridtoll.schemas.file_settings import Source
from gridtoll.schemas.findings import Finding
from gridtoll.storage.arrivals import Stamps

_MOST_ALIKE = 5


@dataclass(frozen=True)
class ColumnUse:
    title: str
    role: str
    """In words, such as "end of the interval"."""
    has_values: bool


@dataclass(frozen=True)
class Part:
    """One table, document or snapshot within a file."""

    name: str
    form: str
    columns: tuple[ColumnUse, ...] = ()


@dataclass
class Understood:
    """What the reading of one file found out about it."""

    parts: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: dict[date, list[Finding]] = field(default_factory=dict)
    snapshot_time: int | None = None
    network: Network | None = None
    """A snapshot's."""
    snapshot_seconds: int = 0
    samples: int = 0
    stamps: Stamps = "stated"

    def add_part(self, part: Part) -> int:
        """Returns the part's number, which its samples bear."""
        self.parts.append(part)
        return len(self.parts) - 1

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def add_finding(self, day: date, finding: Finding) -> None:
        found = self.findings.setdefault(day, [])
        if sum(item.rule == finding.rule for item in found) < _MOST_ALIKE and finding not in found:
            found.append(finding)


@dataclass(frozen=True)
class Context:
    """The settings and master data by which one file is read."""

    source: Source
    calendar: Calendar
    periods: PeriodLengths
    understood: Understood
    tags: Callable[[], Tags]
    """Only to tell a column with a doubtful header: one that the master data names is a tag."""
    order_in_other_parts: Callable[[], str | None]
    """The order of day and month that the file's other sheets or members show, if they agree."""

    def is_tag(self, title: str) -> bool:
        return self.tags().resolve(title) is not None

    @property
    def zone(self) -> ZoneInfo:
        """Of the times for which the file names none."""
        return ZoneInfo(self.source.timezone or "UTC")
