"""Builds a day's readings from the lake: period means, held states and filled gaps."""

from dataclasses import dataclass
from datetime import date
from itertools import compress
from pathlib import Path

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.grid import Grid
from gridtoll.periods import DAY, Calendar, instant, moment_at
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.collector import Window
from gridtoll.readings.periods.day import ESTIMATED, SUBSTITUTED, WEEK, DayReadings, days_needed
from gridtoll.readings.periods.gather import Gathered, gather
from gridtoll.readings.periods.measured import Measured, measured
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.periods.resample import Axis
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import CONNECTION, STATES
from gridtoll.schemas.settings import Rules

_FLOWS = ("p_from_mw", "p_to_mw")


@dataclass(frozen=True)
class Assembly:
    readings: DayReadings
    missing: Flags
    """Series × periods: needed, but neither read nor filled."""
    gathered: Gathered
    measured: Measured
    day: tuple[int, int]
    """Its first instant, and the next day's."""
    today: slice
    """The day's periods among those of `measured`, which has some of the days beside it too."""
    when_missing: dict[str, str]


@dataclass(frozen=True)
class Assembler:
    folder: Path
    pieces: dict[date, list[Piece]]
    tags: Tags
    grid: Grid
    rules: Rules
    when_missing: dict[str, str]
    """By point, where points.csv has it."""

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

    def _measure(self, days: list[date], starts: Ints) -> tuple[Gathered, Measured, slice]:
        """The periods that begin at `starts`, with a margin from which gaps can be filled."""
        step, margin = Calendar(self.rules.settlement).step, self.rules.quality.max_gap_periods + 1
        axis = Axis(int(starts[0]) - margin * step, step, len(starts) + 2 * margin)
        reach = (axis.first - step, axis.first + (axis.periods + 1) * step)
        window = Window(reach, (int(starts[0]), int(starts[-1]) + step), step, margin * step)
        pieces = [piece for day in days for piece in self.pieces.get(day, [])]
        found = gather(self.folder, pieces, self.tags, self.wanted, window)
        idle = {
            point_id: self.when_missing.get(point_id) == "zero" for point_id in self.grid.points.ids
        }
        today = slice(margin, margin + len(starts))
        return found, measured(found, self.tags, idle, self.rules.quality, axis, today), today

    def assemble(self, day: date, opening: dict[Series, float]) -> Assembly:
        """`opening` holds the states as the day begins."""
        calendar, grid = Calendar(self.rules.settlement), self.grid
        starts = calendar.starts(day)
        span = (int(starts[0]), int(starts[-1]) + calendar.step)
        found, read, today = self._measure(days_needed(day, self.rules, self.when_missing), starts)
        in_day = (found.samples.time >= span[0]) & (found.samples.time < span[1])

        chosen = {
            found.series[number]
            for number in np.flatnonzero(np.bincount(found.samples.series[in_day]))
        }
        has_value = np.isfinite(read.sums.means.values[:, today]).sum(axis=1) > 0
        chosen |= {s for s in compress(read.sums.series, has_value) if s.quantity not in STATES}
        chosen |= {s for s in opening if s.element_id in grid.branches.position}
        series = sorted(s for s in chosen | self._required() if CONNECTION not in s.quantity)
        source = _positions(series, read.sums.series)
        values = _rows(read.sums.means.values, source, np.nan)
        estimated = _rows(read.sums.means.estimated, source, False)

        is_state = np.isin([s.quantity for s in series], STATES)
        switches = list(compress(series, is_state))
        # A state counts for the period that it fills the larger part of.
        of_switches = found.samples.take(in_day & found.is_state(found.samples))
        states = resample.held(of_switches, len(found.series), starts + calendar.step // 2)
        states = _rows(states, _positions(switches, found.series), np.nan)
        before = np.array([opening.get(s, np.nan) for s in switches])
        values[is_state], estimated[is_state] = np.nan, False
        values[is_state, today] = np.where(np.isnan(states), before[:, None], states)

        needed = self._needs(series, values, today)
        quality = estimated[:, today] * ESTIMATED
        values = self._gaps_filled(day, series, values, needed, quality, today)

        # A state that only repeats the master data says nothing, and must not make a version.
        keep = np.ones(len(series), bool)
        for row in np.flatnonzero(is_state):
            _, branch_id, quantity = series[row]
            usual = grid.branches[quantity][grid.branches.position[branch_id]]
            values[row, np.isnan(values[row])] = usual
            keep[row] = (values[row] != usual).any()
        readings = DayReadings(starts, list(compress(series, keep)), values[keep], quality[keep])
        missing = (needed[:, None] & np.isnan(values))[keep]
        return Assembly(readings, missing, found, read, span, today, self.when_missing)

    def _gaps_filled(
        self,
        day: date,
        series: list[Series],
        values: Floats,
        needed: Flags,
        quality: Ints,
        today: slice,
    ) -> Floats:
        """The day's own periods. What is filled is marked in `quality`."""
        settings = self.rules.quality

        def rule(row: int) -> str:
            kind, element_id, _ = series[row]
            own = self.when_missing.get(element_id) if kind == "point" else None
            return own if own and own != "zero" else settings.substitute

        gaps = np.flatnonzero(needed & np.isnan(values[:, today]).any(axis=1))
        gaps = gaps[[rule(row) != "block" for row in gaps.tolist()]]
        level = np.array([series[row].quantity == "vm_pu" for row in gaps], bool)
        filled = resample.interpolated(values[gaps], settings.max_gap_periods, level=level)
        values = values[:, today].copy()
        _fill(values, quality, gaps, filled[:, today], ESTIMATED)
        gaps = gaps[[rule(row) == "previous_week" for row in gaps.tolist()]]
        if np.isnan(values[gaps]).any():
            _fill(
                values,
                quality,
                gaps,
                self._week_before(day, [series[row] for row in gaps]),
                SUBSTITUTED,
            )
        return values

    def _required(self) -> set[Series]:
        grid, everywhere = self.grid, self.rules.power_flow.model == "measured"
        return {Series("point", point_id, "p_mw") for point_id in grid.points.ids} | {
            Series("branch", grid.branches.ids[i], "p_from_mw")
            for i in np.flatnonzero(grid.is_hvdc | everywhere)
        }

    def _needs(self, series: list[Series], values: Floats, today: slice) -> Flags:
        """Which series may have no gap. First fills in what needs no reading."""
        row_of, branches = {s: row for row, s in enumerate(series)}, self.grid.branches
        required, needed = self._required(), np.zeros(len(series), bool)

        def sibling(of: Series, quantity: str) -> Floats:
            row = row_of.get(of._replace(quantity=quantity))
            return np.full(values.shape[1], np.nan) if row is None else values[row]

        for row, one in enumerate(series):
            in_ac = self.rules.power_flow.model == "ac" and one.quantity in ("q_mvar", "vm_pu")
            needed[row] = one in required or in_ac
            if not needed[row] or one.quantity in ("p_mw", "q_mvar"):
                continue
            if one.quantity == "vm_pu":
                implied = np.where(sibling(one, "p_mw") == 0, 0.0, np.nan)
            else:
                implied, state = 0.0 - sibling(one, "p_to_mw"), sibling(one, "in_service")[today]
                usual = branches["in_service"][branches.position[one.element_id]]
                implied[today][np.where(np.isnan(state), usual, state) == 0] = 0.0
            values[row] = np.where(np.isnan(values[row]), implied, values[row])
        return needed

    def _week_before(self, day: date, series: list[Series]) -> Floats:
        """What was measured at the same local times."""
        calendar = Calendar(self.rules.settlement)
        then = calendar.starts(day - WEEK)
        _, read, today = self._measure([day - WEEK - DAY, day - WEEK, day - WEEK + DAY], then)
        local = (moment_at(start).astimezone(calendar.zone) for start in calendar.starts(day))
        periods = np.searchsorted(then, [instant(moment - WEEK) for moment in local])
        rows = _rows(read.sums.means.values[:, today], _positions(series, read.sums.series), np.nan)
        return rows[:, np.minimum(periods, len(then) - 1)]


def _positions(wanted: list[Series], among: list[Series]) -> Ints:
    position = {series: i for i, series in enumerate(among)}
    return np.array([position.get(series, -1) for series in wanted], np.int64)


def _rows(array: np.ndarray, positions: Ints, absent: float | bool) -> np.ndarray:
    return np.vstack([array, np.full((1, array.shape[1]), absent)])[positions]


def _fill(values: Floats, quality: Ints, rows: Ints, filling: Floats, mark: int) -> None:
    new = np.isnan(values[rows]) & ~np.isnan(filling)
    values[rows] = np.where(new, filling, values[rows])
    quality[rows] = np.where(new, mark, quality[rows])
