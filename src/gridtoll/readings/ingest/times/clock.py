"""Local timestamps to UTC, across clock changes."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gridtoll.kernels import Ints
from gridtoll.periods import instant, moment_at

# Stand-ins for an instant.
NO_DATE, NO_SUCH_TIME = -(2**62), -(2**62) + 1
_TICK = timedelta(microseconds=1)


def candidates(moment: datetime | None, zone: ZoneInfo, *, marks_end: bool) -> tuple[int, int]:
    """The earliest and the latest instant that a timestamp may mean."""
    if moment is None or not 1950 <= moment.year <= 2200:
        return NO_DATE, NO_DATE
    if moment.tzinfo:
        return instant(moment), instant(moment)
    found = _instants(moment, zone)
    if marks_end:
        # An interval that ends at the change itself may be labelled by the clock before it.
        found += [earlier + 1 for earlier in _instants(moment - _TICK, zone)]
    return (min(found), max(found)) if found else (NO_SUCH_TIME, NO_SUCH_TIME)


def _instants(local: datetime, zone: ZoneInfo) -> list[int]:
    both = {instant(local.replace(tzinfo=zone, fold=fold)) for fold in (0, 1)}
    if len(both) == 1:
        return list(both)
    return [at for at in both if moment_at(at).astimezone(zone).replace(tzinfo=None) == local]


def intervals(stamps: Ints, seconds: int, zone: ZoneInfo, *, marks_end: bool) -> tuple[Ints, Ints]:
    """The start of each stamp's interval, and its seconds. A whole day is a local day."""
    lengths = np.full(len(stamps), seconds)
    if seconds == 86_400:
        distinct, index = np.unique(stamps, return_inverse=True)
        day = timedelta(days=-1 if marks_end else 1)
        others = [instant(moment_at(at).astimezone(zone) + day) for at in distinct]
        lengths = (np.abs(others - distinct) // 1_000_000)[index]
    return stamps - lengths * 1_000_000 * marks_end, lengths


@dataclass(frozen=True)
class Resolved:
    times: Ints
    unsure: bool
    """The hour stands only once, so that it was taken as the first of the two."""


def resolve(early: Ints, late: Ints, *, descending: bool) -> Resolved:
    """One tag's timestamps within one repeated hour, in the order of the file."""
    if descending:
        back = resolve(early[::-1], late[::-1], descending=False)
        return Resolved(back.times[::-1], back.unsure)
    _, first, index, counts = np.unique(
        early, return_index=True, return_inverse=True, return_counts=True
    )
    again = np.arange(len(early)) != first[index]
    # A time that stands once is in the second hour if the clock has already gone back.
    gone_back = np.r_[False, np.maximum.accumulate(np.diff(early) <= 0)]
    second = np.where(counts[index] > 1, again, gone_back)
    return Resolved(np.where(second, late, early), not second.any())
