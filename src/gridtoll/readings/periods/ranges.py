"""Keeps samples that cannot be true, such as a historian's -9999, out of the means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.resample import Axis
from gridtoll.readings.periods.sample_arrays import SampleArrays
from gridtoll.readings.tags import Series
from gridtoll.schemas.master import POWERS
from gridtoll.schemas.settings import Quality

_RANGES = {
    "vm_pu": (0.5, 1.5),
    "voltage_pu": (0.5, 1.5),
    "in_service": (0, 1),
    "tap": (0.4, 2.5),
    "shift_deg": (-360, 360),
}


def value_range(series: Series, quality: Quality) -> tuple[float, float]:
    """The lowest and the highest credible value. For voltages and taps, 0 means none and is
    credible too."""
    if series.quantity in POWERS:
        return 0 if series.kind == "transaction" else -quality.max_abs_mw, quality.max_abs_mw
    return _RANGES.get(series.quantity, (-np.inf, np.inf))


def is_outside(values: Floats, limits: Floats) -> Flags:
    """Whether each value is out of range, which 0 never is. `limits` has the lowest and the highest
    in its last axis."""
    return np.asarray(((values < limits[..., 0]) | (values > limits[..., 1])) & (values != 0))


class Screened(NamedTuple):
    """Samples after the check of their ranges."""

    samples: SampleArrays
    """All of them, with those that are out of range as bad ones."""
    outside: SampleArrays
    """Those that are out of range, with their values."""
    overrun: Floats | None
    """[series, period] The mean of those outside where they fill most of the period, and else NaN.
    None if no sample is outside."""


def screened(samples: SampleArrays, limits: Floats, axis: Axis) -> Screened:
    """Checks each sample's range. `limits` is [series, 2]: the lowest and the highest value."""
    if not (outside := is_outside(samples.value, limits[samples.series])).any():
        return Screened(samples, samples.take(outside), None)
    share = replace(samples, value=np.where(np.isnan(samples.value), np.nan, outside))
    alone = replace(samples, value=np.where(outside, samples.value, np.nan))
    means = resample.means(alone, len(limits), axis).values
    is_overrun = (resample.means(share, len(limits), axis).values > 0.5) & is_outside(
        means, limits[:, None]
    )
    cleaned = replace(samples, value=np.where(outside, np.nan, samples.value))
    return Screened(cleaned, samples.take(outside), np.where(is_overrun, means, np.nan))
