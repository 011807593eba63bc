"""What a reader is given beside the file, and the report in which it notes what it found."""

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
    """What one column of a table was taken for, as `gridtoll check` shows it."""

    title: str
    role: str
    """In words, such as "end of the interval"."""
    has_values: bool


@dataclass(frozen=True)
class Part:
    """One table, document or snapshot within a file."""

    name: str
    form: str
    """In words, such as "wide table, UTC time" or "NEM12"."""
    columns: tuple[ColumnUse, ...] = ()


@dataclass
class ReadReport:
    """All that reading one file yields beside its samples. The readers fill it in as they go."""

    parts: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """For the user, once, when the file is read."""
    findings: dict[date, list[Finding]] = field(default_factory=dict)
    """For the days that they concern. They are stored, and come up whenever such a day is
    settled."""
    snapshot_time: int | None = None
    """The instant of a snapshot; None for any other file."""
    network: Network | None = None
    """A snapshot's network."""
    snapshot_seconds: int = 0
    """How long a snapshot's readings last; 0 for until the next."""
    samples: int = 0
    """How many were written."""
    stamps: Stamps = "stated"
    """How it was known which end of the interval the timestamps mark."""

    def add_part(self, part: Part) -> int:
        """Adds a part, and returns its number, which its samples bear."""
        self.parts.append(part)
        return len(self.parts) - 1

    def note(self, message: str) -> None:
        """Adds a note, unless it is there already."""
        if message not in self.notes:
            self.notes.append(message)

    def add_finding(self, day: date, finding: Finding) -> None:
        """Adds a finding, unless the day has it already, or has enough of its rule."""
        of_day = self.findings.setdefault(day, [])
        if (
            sum(item.rule == finding.rule for item in of_day) < _MOST_ALIKE
            and finding not in of_day
        ):
            of_day.append(finding)


@dataclass(frozen=True)
class Context:
    """The settings and master data by which one file is read."""

    source: Source
    """The file's settings, from [files] and its [[sources]] entry."""
    calendar: Calendar
    periods: PeriodLengths
    report: ReadReport
    tags: Callable[[], Tags]
    """Gives the master data's tags. They serve only to settle doubts: a column that the master data
    names is a tag, whatever its header looks like."""
    order_in_other_parts: Callable[[], str | None]
    """The order of day and month that the file's other sheets or members show, if they agree."""

    def is_tag(self, title: str) -> bool:
        """Whether the master data or tags.csv knows a header as a tag."""
        return self.tags().resolve(title) is not None

    @property
    def zone(self) -> ZoneInfo:
        """The time zone of the times for which the file names none."""
        return ZoneInfo(self.source.timezone or "UTC")
