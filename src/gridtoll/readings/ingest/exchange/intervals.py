"""One reading of an exchange format, and how a stream of them becomes samples."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridtoll.errors import FileError
from gridtoll.periods import HOUR, LONGEST_DAY, SECOND
from gridtoll.readings.samples import Status, samples, shown

_BATCH = 200_000


class Interval(NamedTuple):
    """One value from `start` to `end`, which are instants in microseconds."""

    tag: str
    start: int
    end: int
    value: float
    """In `unit`; NaN if there is none."""
    status: Status
    unit: str
    """Empty if the file states none."""
    row: int
    """The line or segment; 0 if the format has none to speak of."""


def as_samples(intervals: Iterable[Interval], name: str, part: int) -> Iterator[pa.Table]:
    """Tables of samples, in which a value that is not finite is bad. Raises FileError for an
    interval that runs backwards or is longer than a day."""
    stream = iter(intervals)
    while batch := list(islice(stream, _BATCH)):
        tags, starts, ends, values, status, units, rows = zip(*batch, strict=True)
        lengths = np.array(ends) - np.array(starts)
        if (wrong := (lengths < 0) | (lengths > LONGEST_DAY)).any():
            one = batch[int(wrong.argmax())]
            raise FileError(
                f"{name}: a reading of {shown(one.tag)} covers {(one.end - one.start) / HOUR:g} hours. "
                "Deliver intervals of up to a day."
            )
        numbers = np.array(values, float)
        is_bad = (np.array(status) == Status.BAD) | ~np.isfinite(numbers)
        yield samples(
            np.array(starts),
            pa.array(tags).dictionary_encode(),
            np.where(is_bad, np.nan, numbers),
            np.where(is_bad, Status.BAD, status),
            np.array(rows),
            seconds=lengths // SECOND,
            part=part,
            units=pa.array(units).dictionary_encode(),
        )
