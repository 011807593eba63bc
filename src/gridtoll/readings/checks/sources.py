"""Findings on single samples: where a value may not mean what it was taken for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridtoll.kernels import Flags, Ints
from gridtoll.periods import Calendar
from gridtoll.readings.periods.merging import MergedSamples
from gridtoll.readings.periods.sample_arrays import SampleArrays, TimeSpan
from gridtoll.schemas.findings import Finding, warning

# What historians write for no value.
_PLACEHOLDERS = (-9999.0, -99999.0, 99999.0, -9999.9, -9999.99)
_FEWEST_RISES = 8


@dataclass(frozen=True)
class DaySamples:
    """The samples that were merged for a day, some of which lie before or after it."""

    merged: MergedSamples
    calendar: Calendar
    day: TimeSpan
    """Its first instant, and the next day's."""

    def is_good(self) -> Flags:
        """[sample] Whether it has a value, and reaches into the day."""
        return self.merged.samples.within(self.day) & ~np.isnan(self.merged.samples.value)

    def good(self) -> SampleArrays:
        return self.merged.samples.take(self.is_good())

    def warnings(self, samples: SampleArrays, rule: str, problem: str) -> Iterator[Finding]:
        """A warning on the day's first of these samples in each series. `problem` may have a
        {value}."""
        today = samples.take(samples.within(self.day))
        for i in today.first_of_each_series():
            series, when = self.merged.series[today.series[i]], self.calendar.label(today.time[i])
            text = problem.format(value=today.value[i])
            message = f"{self.merged.place(today, i)}: {series} at {when} {text}."
            yield warning(rule, message, series.element_id)


def sample_findings(day: DaySamples, max_abs_mw: float) -> Iterator[Finding]:
    """The findings on doubtful units and stamps, registers, placeholders and unreadable states."""
    merged, samples = day.merged, day.merged.samples
    yield from _units(day)
    yield from _like_registers(day)
    yield from _unlike_stamps(day)
    if merged.registers:
        problem = "rolls over to {value:.12g}, and counts on from there"
        yield from day.warnings(merged.registers.rolled_over, "roll_over", problem)
        problem = (
            "reads {value:.12g}, which does not follow on from the readings beside it, as after a "
            "change of meter. The energy around it is estimated or missing"
        )
        yield from day.warnings(merged.registers.fell, "register", problem)
    is_placeholder = np.isin(samples.value, _PLACEHOLDERS) & (np.abs(samples.value) <= max_abs_mw)
    problem = (
        "is {value:g}, which historians write for no value, but it is used. If it is none, lower "
        "[quality] max_abs_mw"
    )
    yield from day.warnings(samples.take(is_placeholder), "placeholder", problem)
    unreadable = samples.take(merged.is_state(samples) & np.isnan(samples.value))
    yield from day.warnings(
        unreadable, "unreadable_state", "has no good value, so the state before it holds"
    )


def _units(day: DaySamples) -> Iterator[Finding]:
    """The doubts about the units of those tags whose samples count on this day."""
    if not any(use.doubt for use in day.merged.uses):
        return
    good = day.good()
    for tag, i in zip(*np.unique(good.tag, return_index=True), strict=True):
        if doubt := day.merged.uses[tag].doubt:
            yield replace(doubt, message=f"{day.merged.file_of(good, i)}: {doubt.message}")


def _unlike_stamps(day: DaySamples) -> Iterator[Finding]:
    """Warns of stamps that were taken as starts, where another file with the same tag has ends. A
    file of a kind that runs to 24:00 shows that only if it has the day's last row."""
    uses = day.merged.uses
    if not (to_2400 := {use.tag for use in uses if use.stamps == "to_2400"}):
        return
    is_unlike = np.array([use.stamps == "unstated" and use.tag in to_2400 for use in uses])
    good = day.good()
    problem = (
        "is read as a start, but another file with its tag runs to 24:00, and so has ends. Set "
        'timestamps to "end" or "start" in its [[sources]] entry'
    )
    yield from day.warnings(good.take(is_unlike[good.tag]), "end_stamps", problem)


def _like_registers(day: DaySamples) -> Iterator[Finding]:
    """Warns of points whose values never fall all day, as a register's do not. In MW that must hold
    for all that vary, and a steady ramp is a study."""
    merged, samples = day.merged, day.merged.samples
    is_meter = [use.target.series.quantity == "p_mw" and not use.is_register for use in merged.uses]
    good = samples.take(day.is_good() & np.array(is_meter, bool)[samples.tag])
    steps, is_step = np.diff(np.abs(good.value)), np.diff(good.series) == 0

    def count(chosen: Flags) -> Ints:
        return np.bincount(good.series[1:][is_step & chosen], minlength=len(merged.series))

    rises, falls = count(steps > 0), count(steps < 0)
    if not (is_rising := (falls == 0) & (rises >= _FEWEST_RISES)).any():
        return
    is_uneven = count(np.r_[False, is_step[:-1] & ~np.isclose(steps[1:], steps[:-1])]) > 0
    all_rise = (is_rising | (rises + falls == 0)).all()
    firsts = good.take(good.first_of_each_series())
    is_energy = np.array([bool(use.unit and use.unit.is_energy) for use in merged.uses])[firsts.tag]
    is_likely = is_rising[firsts.series] & (is_energy | (all_rise & is_uneven[firsts.series]))
    problem = (
        "begins a day in which it only ever rises, as a meter's register does. If it is one, set "
        "cumulative = true and its unit in the file's [[sources]] entry"
    )
    yield from day.warnings(firsts.take(is_likely), "register", problem)
