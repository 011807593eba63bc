"""What a table's time columns are, and what placing a row gives."""

from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from typing import Literal, NamedTuple

Edge = Literal["start", "end"]
# The cells of a row's time columns.
TimeCells = tuple[str, ...]


class Kind(Enum):
    """What a time column's cells hold. The values are the words shown to users."""

    STAMP = "timestamp"
    """A date, with or without a time or a range."""
    CLOCK = "time of day"
    YEAR = "year"
    MONTH = "month"
    DAY = "day of the month"
    HOUR = "hour"
    MINUTE = "minute"
    PERIOD = "period of the day"
    LENGTH = "length of the interval"
    ZONE = "time zone"
    REPEAT = "flag for the repeated hour"


@dataclass(frozen=True)
class TimeColumn:
    """A column that is about time, with what its header and the settings say of it."""

    index: int
    """Its place in the table."""
    title: str
    kind: Kind
    edge: Edge | None = None
    """The end of the interval that its header names."""
    zone: str = ""
    """The zone that its header names."""
    hourly: bool = False
    """Its header speaks of hours, as in "Hour Ending"."""
    chosen: bool = False
    """A setting names it."""
    seconds: int = 0
    """For periods, their length where the header shows it; for a length, that of its unit."""


class RowTime(NamedTuple):
    """A row's time. The two instants differ in an hour that the clocks repeat."""

    early: int
    late: int
    seconds: int = 0
    """With a length, the instants are the interval's start. With 0 they are the stamp itself."""

    @property
    def passes(self) -> tuple[int, int]:
        """Both instants."""
        return self.early, self.late

    def narrowed(self, second_pass: bool | None) -> "RowTime":
        """The time in the second pass alone, or in the first; as it is, if that is not known."""
        if second_pass is None:
            return self
        instant = self.late if second_pass else self.early
        return RowTime(instant, instant, self.seconds)


class NoTimeError(Exception):
    """A row's cells give no time. It may be a heading or a footer."""

    def __init__(self, column: TimeColumn, text: str) -> None:
        self.column, self.text = column, text


class SkippedTimeError(Exception):
    """A local time that the clocks skip."""

    def __init__(self, local: datetime, zone: str) -> None:
        self.local, self.zone = local, zone


class UnclearTimeError(Exception):
    """A row's time cannot be told without guessing. The message names the setting that decides."""


class PastTheDayError(UnclearTimeError):
    """A period's number is beyond the day's last."""
