"""Builds a day's readings from the lake: period means, held states and filled gaps."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.matching import Matching
from gridtoll.network.snapshots.planned import Planned
from gridtoll.periods import DAY, Calendar, instant, moment_at
from gridtoll.readings.periods.collector import Window
from gridtoll.readings.periods.day import ESTIMATED, WEEK, DayReadings, days_needed
from gridtoll.readings.periods.gaps import Gaps
from gridtoll.readings.periods.gather import Gathered, gather
from gridtoll.readings.periods.measured import Measured, measured
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.periods.resample import Axis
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
class Assembly:
    readings: DayReadings
    networks: DayNetworks
    missing: Flags
    """Series × periods: needed, but neither read nor filled."""
    gathered: Gathered
    measured: Measured
    day: tuple[int, int]
    """Its first instant, and the next day's."""
    today: Ints
    """The places of its periods in `measured`, which has some of the days beside it too."""
    periods: Ints
    """Their places in the day, and so in `snapshots`."""
    when_missing: dict[str, str]
    snapshots: DaySnapshots
    absent_points: list[str]
    """Those that count as off because neither a snapshot nor another file has them."""

    @property
    def is_whole_day(self) -> bool:
        return len(self.periods) == len(self.snapshots.starts)

    def take(self, periods: Ints) -> "Assembly":
        """These periods alone, so that a gap or an imbalance in another is no obstacle."""
        return replace(
            self,
            readings=self.readings.take(periods),
            networks=self.networks.take(periods),
            missing=self.missing[:, periods],
            today=self.today[periods],
            periods=self.periods[periods],
        )


class _Read(NamedTuple):
    """Some periods, with a margin from which gaps can be filled."""

    gathered: Gathered
    measured: Measured
    today: slice
    instants: list[Instant]
    absent_points: list[str]


