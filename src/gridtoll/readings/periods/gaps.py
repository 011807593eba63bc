"""Which of a day's series may have no gap, and how their gaps are filled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.grid import Grid
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.day import ESTIMATED, SUBSTITUTED
from gridtoll.readings.tags import Series
from gridtoll.schemas.settings import Rules


@dataclass(frozen=True)
class Gaps:
    """The rules for one day's gaps. `values` are [series, period], with NaN for a gap, and with a
    margin around the day's own periods, which are `today`."""

    grid: Grid
    rules: Rules
    when_missing: dict[str, str]
    """By point, where points.csv has it."""
    week_before: Callable[[list[Series]], Floats]
    """Gives [series, period] what was measured of some series a week earlier."""

    def filled(
        self,
        series: list[Series],
        values: Floats,
        needed: Flags,
        quality: Ints,
        today: slice,
    ) -> Floats:
        """The values of the day's own periods, with the gaps of the `needed` series filled.

        Short gaps are interpolated, and the rest taken from the week before if the series' rule
        says so. Under the rule "block", none is filled. What is filled is marked in `quality`,
        which has no margin.
        """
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
                self.week_before([series[row] for row in gaps]),
                SUBSTITUTED,
            )
        return values

    def required(self) -> set[Series]:
        """The series that every day must have: each point's MW, and the flow of each branch whose
        flow is not calculated."""
        grid, everywhere = self.grid, self.rules.power_flow.model == "measured"
        return {Series("point", point_id, "p_mw") for point_id in grid.points.ids} | {
            Series("branch", grid.branches.ids[i], "p_from_mw")
            for i in np.flatnonzero(grid.is_hvdc | everywhere)
        }

    def needed(self, series: list[Series]) -> Flags:
        """[series] Whether it may have no gap: the required ones, and for AC any Mvar and voltage
        that is read at all."""
        required = self.required()
        for_ac = ("q_mvar", "vm_pu") if self.rules.power_flow.model == "ac" else ()
        return np.array([one in required or one.quantity in for_ac for one in series], bool)

    def fill_implied(
        self, series: list[Series], values: Floats, needed: Flags, today: slice
    ) -> None:
        """Fills those gaps in `values` that follow from the element's other readings."""
        row_of, branches = {one: row for row, one in enumerate(series)}, self.grid.branches

        def sibling(of: Series, quantity: str) -> Floats:
            row = row_of.get(of._replace(quantity=quantity))
            return np.full(values.shape[1], np.nan) if row is None else values[row]

        for row, one in enumerate(series):
            if not needed[row] or one.quantity == "p_mw":
                continue
            if one.quantity == "q_mvar":
                # A point that holds a voltage gives whatever Mvar that takes.
                implied = np.where(sibling(one, "vm_pu") > 0, 0.0, np.nan)
            elif one.quantity == "vm_pu":
                # A point that is off holds none.
                implied = np.where(sibling(one, "p_mw") == 0, 0.0, np.nan)
            else:
                # A flow is the opposite of that at the other end, and 0 on an open branch.
                implied, state = 0.0 - sibling(one, "p_to_mw"), sibling(one, "in_service")[today]
                usual = branches["in_service"][branches.position[one.element_id]]
                implied[today][np.where(np.isnan(state), usual, state) == 0] = 0.0
            values[row] = np.where(np.isnan(values[row]), implied, values[row])


def _fill(values: Floats, quality: Ints, rows: Ints, filling: Floats, mark: int) -> None:
    """Puts `filling` into the gaps of these rows, and gives what it fills the quality `mark`."""
    new = np.isnan(values[rows]) & ~np.isnan(filling)
    values[rows] = np.where(new, filling, values[rows])
    quality[rows] = np.where(new, mark, quality[rows])
