"""What the samples say of each period, before any gap is filled."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.channels import SeriesMeans, added_up
from gridtoll.readings.periods.idle import with_zeros
from gridtoll.readings.periods.merging import MergedSamples
from gridtoll.readings.periods.ranges import screened, value_range
from gridtoll.readings.periods.resample import Axis, Means
from gridtoll.readings.periods.sample_arrays import SampleArrays
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import POWERS, STATES
from gridtoll.schemas.settings import Quality


class Measured(NamedTuple):
    """The means per period, and the samples that were left out of them."""

    sums: SeriesMeans
    left_out: SampleArrays
    """Samples that are out of range, in periods that have a mean without them."""


def measured(
    merged: MergedSamples,
    tags: Tags,
    idle: Mapping[str, bool],
    quality: Quality,
    axis: Axis,
    today: slice,
) -> Measured:
    """Each series' mean in each period of the axis. `idle` tells for every point whether its absent
    readings are 0."""
    series, channels = _expected(merged, tags, idle)
    rows = list(zip(series, channels, strict=True))
    limits = np.array([_sample_range(one, channel, quality) for one, channel in rows])
    samples, outside, overrun = screened(merged.samples, limits.reshape(-1, 2), axis)
    means = resample.means(samples, len(series), axis)
    _leave_out_zero_voltages(means, samples, series, axis)
    if any(idle.values()):
        is_idle = np.array([_is_idle(one, channel, tags, idle) for one, channel in rows], bool)
        means = with_zeros(means, samples, is_idle, _delivered(series, means, idle, today), axis)
    if overrun is not None:
        outside = _keep_overruns(means, overrun, outside, axis, today)
    return Measured(added_up(series, channels, means, samples, axis), outside)


def _is_idle(series: Series, channel: str, tags: Tags, idle: Mapping[str, bool]) -> bool:
    """Whether absent time is 0 in this row. Of a series that has channels, it is only in those."""
    if series.kind != "point" or series.quantity not in POWERS or not idle[series.element_id]:
        return False
    return bool(channel or not tags.channels(series))


def _keep_overruns(
    means: Means, overrun: Floats, outside: SampleArrays, axis: Axis, today: slice
) -> SampleArrays:
    """Gives each period of `today` that is mostly out of range such a mean, for validation to refuse.
    In the margin it becomes a gap. Returns the `outside` samples of all other periods."""
    is_overrun = ~np.isnan(overrun)
    means.values[is_overrun] = np.nan
    means.values[:, today][is_overrun[:, today]] = overrun[:, today][is_overrun[:, today]]
    period = np.clip((outside.time - axis.first) // axis.step, 0, axis.periods - 1)
    return outside.take(~is_overrun[outside.series, period])


def _leave_out_zero_voltages(
    means: Means, samples: SampleArrays, series: list[Series], axis: Axis
) -> None:
    """Changes `means`, since a voltage of 0 means none: a period has the mean of the others, if it
    has any."""
    is_voltage = np.array([one.quantity in ("vm_pu", "voltage_pu") for one in series], bool)
    own = samples.take(is_voltage[samples.series])
    if (own.value == 0).any():
        given = replace(own, value=np.where(own.value == 0, np.nan, own.value))
        values = resample.means(given, len(series), axis).values
        np.copyto(means.values, values, where=~np.isnan(values))


def _expected(
    merged: MergedSamples, tags: Tags, idle: Mapping[str, bool]
) -> tuple[list[Series], list[str]]:
    """The series and the channel of each row of the means: what was read, and then the idle points
    and the channels of which nothing was."""
    rows = dict.fromkeys(zip(merged.series, merged.channels, strict=True))
    stopped = [Series("point", point_id, "p_mw") for point_id, is_idle in idle.items() if is_idle]
    by_channel = [series for series, channel in rows if channel]
    for series in dict.fromkeys([*stopped, *by_channel]):
        rows |= dict.fromkeys((series, channel) for channel in tags.channels(series) or [""])
    return [series for series, _ in rows], [channel for _, channel in rows]


def _sample_range(series: Series, channel: str, quality: Quality) -> tuple[float, float]:
    """The lowest and the highest credible value of one sample. A state is not averaged, and a
    channel may have either sign."""
    if series.quantity in STATES:
        return -np.inf, np.inf
    return (-quality.max_abs_mw, quality.max_abs_mw) if channel else value_range(series, quality)


def _delivered(series: list[Series], means: Means, idle: Mapping[str, bool], today: slice) -> Flags:
    """[period] Whether a point's silence then means that it is off, and not that a file is late:
    some other point has a reading."""
    is_point = np.array([one.kind == "point" for one in series], bool)
    is_read = (~np.isnan(means.values[is_point])).sum(axis=0) > 0
    # Where every point may be off, no period needs a reading.
    is_whole_day = all(idle.values()) and 2 * is_read[today].sum() >= len(is_read[today])
    return np.asarray(is_read | is_whole_day)
