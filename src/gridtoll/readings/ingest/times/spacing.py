"""Works out the interval of a file's readings, where an energy or an end stamp depends on it."""

from collections.abc import Iterable
from math import gcd

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.schemas.master import STATES

_SECOND = 1_000_000


def interval_seconds(tables: Iterable[pa.Table], step: int, name: str) -> int:
    """Every tag must show the same spacing, of a period or a whole fraction of one. A longer
    one could as well be readings of one period with gaps between them."""
    last: dict[str, int] = {}
    shortest: dict[str, int] = {}
    divisor = step
    for table in tables:
        stamps = table.select(["tag"]).append_column("at", table["timestamp"].cast(pa.int64()))
        for tag, times in zip(
            *stamps.group_by("tag").aggregate([("at", "list")]).columns, strict=True
        ):
            if (tag := tag.as_py()).casefold().endswith(STATES):
                continue
            times = times.values.to_numpy()
            if len(gaps := np.diff(np.unique(np.append(times, last.get(tag, times[0]))))):
                shortest[tag] = min(int(gaps.min()), shortest.get(tag, int(gaps.min())))
                divisor = gcd(divisor, int(np.gcd.reduce(gaps)))
            last[tag] = int(times[-1])
    if set(shortest.values()) - {divisor} or divisor % _SECOND:
        raise FileError(
            f"{name}: its timestamps do not show how long each interval is. Set interval_minutes "
            "in its [[sources]] entry."
        )
    return divisor // _SECOND
