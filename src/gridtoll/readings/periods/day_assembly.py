"""Builds a day's readings from the lake: period means, held states and filled gaps."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.matching import SnapshotMatcher
from gridtoll.network.snapshots.planned import Planned
from gridtoll.periods import DAY, Calendar, instant, moment_at
from gridtoll.readings.periods.day import ESTIMATED, WEEK, DayReadings, days_needed
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.gaps import Gaps
from gridtoll.readings.periods.measured import Measured, measured
from gridtoll.readings.periods.merging import MergedSamples, merge_samples
from gridtoll.readings.periods.resample import Axis
from gridtoll.readings.periods.resolving import Window
from gridtoll.readings.periods.sample_arrays import TimeSpan
from gridtoll.readings.periods.snapshots.day import DaySnapshots
from gridtoll.readings.periods.snapshots.files import SnapshotFiles
from gridtoll.readings.periods.snapshots.networks import DayNetworks
from gridtoll.readings.periods.snapshots.readings import SnapshotReadings
from gridtoll.readings.periods.snapshots.timeline import (
    Instant,
    OpeningSnapshot,
    instants_of,
    within,
)
from gridtoll.readings.periods.states import held_states
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import CONNECTION, STATES
from gridtoll.schemas.settings import Rules
from gridtoll.storage.lake import Lake

_FLOWS = ("p_from_mw", "p_to_mw")


@dataclass(frozen=True)
class AssembledDay:
    """A day's readings and networks, with all that the checks need to say where they came from."""

    readings: DayReadings
    networks: DayNetworks
    missing: Flags
    """[series, period] Whether a value is needed, but was neither read nor filled in."""
    merged: MergedSamples
    measured: Measured
    day: TimeSpan
    """Its first instant, and the next day's."""
    today: Ints
    """The places of its periods in `measured`, which has some of the days beside it too."""
    periods: Ints
    """Their places in the day, and so in `snapshots`."""
    when_missing: dict[str, str]
    """The rule for gaps by point, where points.csv has one."""
    snapshots: DaySnapshots
    absent_points: list[str]
    """The points that count as off because neither a snapshot nor another file has them."""

    @property
    def is_whole_day(self) -> bool:
        """False once `take` has left out some periods."""
        return len(self.periods) == len(self.snapshots.starts)

    def take(self, periods: Ints) -> "AssembledDay":
        """The day with these periods alone, so that a gap or an imbalance in another is no
        obstacle."""
        return replace(
            self,
            readings=self.readings.take(periods),
            networks=self.networks.take(periods),
            missing=self.missing[:, periods],
            today=self.today[periods],
            periods=self.periods[periods],
        )


class _MeasuredPeriods(NamedTuple):
    """What was measured in some periods, and in a margin around them from which gaps can be
    filled."""

    merged: MergedSamples
    measured: Measured
    today: slice
    """The periods without the margin."""
    instants: list[Instant]
    absent_points: list[str]


class _Rows(NamedTuple):
    """A day's values while they are being completed."""

    series: list[Series]
    values: Floats
    """[series, period]"""
    quality: Ints
    """[series, period]"""
    is_state: Flags
    """[series] Whether it is a switch state or a tap."""
    needed: Flags
    """[series] Whether it may have no gap."""


