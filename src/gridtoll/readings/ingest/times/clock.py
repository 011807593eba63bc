"""Local timestamps to UTC, across clock changes."""

from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from gridtoll.kernels import Ints
from gridtoll.periods import SECOND, instant, moment_at

# Stand-ins for an instant.
NO_DATE, NO_SUCH_TIME = -(2**62), -(2**62) + 1
_TICK = timedelta(microseconds=1)
_EPOCH = datetime(1970, 1, 1)


def candidates(moment: datetime | None, zone: tzinfo, *, marks_end: bool) -> tuple[int, int]:
    """The earliest and the latest instant that a timestamp may mean. Both are NO_DATE if there is
    no credible date, and NO_SUCH_TIME if the clocks skip it."""
    if moment is None or not 1950 <= moment.year <= 2200:
        return NO_DATE, NO_DATE
    if moment.tzinfo:
        return instant(moment), instant(moment)
    instants = _instants(moment, zone)
    if marks_end:
        # An interval that ends at the change itself may be labelled by the clock before it.
        instants += [earlier + 1 for earlier in _instants(moment - _TICK, zone)]
    return (min(instants), max(instants)) if instants else (NO_SUCH_TIME, NO_SUCH_TIME)


def _instants(local: datetime, zone: tzinfo) -> list[int]:
    """The instants of a local time: none in the hour that the clocks skip, and two in the one that
    they repeat."""
    before, after = (zone.utcoffset(local.replace(fold=fold)) or timedelta() for fold in (0, 1))
    if before < after:
        return []
    return [(local - _EPOCH - offset) // _TICK for offset in {before, after}]


def midnight(day: date, zone: tzinfo) -> int:
    """The instant at which a day starts in a zone."""
    return instant(datetime.combine(day, time(), zone))


def intervals(stamps: Ints, seconds: int, zone: tzinfo, *, marks_end: bool) -> tuple[Ints, Ints]:
    """The start of each stamp's interval, and its seconds. A whole day is a local day."""
    lengths = np.full(len(stamps), seconds)
    if seconds == 86_400:
        distinct, index = np.unique(stamps, return_inverse=True)
        day = timedelta(days=-1 if marks_end else 1)
        others = [instant(moment_at(at).astimezone(zone) + day) for at in distinct]
        lengths = (np.abs(others - distinct) // SECOND)[index]
    starts = stamps - lengths * SECOND if marks_end else stamps
    return starts, lengths
