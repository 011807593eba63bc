"""From samples at any times to one value per period."""

from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints, kernel
from gridtoll.readings.periods.sample_arrays import SampleArrays
from gridtoll.readings.samples import Status

# A mean over less of its period than this is marked as estimated.
LEAST_COVERAGE = 0.9


class Axis(NamedTuple):
    """A row of periods: the instant at which the first starts, their length in microseconds, and
    how many they are."""

    first: int
    step: int
    periods: int


class Totals(NamedTuple):
    """What the means are made of. Each array is [series, period]."""

    sums: Floats
    """The sum of each good sample's value × its share of the period."""
    weights: Floats
    """The sum of those shares."""
    estimated: Flags


class Means(NamedTuple):
    """Each series' mean in each period. Both arrays are [series, period]."""

    values: Floats
    """NaN for a gap."""
    estimated: Flags


def totals(samples: SampleArrays, series: int, axis: Axis) -> Totals:
    """Adds up the samples, of so many `series`, over the periods that they cover.

    A sample lasts for its own interval, if the source gives one. Otherwise it lasts until the next
    sample, if that is in its period or the one after, and else to its period's end.
    """
    shape = (series, axis.periods)
    result = Totals(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
    guessed = samples.status == Status.ESTIMATED
    _integrate(
        samples.series,
        samples.time - axis.first,
        samples.value,
        samples.span,
        guessed,
        axis.step,
        *result,
    )
    return result


def means(samples: SampleArrays, series: int, axis: Axis) -> Means:
    """The means over the time that good samples cover: Σ value × share / Σ share."""
    sums, weights, estimated = totals(samples, series, axis)
    with np.errstate(invalid="ignore"):
        # Rounded, so that one value in two spellings or units gives one fingerprint.
        values = np.round(sums / weights, 9) + 0.0
    return Means(values, (weights > 0) & (estimated | (weights < LEAST_COVERAGE)))


@kernel
def _integrate(
    series: Ints,
    time: Ints,
    value: Floats,
    span: Ints,
    guessed: Flags,
    step: int,
    sums: Floats,
    weights: Floats,
    estimated: Flags,
) -> None:
    """Adds each good sample to the last three arrays, which are [series, period].

        share = the overlap of the sample with the period / step
        sums += share × value,    weights += share

    The others are [sample], sorted by series and time. `time` counts microseconds from the first
    period's start. The next sample of the series, good or bad, cuts a sample short.
    """
    for i in range(len(series)):
        if np.isnan(value[i]):
            continue
        period = time[i] // step
        end = time[i] + span[i] if span[i] else (period + 1) * step
        if i + 1 < len(series) and series[i + 1] == series[i]:
            soon = not span[i] and time[i + 1] // step <= period + 1
            end = time[i + 1] if soon else min(end, time[i + 1])
        for p in range(max(period, 0), min((end - 1) // step + 1, sums.shape[1])):
            weight = (min(end, (p + 1) * step) - max(time[i], p * step)) / step
            sums[series[i], p] += weight * value[i]
            weights[series[i], p] += weight
            estimated[series[i], p] |= guessed[i]


def latest_before(samples: SampleArrays, series: int, instants: Ints) -> Ints:
    """[series, instant] The place of the series' last good sample before that instant; -1 for
    none."""
    good = np.flatnonzero(~np.isnan(samples.value))
    latest = np.full((series, len(instants) + 1), -1)
    first = np.searchsorted(instants, samples.time[good], "right")
    np.maximum.at(latest, (samples.series[good], first), good)
    return np.asarray(np.maximum.accumulate(latest, axis=1)[:, :-1])


def interpolated(values: Floats, longest: int, *, level: Flags) -> Floats:
    """A copy of `values` [series, period], with the gaps of up to `longest` periods filled that
    have a value on both sides: in a straight line, or in the `level` series with the value
    before."""
    count = values.shape[1]
    known, position = ~np.isnan(values), np.arange(count)
    before = np.maximum.accumulate(np.where(known, position, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, position, count)[:, ::-1], axis=1)[:, ::-1]
    rows, gap = np.nonzero(
        ~known & (before >= 0) & (after < count) & (after - before <= longest + 1)
    )
    left, right = before[rows, gap], after[rows, gap]
    slope = (values[rows, right] - values[rows, left]) / (right - left) * ~level[rows]
    filled = values.copy()
    filled[rows, gap] = np.round(values[rows, left] + slope * (gap - left), 9)
    return filled
