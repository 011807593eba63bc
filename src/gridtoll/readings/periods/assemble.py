"""Builds a day's readings from the lake: period means, held states and filled gaps."""

from dataclasses import dataclass
from datetime import date
from itertools import compress
from pathlib import Path

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.formats.network import CONNECTION, connection
from gridtoll.network.grid import Grid
from gridtoll.periods import DAY, Calendar, instant, moment_at
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.day import ESTIMATED, SUBSTITUTED, WEEK, DayReadings, days_needed
from gridtoll.readings.periods.gather import Gathered, Piece, gather
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.master import STATES
from gridtoll.schemas.settings import Rules

_FLOWS = ("p_from_mw", "p_to_mw")


@dataclass(frozen=True)
class Assembly:
    readings: DayReadings
    missing: Flags
    """Series × periods: needed, but neither read nor filled."""
    gathered: Gathered
    findings: list[Finding]


@dataclass(frozen=True)
class Assembler:
    folder: Path
    pieces: dict[date, list[Piece]]
    tags: Tags
    grid: Grid
    rules: Rules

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

    def _gather(self, days: list[date], window: tuple[int, int], core: tuple[int, int]) -> Gathered:
        pieces = [piece for day in days for piece in self.pieces.get(day, [])]
        return gather(self.folder, pieces, self.tags, self.wanted, window, core)

    def assemble(self, day: date, opening: dict[Series, float]) -> Assembly:
        """`opening` holds the states as the day begins."""
        calendar, grid = Calendar(self.rules.settlement), self.grid
        starts, step = calendar.starts(day), calendar.step
        margin = self.rules.quality.max_gap_periods + 1
        first, count = int(starts[0]) - margin * step, len(starts) + 2 * margin
        today = slice(margin, margin + len(starts))
        core = (int(starts[0]), int(starts[-1]) + step)
        window = (first - step, first + (count + 1) * step)
        found = self._gather(days_needed(day, self.rules), window, core)
        samples = found.samples
        in_day = (samples.time >= core[0]) & (samples.time < core[1])

        read, estimated = resample.means(samples, len(found.series), first, step, count)
        present = np.isin(np.arange(len(read)), samples.series[in_day])
        present |= ~np.isnan(read[:, today]).all(axis=1) & ~np.isin(
            [s.quantity for s in found.series], STATES
        )
        chosen = {s for s, there in zip(found.series, present, strict=True) if there}
        chosen |= {s for s in opening if s.element_id in grid.branches.position}
        series = sorted(s for s in chosen | self._required() if CONNECTION not in s.quantity)
        source = _positions(series, found.series)
        values, estimated = _rows(read, source, np.nan), _rows(estimated, source, False)

        is_state = np.isin([s.quantity for s in series], STATES)
        # A state counts for the period that it fills the larger part of.
        states = resample.held(samples.take(in_day), len(found.series), starts + step // 2)
        states = _rows(states, source[is_state], np.nan)
        before = np.array(
            [opening.get(s, np.nan) for s, on in zip(series, is_state, strict=True) if on]
        )
        values[is_state], estimated[is_state] = np.nan, False
        values[is_state, today] = np.where(np.isnan(states), before[:, None], states)

        needed = self._needs(series, values, today)
        quality = estimated[:, today] * ESTIMATED
        gaps = np.flatnonzero(needed & np.isnan(values[:, today]).any(axis=1))
        level = np.array([series[row].quantity == "vm_pu" for row in gaps], bool)
        filled = resample.interpolated(
            values[gaps], self.rules.quality.max_gap_periods, level=level
        )
        values = values[:, today].copy()
        _fill(values, quality, gaps, filled[:, today], ESTIMATED)
        if self.rules.quality.substitute == "previous_week" and np.isnan(values[gaps]).any():
            earlier = self._week_before(day, [series[row] for row in gaps])
            _fill(values, quality, gaps, earlier, SUBSTITUTED)

        # A state that only repeats the master data says nothing, and must not make a version.
        keep = np.ones(len(series), bool)
        for row in np.flatnonzero(is_state):
            _, branch_id, quantity = series[row]
            usual = grid.branches[quantity][grid.branches.position[branch_id]]
            values[row, np.isnan(values[row])] = usual
            keep[row] = (values[row] != usual).any()
        readings = DayReadings(starts, list(compress(series, keep)), values[keep], quality[keep])
        return Assembly(
            readings,
            (needed[:, None] & np.isnan(values))[keep],
            found,
            self._connections(found, in_day),
        )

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
        then, step = calendar.starts(day - WEEK), calendar.step
        window = (int(then[0]) - step, int(then[-1]) + step)
        found = self._gather([day - WEEK - DAY, day - WEEK], window, (0, 0))
        read, _ = resample.means(found.samples, len(found.series), int(then[0]), step, len(then))
        local = (moment_at(start).astimezone(calendar.zone) for start in calendar.starts(day))
        periods = np.searchsorted(then, [instant(moment - WEEK) for moment in local])
        rows = _rows(read, _positions(series, found.series), np.nan)
        return rows[:, np.minimum(periods, len(then) - 1)]

    def _connections(self, found: Gathered, in_day: Flags) -> list[Finding]:
        """Where the day's snapshots and the master data disagree about the network."""
        grid, samples = self.grid, found.samples
        located = np.array([CONNECTION in series.quantity for series in found.series], bool)
        if not located.any() or not (chosen := in_day & located[samples.series]).any():
            return []
        ends = zip(grid.branches["from_bus"], grid.branches["to_bus"], strict=True)
        expected = {
            ("branch", i): connection(*e) for i, e in zip(grid.branches.ids, ends, strict=True)
        }
        expected |= {
            ("point", i): connection(b)
            for i, b in zip(grid.points.ids, grid.points["bus_id"], strict=True)
        }
        wanted = np.array([expected.get(series[:2], np.nan) for series in found.series])
        differs = np.flatnonzero(chosen & (samples.value != wanted[samples.series]))
        # If nothing at all agrees, the master data has its own names for the buses.
        if len(differs) == chosen.sum():
            return []
        findings = []
        for i in differs[np.unique(samples.series[differs], return_index=True)[1]]:
            element_id = found.series[samples.series[i]].element_id
            message = (
                f"{found.place(samples, i)} connects {element_id} to another bus than the master "
                "data does. Correct the master data, with valid_from if it has moved."
            )
            findings.append(error("connection", message, element_id))
        seen = {found.series[i][:2] for i in np.unique(samples.series[chosen])}
        for branch_id in (i for i in grid.branches.ids if ("branch", i) not in seen):
            message = (
                f"No snapshot has the branch {branch_id}, so it keeps its last state. If it is "
                "gone, give it a valid_to or an in_service reading of 0."
            )
            findings.append(warning("absent_branch", message, branch_id))
        return findings


def _positions(wanted: list[Series], among: list[Series]) -> Ints:
    position = {series: i for i, series in enumerate(among)}
    return np.array([position.get(series, -1) for series in wanted], np.int64)


def _rows(array: np.ndarray, positions: Ints, absent: float | bool) -> np.ndarray:
    return np.vstack([array, np.full((1, array.shape[1]), absent)])[positions]


def _fill(values: Floats, quality: Ints, rows: Ints, filling: Floats, mark: int) -> None:
    new = np.isnan(values[rows]) & ~np.isnan(filling)
    values[rows] = np.where(new, filling, values[rows])
    quality[rows] = np.where(new, mark, quality[rows])
