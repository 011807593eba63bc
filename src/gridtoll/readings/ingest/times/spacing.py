"""Works out the interval of a table's readings from their stamps, where no column gives it."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum
from math import gcd

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Ints
from gridtoll.periods import HOUR, SECOND
from gridtoll.readings.samples import times_of
from gridtoll.schemas.master import STATES

# So many equal gaps in a row are another interval, and no longer missing readings.
_ANOTHER_INTERVAL = 4


class UnclearSpacing(Enum):
    """Why the stamps show no interval."""

    IRREGULAR = "irregular"
    """The stamps are closer than a period, but keep no one interval."""
    COARSE = "coarse"
    """They are further apart. That could as well be readings of one period with gaps between."""


class _Gaps:
    """The gaps between each tag's successive stamps, in microseconds, over a whole table."""

    def __init__(self) -> None:
        self.shortest: dict[str, int] = {}
        """By tag."""
        self.counts: Counter[int] = Counter()
        self.steady: set[int] = set()
        """The gaps that come several times in a row."""
        self._last_stamp: dict[str, int] = {}

    def add(self, tag: str, times: Ints) -> None:
        """Takes in more of one tag's stamps."""
        if len(gaps := np.diff(np.unique(np.append(times, self._last_stamp.get(tag, times[0]))))):
            self.shortest[tag] = min(int(gaps.min()), self.shortest.get(tag, int(gaps.min())))
            lengths, counts = np.unique(gaps, return_counts=True)
            self.counts.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
            self.steady.update(_steady_gaps(gaps))
        self._last_stamp[tag] = int(times[-1])


def interval_seconds(tables: Iterable[pa.Table], step: int) -> int | UnclearSpacing:
    """The one interval that all tags show: a period of `step` microseconds, or a whole fraction of it.

    That is the greatest common divisor of the period and all gaps. It counts only if it is each tag's
    shortest gap, if below a period it is also the commonest, and if no longer gap of up to an hour
    comes steadily. Any other gaps are then missing readings.
    """
    gaps = _gaps_in(tables)
    shortest = set(gaps.shortest.values())
    if any(gap > step for gap in shortest) or any(step < gap <= HOUR for gap in gaps.steady):
        return UnclearSpacing.COARSE
    divisor = gcd(step, *gaps.counts)
    is_exception = divisor < step and max(gaps.counts, key=gaps.counts.__getitem__) != divisor
    is_mixed = shortest - {divisor} or any(divisor < gap <= step for gap in gaps.steady)
    if is_exception or is_mixed or divisor % SECOND:
        return UnclearSpacing.IRREGULAR
    return divisor // SECOND


def _gaps_in(tables: Iterable[pa.Table]) -> _Gaps:
    """The gaps of all tags but switch states and taps, which change at any time."""
    gaps = _Gaps()
    for table in tables:
        stamps = table.select(["tag"]).append_column("at", pa.array(times_of(table)))
        by_tag = stamps.group_by("tag").aggregate([("at", "list")])
        for tag, times in zip(*by_tag.columns, strict=True):
            if not (name := tag.as_py()).casefold().endswith(STATES):
                gaps.add(name, times.values.to_numpy())
    return gaps


def _steady_gaps(gaps: Ints) -> list[int]:
    firsts = np.flatnonzero(np.r_[True, np.diff(gaps) != 0])
    return list(map(int, gaps[firsts[np.diff(np.r_[firsts, len(gaps)]) >= _ANOTHER_INTERVAL]]))
