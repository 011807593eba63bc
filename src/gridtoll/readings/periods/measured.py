"""What the samples say of each period, before any gap is filled."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.channels import Sums, added_up
from gridtoll.readings.periods.columns import Columns
from gridtoll.readings.periods.gather import Gathered
from gridtoll.readings.periods.idle import with_zeros
from gridtoll.readings.periods.ranges import screened, value_range
from gridtoll.readings.periods.resample import Axis, Means
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import POWERS, STATES
from gridtoll.schemas.settings import Quality


class Measured(NamedTuple):
    sums: Sums
    left_out: Columns
    """Samples that are out of range, in periods that have a mean without them."""


def measured(
    found: Gathered,
    tags: Tags,
    idle: Mapping[str, bool],
    quality: Quality,
    axis: Axis,
    today: slice,
) -> Measured:
    """`idle` tells for every point whether its absent readings are 0. A period of `today` that is
    mostly out of range keeps such a value, for validation to refuse."""
    series, channels = _expected(found, tags, idle)
    limits = np.array(
        [
            _sample_range(one, channel, quality)
            for one, channel in zip(series, channels, strict=True)
        ]
    ).reshape(-1, 2)
    samples, outside, overrun = screened(found.samples, limits, axis)
    means = resample.means(samples, len(series), axis)
    _leave_out_zero_voltages(means, samples, series, axis)
    if any(idle.values()):
        is_idle = np.array(
            [
                one.kind == "point"
                and one.quantity in POWERS
                and idle[one.element_id]
                and bool(channel or not tags.channels(one))
                for one, channel in zip(series, channels, strict=True)
            ],
            bool,
        )
        means = with_zeros(means, samples, is_idle, _delivered(series, means, idle, today), axis)
    if overrun is not None:
        is_overrun = ~np.isnan(overrun)
        means.values[is_overrun] = np.nan
        means.values[:, today][is_overrun[:, today]] = overrun[:, today][is_overrun[:, today]]
        period = np.clip((outside.time - axis.first) // axis.step, 0, axis.periods - 1)
        outside = outside.take(~is_overrun[outside.series, period])
    return Measured(added_up(series, channels, means, samples, axis), outside)


def _leave_out_zero_voltages(
    means: Means, samples: Columns, series: list[Series], axis: Axis
) -> None:
    """A voltage of 0 means none, so a period has the mean of the others, if it has any."""
    is_voltage = np.array([one.quantity in ("vm_pu", "voltage_pu") for one in series], bool)
    own = samples.take(is_voltage[samples.series])
    if (own.value == 0).any():
        given = replace(own, value=np.where(own.value == 0, np.nan, own.value))
        values = resample.means(given, len(series), axis).values
        np.copyto(means.values, values, where=~np.isnan(values))


def _expected(
    found: Gathered, tags: Tags, idle: Mapping[str, bool]
) -> tuple[list[Series], list[str]]:
    """What was gathered, and then the idle points and the channels of which nothing was."""
    rows = dict.fromkeys(zip(found.series, found.channels, strict=True))
    stopped = [Series("point", point_id, "p_mw") for point_id, is_idle in idle.items() if is_idle]
    by_channel = [series for series, channel in rows if channel]
    for series in dict.fromkeys([*stopped, *by_channel]):
        rows |= dict.fromkeys((series, channel) for channel in tags.channels(series) or [""])
    return [series for series, _ in rows], [channel for _, channel in rows]


def _sample_range(series: Series, channel: str, quality: Quality) -> tuple[float, float]:
    """A state is not averaged, and a channel may have either sign."""
    if series.quantity in STATES:
        return -np.inf, np.inf
    return (-quality.max_abs_mw, quality.max_abs_mw) if channel else value_range(series, quality)


def _delivered(series: list[Series], means: Means, idle: Mapping[str, bool], today: slice) -> Flags:
    """The periods in which a point's silence means that it is off, and not that a file is late."""
    is_point = np.array([one.kind == "point" for one in series], bool)
    is_read = (~np.isnan(means.values[is_point])).sum(axis=0) > 0
    # Where every point may be off, no period needs a reading.
    is_whole_day = all(idle.values()) and 2 * is_read[today].sum() >= len(is_read[today])
    return np.asarray(is_read | is_whole_day)
