"""Points that send nothing while they are off: with `when_missing = zero`, absent time is 0 MW."""

from dataclasses import replace

import numpy as np

from gridtoll.kernels import Flags, Ints
from gridtoll.periods import HOUR
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.resample import LEAST_COVERAGE, Axis, Means
from gridtoll.readings.periods.sample_arrays import SampleArrays

# A sample that is late by less than this share of the usual spacing still follows without a stop.
_JITTER = 0.5
# So many like gaps show a series' own spacing.
_STEADY = 3
# A series is irregular if, of enough gaps, fewer than this share are alike.
_ENOUGH_GAPS, _REGULAR = 12, 0.6


def with_zeros(
    means: Means, samples: SampleArrays, is_idle: Flags, delivered: Flags, axis: Axis
) -> Means:
    """The means, with absent time as 0 MW in the series that are idle and the periods that were
    delivered.

        mean = Σ value × share of the period / (1 − share that is marked bad)

    So time that is marked bad stays a gap. `is_idle` is [series], and `delivered` [period].
    """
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
    estimated = (known > 0) & (good.estimated | (known < LEAST_COVERAGE))
    return Means(
        np.where(chosen, values, means.values), np.where(chosen, estimated, means.estimated)
    )


def _spans(own: SampleArrays, every: SampleArrays, step: int) -> Ints:
    """[sample] How long each of `own` lasts, in microseconds. A sample without an interval lasts
    until the next, unless that is late: then as long as usual."""
    spans = [np.empty(0, np.int64)]
    for series in own.each_series():
        gaps = np.diff(series.time)
        usual = 0 if series.span.all() else _usual_gap(series, every, step)
        follows = np.append(gaps <= (1 + _JITTER) * usual, False)
        spans.append(
            np.where(series.span > 0, series.span, np.where(follows, np.append(gaps, 0), usual))
        )
    return np.concatenate(spans)


def _usual_gap(series: SampleArrays, every: SampleArrays, step: int) -> int:
    """The usual time between a series' samples: its own, if it runs long enough to show one, and
    otherwise the finest of its files."""
    gaps = np.diff(series.time)
    gaps = gaps[gaps <= HOUR]
    own = int(np.median(gaps)) if len(gaps) else HOUR
    alike = (np.abs(gaps - own) <= _JITTER * own).sum()
    if len(gaps) >= _ENOUGH_GAPS and alike < _REGULAR * len(gaps):
        return step  # Irregular samples show no stop that is shorter than a period.
    if alike >= _STEADY and own <= step:
        return own
    of_files = np.diff(np.unique(every.time[np.isin(every.rank, series.rank)]))
    if not len(of_files := of_files[of_files <= HOUR]):
        return step
    return min(own, int(np.median(of_files)))