@dataclass(frozen=True)
class Assembler:
    lake: Lake
    pieces: dict[date, list[Piece]]
    tags: Tags
    grid: Grid
    rules: Rules
    when_missing: dict[str, str]
    """By point, where points.csv has it."""
    reference_bus: str | None
    """The setting, which goes before a snapshot's own slack."""
    nameplates: dict[str, str]
    """The network file's."""
    planned: Planned

    @cached_property
    def _snapshot_files(self) -> SnapshotFiles:
        return SnapshotFiles(
            self.lake, self.grid, self.tags, self.nameplates, planned_ids=self.planned.ids
        )

    def wanted(self, series: Series) -> bool:
        """Only what the flow model uses can block a day, or give it a new version."""
        model, quantity = self.rules.power_flow.model, series.quantity
        if model == "estimated" or quantity in ("p_mw", *STATES) or CONNECTION in quantity:
            return True
        if quantity in _FLOWS:
            return model == "measured" or self._is_link(series.element_id)
        return model == "ac" and quantity in ("q_mvar", "vm_pu")

    def _is_link(self, branch_id: str) -> bool:
        return bool(self.grid.is_hvdc[self.grid.branches.position[branch_id]])

    def _measure(self, days: list[date], starts: Ints) -> _Read:
        step, margin = Calendar(self.rules.settlement).step, self.rules.quality.max_gap_periods + 1
        axis = Axis(int(starts[0]) - margin * step, step, len(starts) + 2 * margin)
        reach = (axis.first - step, axis.first + (axis.periods + 1) * step)
        window = Window(reach, (int(starts[0]), int(starts[-1]) + step), step, margin * step)
        pieces = [piece for day in days for piece in self.pieces.get(day, [])]
        instants = instants_of(within(pieces, reach), self._snapshot_files)
        rule_of = {point_id: self.when_missing.get(point_id) for point_id in self.grid.points.ids}
        snapshots = SnapshotReadings(
            instants,
            [point_id for point_id, rule in rule_of.items() if rule in (None, "zero")],
            prefer_meters=self.rules.quality.prefer_meters,
        )
        found = gather(self.lake.readings, pieces, self.tags, self.wanted, window, snapshots)
        idle = {point_id: rule == "zero" for point_id, rule in rule_of.items()}
        today = slice(margin, margin + len(starts))
        read = measured(found, self.tags, idle, self.rules.quality, axis, today)
        absent = [point_id for point_id in snapshots.absent_points if not idle[point_id]]
        return _Read(found, read, today, instants, absent)

    def _snapshots(
        self, read: _Read, opening: OpeningSnapshot | None, starts: Ints
    ) -> DaySnapshots:
        step, sums = Calendar(self.rules.settlement).step, read.measured.sums
        opening = opening or OpeningSnapshot([])
        files = SnapshotFiles(
            self.lake, self.grid, self.tags, self.nameplates, opening.newer_ids, self.planned.ids
        )
        before = instants_of(opening.pieces, files)
        own = [
            instant for instant in read.instants if starts[0] <= instant.time < starts[-1] + step
        ]
        matching = Matching(self.grid, self.rules.power_flow, self.reference_bus, self.planned)
        megawatts = [Series("point", name, "p_mw") for name in self.grid.points.ids]
        metered = _rows(
            sums.means.values[:, read.today], _positions(megawatts, sums.series), np.nan
        )
        injections = np.nan_to_num(metered.T) * np.where(self.grid.is_load, -1.0, 1.0)
        return DaySnapshots([*before, *own], matching, opening.newer_ids, starts, step, injections)

    def assemble(
        self, day: date, opening: dict[Series, float], opening_snapshot: OpeningSnapshot | None
    ) -> Assembly:
        """`opening` holds the states that tables have given since `opening_snapshot`, or ever."""
        calendar = Calendar(self.rules.settlement)
        starts = calendar.starts(day)
        span = (int(starts[0]), int(starts[-1]) + calendar.step)
        days = days_needed(day, self.rules, self.when_missing)
        periods = self._measure(days, starts)
        found, read, today = periods.gathered, periods.measured, periods.today
        snapshots = self._snapshots(periods, opening_snapshot, starts)
        gaps = Gaps(self.grid, self.rules, self.when_missing, partial(self._week_before, day))

        chosen = _series_read(periods, span) | snapshots.unusual_states() | gaps.required()
        chosen |= {s for s in opening if s.element_id in self.grid.branches.position}
        series = sorted(s for s in chosen if CONNECTION not in s.quantity)
        source = _positions(series, read.sums.series)
        values = _rows(read.sums.means.values, source, np.nan)
        estimated = _rows(read.sums.means.estimated, source, False)

        is_state = np.isin([s.quantity for s in series], STATES)
        values[is_state], estimated[is_state] = np.nan, False
        switches = list(compress(series, is_state))
        states = held_states(switches, found, opening, snapshots)
        values[is_state, today] = states.values

        needed = gaps.needed(series, values, today)
        quality = estimated[:, today] * ESTIMATED
        values = gaps.filled(series, values, needed, quality, today)

        if self.rules.power_flow.model == "estimated" and snapshots.is_switching.any():
            # Means of flows over several networks fit none of them, and would discredit sound meters.
            is_flow = [
                s.kind == "branch" and not self._is_link(s.element_id) for s in series
            ] & ~is_state
            values[np.ix_(is_flow, snapshots.is_switching)] = np.nan

        # A state that only repeats the master data says nothing, and must not make a version.
        in_master = self._master_states(switches)
        values[is_state] = np.where(np.isnan(values[is_state]), in_master, values[is_state])
        keep = ~is_state
        keep[is_state] = (values[is_state] != in_master).any(axis=1)
        readings = DayReadings(starts, list(compress(series, keep)), values[keep], quality[keep])
        missing = (needed[:, None] & np.isnan(values))[keep]
        return Assembly(
            readings=readings,
            networks=snapshots.networks(states.closed_since),
            missing=missing,
            gathered=found,
            measured=read,
            day=span,
            today=np.arange(today.start, today.stop),
            periods=np.arange(len(starts)),
            when_missing=self.when_missing,
            snapshots=snapshots,
            absent_points=periods.absent_points,
        )

    def _master_states(self, series: list[Series]) -> Floats:
        """Series × 1: these switch states and taps as the master data has them."""
        branches = self.grid.branches
        states = [branches[one.quantity][branches.position[one.element_id]] for one in series]
        return np.array(states, np.float64)[:, None]

    def _week_before(self, day: date, series: list[Series]) -> Floats:
        """What was measured at the same local times."""
        calendar = Calendar(self.rules.settlement)
        then = calendar.starts(day - WEEK)
        read = self._measure([day - WEEK - DAY, day - WEEK, day - WEEK + DAY], then)
        sums = read.measured.sums
        local = (moment_at(start).astimezone(calendar.zone) for start in calendar.starts(day))
        periods = np.searchsorted(then, [instant(moment - WEEK) for moment in local])
        rows = _rows(sums.means.values[:, read.today], _positions(series, sums.series), np.nan)
        return rows[:, np.minimum(periods, len(then) - 1)]


def _series_read(read: _Read, span: tuple[int, int]) -> set[Series]:
    """Those with a sample in the day, and all but states that have a mean in one of its periods."""
    gathered, sums = read.gathered, read.measured.sums
    in_day = (gathered.samples.time >= span[0]) & (gathered.samples.time < span[1])
    sampled = np.flatnonzero(np.bincount(gathered.samples.series[in_day]))
    has_mean = np.isfinite(sums.means.values[:, read.today]).any(axis=1)
    with_mean = [sums.series[row] for row in np.flatnonzero(has_mean)]
    return {gathered.series[number] for number in sampled} | {
        one for one in with_mean if one.quantity not in STATES
    }


def _positions(wanted: list[Series], among: list[Series]) -> Ints:
    position = {series: i for i, series in enumerate(among)}
    return np.array([position.get(series, -1) for series in wanted], np.int64)


def _rows(array: np.ndarray, positions: Ints, absent: float | bool) -> np.ndarray:
    return np.vstack([array, np.full((1, array.shape[1]), absent)])[positions]
