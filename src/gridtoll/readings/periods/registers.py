"""Meter registers: the energy between two readings is their difference, also across files."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.periods import DAY_MICROSECONDS, HOUR
from gridtoll.readings.periods.conversion import TagUse
from gridtoll.readings.periods.precedence import by_precedence
from gridtoll.readings.periods.sample_arrays import OverriddenPairs, SampleArrays, joined
from gridtoll.readings.samples import Status
from gridtoll.readings.tags import Target
from gridtoll.readings.units import Unit

_TOPS = np.sort(np.r_[10.0 ** np.arange(3, 16), 2.0 ** np.array([16, 24, 31, 32])])
# After a roll-over the meter may run this much faster than at any other time.
_LIVELIEST = 2
_UNKNOWN_BEFORE = 3 * DAY_MICROSECONDS


class Differences(NamedTuple):
    """The power between the readings of registers, and the readings that need a finding."""

    samples: SampleArrays
    """In MW, each from one reading to the next."""
    overridden: OverriddenPairs
    rolled_over: SampleArrays
    """The readings after a roll-over."""
    fell: SampleArrays
    """The readings that were left out or began anew, since the register fell."""


def differences(
    readings: SampleArrays, uses: list[TagUse], step: int, longest_gap: int
) -> Differences:
    """Turns the readings of registers into samples of power. Each tag is a meter of its own.
    Readings up to `longest_gap` microseconds apart are joined, as an estimate."""
    series, spacing = np.zeros(len(uses), np.int64), np.full(len(uses), step)
    series[readings.tag] = readings.series
    np.maximum.at(spacing, readings.tag, readings.span)
    by_meter = replace(
        readings, series=_meters(uses)[readings.tag], span=np.zeros_like(readings.span)
    )
    winners, overridden, _ = by_precedence(by_meter, np.zeros(len(uses), bool))
    winners = winners.take(~np.isnan(winners.value))

    def by_series(samples: SampleArrays) -> SampleArrays:
        return replace(samples, series=series[samples.tag])

    powers, rolled_over, fell = [], [], []
    for meter in map(by_series, winners.each_series()):
        usual = int(spacing[meter.tag].max())
        if usual == DAY_MICROSECONDS:
            usual += HOUR  # for the day on which the clocks go back
        stray = _strays(meter.value)
        steps = _steps(meter.take(~stray), uses[meter.tag[0]], usual, max(longest_gap, usual))
        powers.append(steps.samples)
        rolled_over.append(steps.rolled_over)
        fell += [meter.take(stray), steps.fell]
    return Differences(
        joined(powers),
        OverriddenPairs(*map(by_series, overridden)),
        joined(rolled_over),
        joined(fell),
    )


def _meters(uses: list[TagUse]) -> Ints:
    """[tag use] Its meter's number, which is the same for the uses of one tag in one unit."""
    numbers: dict[tuple[Target, Unit | None], int] = {}
    return np.array([numbers.setdefault((use.target, use.unit), len(numbers)) for use in uses])


def _strays(value: Floats) -> Flags:
    """[reading] Whether it is one of a register that drops or leaps, and then goes on where it was.
    A 0 after more is what many loggers write for no answer."""
    stray = np.zeros(len(value), bool)
    for i in np.flatnonzero(np.diff(value) < 0) + 1:
        stuck = i + 1
        while stuck < len(value) and value[stuck] == value[i]:
            stuck += 1
        comes_back = stuck < len(value) and value[stuck] >= value[i - 1]
        if i > 1 and value[i - 2] <= value[i] and not comes_back:
            stray[i - 1] = True
        elif comes_back or (value[i] == 0 and stuck > i + 1):
            stray[i:stuck] = True
    return stray


class _Steps(NamedTuple):
    """One meter's share of `Differences`."""

    samples: SampleArrays
    rolled_over: SampleArrays
    fell: SampleArrays


def _steps(readings: SampleArrays, use: TagUse, usual: int, reach: int) -> _Steps:
    """The power between one meter's readings, which are `usual` apart, and are joined if at most
    `reach` apart (both in microseconds).

        MW = (reading − the reading before) × scale / (per_mega × hours between them)

    A reading below the one before is a roll-over if the way over the counter's top is short, and
    credible at the meter's speed; that way is then the energy. After any other fall it is unknown.
    """
    assert use.unit
    span, rise = np.diff(readings.time), np.diff(readings.value)
    over_the_top = _up_to_the_top(readings.value[:-1]) + readings.value[1:]
    # A new meter, or a counter that is reset each day, has not come near its top.
    is_near_top = over_the_top <= 0.1 * readings.value[:-1]
    fastest = (rise / span).max(initial=0)
    is_roll_over = (rise < 0) & is_near_top & (over_the_top <= _LIVELIEST * fastest * span)
    is_fall = (rise < 0) & ~is_roll_over
    # Registers are large, and what a subtraction leaves beyond their digits is noise.
    digits = 14 - int(np.log10(max(np.abs(readings.value).max(), 1)))
    energy = np.round(np.where(is_roll_over, over_the_top, rise), digits)
    power = energy * use.target.scale / (use.unit.per_mega * span / HOUR)
    is_unknown = is_fall | ((span > reach) & (energy != 0))
    guessed = readings.status == Status.ESTIMATED
    is_estimate = ((span > 1.5 * usual) & (energy != 0)) | guessed[:-1] | guessed[1:]
    # What lies before the first reading and after the last is not known, which is not the same as
    # absent. What is not known has the lowest rank, so that any other file's value replaces it.
    samples = replace(
        readings,
        value=np.append(np.where(is_unknown, np.nan, power), np.nan),
        status=np.append(np.where(is_estimate, Status.ESTIMATED, Status.GOOD), Status.BAD),
        span=np.append(span, DAY_MICROSECONDS),
        rank=np.append(
            np.where(is_unknown, 0, np.maximum(readings.rank[:-1], readings.rank[1:])), 0
        ),
    )
    before = replace(
        samples.take(np.array([-1])),
        time=readings.time[:1] - _UNKNOWN_BEFORE,
        span=np.array([_UNKNOWN_BEFORE]),
    )
    return _Steps(
        joined([before, samples]),
        readings.take(np.r_[False, is_roll_over]),
        readings.take(np.r_[False, is_fall]),
    )


def _up_to_the_top(value: Floats) -> Floats:
    """How far each reading is from the next number at which a counter may roll over."""
    return np.asarray(
        _TOPS[np.minimum(np.searchsorted(_TOPS, value, "right"), len(_TOPS) - 1)] - value
    )
