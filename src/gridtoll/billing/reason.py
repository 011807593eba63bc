"""A reason that a note or a corrected statement gives, and its sentence."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from gridtoll.periods import spans

ReasonKind = Literal[
    "given", "reissue", "own_readings", "other_readings", "setting", "own_connections",
    "other_connections", "network", "costs", "ownership", "billed_days", "recalculated", "rounding",
    "charges", "peaks", "pool_costs", "rates",
]  # fmt: skip

# The PDF template has these sentences too, where they can be translated.
_SENTENCES: dict[ReasonKind, str] = {
    "given": "{subject}",
    "reissue": "The document is cancelled and issued anew, with today's details.",
    "own_readings": "The readings of {subject} were corrected for {days}.",
    "other_readings": "Readings elsewhere in the grid were corrected for {days}.",
    "setting": "The rule {subject} changed from {before} to {after} for {days}.",
    "own_connections": "The registration of {subject} changed for {days}.",
    "other_connections": "Other users' connections or contracts changed for {days}.",
    "network": "The network's data changed for {days}.",
    "costs": "The cost of the grid changed for {days}.",
    "ownership": "Assets changed their owner for {days}.",
    "billed_days": "The days that are billed changed by {days}.",
    "recalculated": "The charges were calculated again with corrected software for {days}.",
    "rounding": "The rounding of the month's total changed.",
    "charges": "The charges that are passed on to you changed.",
    "peaks": "The peak periods on which {subject} rests moved from {before} to {after}.",
    "pool_costs": "The cost that {subject} recovers changed.",
    "rates": "The rates of {subject} changed.",
}


@dataclass(frozen=True)
class Reason:
    """One cause of a changed amount. `str()` gives its sentence."""

    kind: ReasonKind
    subject: str = ""
    """What the sentence names: points, a setting or a pool, or the operator's own text."""
    before: str = ""
    """The old value of a setting or the old peaks, as `after` is the new."""
    after: str = ""
    days: tuple[date, ...] = ()

    @staticmethod
    def given(text: str) -> "Reason":
        """The operator's own words, ended with a full stop so that other sentences can follow."""
        text = text.strip()
        return Reason("given", f"{text}." if text[-1].isalnum() else text)

    def __str__(self) -> str:
        return _SENTENCES[self.kind].format_map(vars(self) | {"days": spans(self.days)})


DatedReason = tuple[Reason, date | None]
"""A reason with one of the days that it holds for, or None if it has no days."""