@dataclass(frozen=True)
class DayAssembler:
    """Assembles days from the lake's samples, under the master data and the settings of those
    days."""

    lake: Lake
    file_days: dict[date, list[FileDay]]
    """What the files have for each day that may be needed."""
    tags: Tags
    grid: Grid
    rules: Rules
    when_missing: dict[str, str]
    """The rule for gaps by point, where points.csv has one."""
    reference_bus: str | None
    """The setting, which goes before a snapshot's own slack."""
    nameplates: dict[str, str]
    """The network file's nameplates, by which a snapshot's renumbered rows are recognised."""
    planned: Planned
    """What a study's scenario changes in the grid."""

    def assemble(
        self, day: date, opening: dict[Series, float], opening_snapshot: OpeningSnapshot | None
    ) -> AssembledDay:
        """One day's readings and networks. `opening` holds the states that tables have given since
        `opening_snapshot`, or ever."""
        starts = self._calendar.starts(day)
        span = (int(starts[0]), int(starts[-1]) + self._calendar.step)
        read = self._measure(days_needed(day, self.rules, self.when_missing), starts)
        snapshots = self._snapshots(read, opening_snapshot, starts)
        gaps = Gaps(self.grid, self.rules, self.when_missing, partial(self._week_before, day))

        chosen = _series_read(read, span) | snapshots.unusual_states() | gaps.required()
        chosen |= {one for one in opening if one.element_id in self.grid.branches.position}
        series = sorted(one for one in chosen if CONNECTION not in one.quantity)
        is_state = np.isin([one.quantity for one in series], STATES)
        states = held_states(list(compress(series, is_state)), read.merged, opening, snapshots)

        rows = _filled_rows(series, is_state, read, states.values, gaps)
        if self.rules.power_flow.model == "estimated" and snapshots.is_switching.any():
            self._blank_flows(rows, snapshots.is_switching)
        rows = self._without_usual_states(rows)
        return AssembledDay(
            readings=DayReadings(starts, rows.series, rows.values, rows.quality),
            networks=snapshots.networks(states.closed_since),
            missing=rows.needed[:, None] & np.isnan(rows.values),
            merged=read.merged,
            measured=read.measured,
            day=span,
            today=np.arange(read.today.start, read.today.stop),
            periods=np.arange(len(starts)),
            when_missing=self.when_missing,
            snapshots=snapshots,
            absent_points=read.absent_points,
        )

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self.rules.settlement)

    @cached_property
    def _snapshot_files(self) -> SnapshotFiles:
        return SnapshotFiles(
            self.lake, self.grid, self.tags, self.nameplates, planned_ids=self.planned.ids
        )

    def _is_wanted(self, series: Series) -> bool:
        """Whether the flow model uses a series. Only those can block a day, or give it a new
        version."""
        model, quantity = self.rules.power_flow.model, series.quantity
        if model == "estimated" or quantity in ("p_mw", *STATES) or CONNECTION in quantity:
            return True
        if quantity in _FLOWS:
            return model == "measured" or self._is_link(series.element_id)
        return model == "ac" and quantity in ("q_mvar", "vm_pu")

    def _is_link(self, branch_id: str) -> bool:
        return bool(self.grid.is_hvdc[self.grid.branches.position[branch_id]])

    def _measure(self, days: list[date], starts: Ints) -> _MeasuredPeriods:
        """The means of the periods that begin at `starts`, from what the files have for `days`."""
        step, margin = self._calendar.step, self.rules.quality.max_gap_periods + 1
        axis = Axis(int(starts[0]) - margin * step, step, len(starts) + 2 * margin)
        reach = (axis.first - step, axis.first + (axis.periods + 1) * step)
        window = Window(reach, (int(starts[0]), int(starts[-1]) + step), step, margin * step)
        file_days = [file_day for day in days for file_day in self.file_days.get(day, [])]
        instants = instants_of(within(file_days, reach), self._snapshot_files)
        rule_of = {point_id: self.when_missing.get(point_id) for point_id in self.grid.points.ids}
        snapshots = SnapshotReadings(
            instants,
            [point_id for point_id, rule in rule_of.items() if rule in (None, "zero")],
            prefer_meters=self.rules.quality.prefer_meters,
        )
        merged = merge_samples(
            self.lake.readings, file_days, self.tags, self._is_wanted, window, snapshots
        )
        idle = {point_id: rule == "zero" for point_id, rule in rule_of.items()}
        today = slice(margin, margin + len(starts))
        means = measured(merged, self.tags, idle, self.rules.quality, axis, today)
        absent = [point_id for point_id in snapshots.absent_points if not idle[point_id]]
        return _MeasuredPeriods(merged, means, today, instants, absent)

    def _snapshots(
        self, read: _MeasuredPeriods, opening: OpeningSnapshot | None, starts: Ints
    ) -> DaySnapshots:
        """The opening snapshot and the day's own, matched with the master data and laid over the
        periods."""
        step, sums = self._calendar.step, read.measured.sums
        opening = opening or OpeningSnapshot([])
        files = SnapshotFiles(
            self.lake, self.grid, self.tags, self.nameplates, opening.newer_ids, self.planned.ids
        )
        before = instants_of(opening.file_days, files)
        own = [
            instant for instant in read.instants if starts[0] <= instant.time < starts[-1] + step
        ]
        matching = SnapshotMatcher(
            self.grid, self.rules.power_flow, self.reference_bus, self.planned
        )
        megawatts = [Series("point", name, "p_mw") for name in self.grid.points.ids]
        metered = sums.means_of(megawatts, read.today).values
        injections = np.nan_to_num(metered.T) * np.where(self.grid.is_load, -1.0, 1.0)
        return DaySnapshots([*before, *own], matching, opening.newer_ids, starts, step, injections)

    def _blank_flows(self, rows: _Rows, is_switching: Flags) -> None:
        """Takes the AC branches' flows out of the periods with switching. Means over several networks
        fit none of them, and would make the state estimator discredit sound meters."""
        is_ac_branch = [
            one.kind == "branch" and not self._is_link(one.element_id) for one in rows.series
        ]
        rows.values[np.ix_(is_ac_branch & ~rows.is_state, is_switching)] = np.nan

    def _without_usual_states(self, rows: _Rows) -> _Rows:
        """The rows without the states that only repeat the master data, which say nothing and must
        not make a version. The others get the master data's value where nothing has given one."""
        series, values, quality, is_state, needed = rows
        in_master = self._master_states(list(compress(series, is_state)))
        values[is_state] = np.where(np.isnan(values[is_state]), in_master, values[is_state])
        keep = ~is_state
        keep[is_state] = (values[is_state] != in_master).any(axis=1)
        return _Rows(
            list(compress(series, keep)), values[keep], quality[keep], is_state[keep], needed[keep]
        )

    def _master_states(self, series: list[Series]) -> Floats:
        """[series, 1] These switch states and taps as the master data has them."""
        branches = self.grid.branches
        states = [branches[one.quantity][branches.position[one.element_id]] for one in series]
        return np.array(states, np.float64)[:, None]

    def _week_before(self, day: date, series: list[Series]) -> Floats:
        """[series, period] What was measured a week earlier, at the same local times."""
        calendar = self._calendar
        then = calendar.starts(day - WEEK)
        read = self._measure([day - WEEK - DAY, day - WEEK, day - WEEK + DAY], then)
        local = (moment_at(start).astimezone(calendar.zone) for start in calendar.starts(day))
        periods = np.searchsorted(then, [instant(moment - WEEK) for moment in local])
        values = read.measured.sums.means_of(series, read.today).values
        return values[:, np.minimum(periods, len(then) - 1)]


def _series_read(read: _MeasuredPeriods, span: TimeSpan) -> set[Series]:
    """The series with a sample in the day, and all but states that have a mean in one of its
    periods."""
    merged, sums = read.merged, read.measured.sums
    in_day = merged.samples.begins_in(span)
    sampled = np.flatnonzero(np.bincount(merged.samples.series[in_day]))
    has_mean = np.isfinite(sums.means.values[:, read.today]).any(axis=1)
    with_mean = [sums.series[row] for row in np.flatnonzero(has_mean)]
    return {merged.series[number] for number in sampled} | {
        one for one in with_mean if one.quantity not in STATES
    }


def _filled_rows(
    series: list[Series], is_state: Flags, read: _MeasuredPeriods, states: Floats, gaps: Gaps
) -> _Rows:
    """The day's means, with the held `states` in the rows of those, and with the gaps filled."""
    values, estimated = read.measured.sums.means_of(series)
    values[is_state], estimated[is_state] = np.nan, False
    values[is_state, read.today] = states
    needed, quality = gaps.needed(series), estimated[:, read.today] * ESTIMATED
    gaps.fill_implied(series, values, needed, read.today)
    values = gaps.filled(series, values, needed, quality, read.today)
    return _Rows(series, values, quality, is_state, needed)
