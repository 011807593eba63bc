"""Works out the interval of a table's readings from their stamps, where no column gives it."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum
from math import gcd

import numpy as np
import pyarrow as pa

from gridtoll.periods import HOUR, SECOND
from gridtoll.readings.samples import times_of
from gridtoll.schemas.master import STATES

# So many equal gaps in a row are another interval, and no longer missing readings.
_ANOTHER_INTERVAL = 4


class Unclear(Enum):
    """Why the stamps show no interval."""

    IRREGULAR = "irregular"
    """The stamps are closer than a period, but keep no one interval."""
    COARSE = "coarse"
    """They are further apart. That could as well be readings of one period with gaps between."""


def interval_seconds(tables: Iterable[pa.Table], step: int) -> int | Unclear:
    """Every tag must show the same spacing, of a period or a whole fraction of one."""
    last: dict[str, int] = {}
    shortest: dict[str, int] = {}
    usual: Counter[int] = Counter()
    steady: set[int] = set()
    for table in tables:
        stamps = table.select(["tag"]).append_column("at", pa.array(times_of(table)))
        for tag, times in zip(
            *stamps.group_by("tag").aggregate([("at", "list")]).columns, strict=True
        ):
            if (tag := tag.as_py()).casefold().endswith(STATES):
                continue
            times = times.values.to_numpy()
            if len(gaps := np.diff(np.unique(np.append(times, last.get(tag, times[0]))))):
                shortest[tag] = min(int(gaps.min()), shortest.get(tag, int(gaps.min())))
                lengths, counts = np.unique(gaps, return_counts=True)
                usual.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
                steady.update(_steady_gaps(gaps))
            last[tag] = int(times[-1])
    divisor = gcd(step, *usual)
    is_coarse = any(gap > step for gap in shortest.values()) or any(
        step < gap <= HOUR for gap in steady
    )
    if is_coarse:
        return Unclear.COARSE
    is_exception = divisor < step and usual.most_common(1)[0][0] != divisor
    is_mixed = set(shortest.values()) - {divisor} or any(divisor < gap <= step for gap in steady)
    return Unclear.IRREGULAR if is_exception or is_mixed or divisor % SECOND else divisor // SECOND


def _steady_gaps(gaps: np.ndarray) -> list[int]:
    firsts = np.flatnonzero(np.r_[True, np.diff(gaps) != 0])
    return list(map(int, gaps[firsts[np.diff(np.r_[firsts, len(gaps)]) >= _ANOTHER_INTERVAL]]))
