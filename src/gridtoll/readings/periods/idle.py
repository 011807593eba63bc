"""Points that send nothing while they are off: with `when_missing = zero`, absent time is 0 MW."""

from dataclasses import replace

import numpy as np

from gridtoll.kernels import Flags, Ints
from gridtoll.periods import HOUR
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.columns import Columns
from gridtoll.readings.periods.resample import ENOUGH, Axis, Means

# A sample that is late by less than this share of the usual spacing still follows without a stop.
_JITTER = 0.5


def with_zeros(
    means: Means, samples: Columns, is_idle: Flags, delivered: Flags, axis: Axis
) -> Means:
    """`is_idle` is by series, and `delivered` by period. Time that is marked bad stays a gap."""
    own = samples.take(is_idle[samples.series])
    own = replace(own, span=_spans(own, samples, axis.step))
    good = resample.totals(own, len(is_idle), axis)
    bad = resample.totals(
        replace(own, value=np.where(np.isnan(own.value), 1.0, np.nan)), len(is_idle), axis
    )
    known = np.round(1 - bad.weights, 9)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.where(known > 0, np.round(good.sums / known, 9) + 0.0, np.nan)
    chosen = is_idle[:, None] & delivered
    estimated = (known > 0) & (good.estimated | (known < ENOUGH))
    return Means(
        np.where(chosen, values, means.values), np.where(chosen, estimated, means.estimated)
    )


def _spans(own: Columns, every: Columns, step: int) -> Ints:
    """A sample without an interval lasts until the next, unless that is late: then as long as usual."""
    spans, of_file = own.span.copy(), dict[int, int]()
    for members in np.split(np.arange(len(own)), np.flatnonzero(np.diff(own.series)) + 1):
        if not (own.span[members] == 0).any():
            continue
        gaps = np.diff(own.time[members])
        for rank in np.unique(own.rank[members]).tolist():
            chosen = (own.rank[members] == rank) & (own.span[members] == 0)
            close = gaps[chosen[:-1] & (own.rank[members[1:]] == rank) & (gaps <= step)]
            if not len(close) and rank not in of_file:
                of_file[rank] = _usual_gap(every.take(every.rank == rank), step)
            usual = int(np.median(close)) if len(close) else of_file[rank]
            follows = np.append(gaps <= (1 + _JITTER) * usual, False)
            spans[members[chosen]] = np.where(follows, np.append(gaps, 0), usual)[chosen]
    return spans


def _usual_gap(samples: Columns, step: int) -> int:
    """Of one file's stamps, for a series that has too few to show its own."""
    gaps = np.diff(np.unique(samples.time))
    gaps = gaps[gaps <= HOUR]
    return int(np.median(gaps)) if len(gaps) else step
