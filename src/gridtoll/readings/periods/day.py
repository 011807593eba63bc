"""One day's readings as period values: what a run is computed from, and stores."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.kernels import Floats, Ints
from gridtoll.network.dispatch import Dispatch, dispatch_of
from gridtoll.network.grid import Grid
from gridtoll.periods import DAY
from gridtoll.readings.tags import Series
from gridtoll.schemas.results import INPUTS, QUALITIES
from gridtoll.schemas.settings import Rules

MEASURED, ESTIMATED, SUBSTITUTED = range(3)
WEEK = 7 * DAY


def days_needed(day: date, rules: Rules, when_missing: Mapping[str, str]) -> list[date]:
    """The days whose readings can bear on this one. `when_missing` is by point."""
    reach = 1 + (rules.quality.max_gap_periods + 2) * rules.settlement.period_minutes // (23 * 60)
    days = [day + DAY * offset for offset in range(-reach, reach + 1)]
    if "previous_week" in (rules.quality.substitute, *when_missing.values()):
        days += [day - WEEK - DAY, day - WEEK, day - WEEK + DAY]
    return sorted(set(days))


def labels(names: list[str] | tuple[str, ...], index: Ints) -> pa.DictionaryArray:
    """A dictionary-encoded column that has `names[i]` for each i of `index`."""
    return pa.array(names, pa.string()).dictionary_encode().take(index)


@dataclass(frozen=True)
class DayReadings:
    """A day's value and quality for each series and period."""

    starts: Ints
    """[period] The instant at which it starts."""
    series: list[Series]
    values: Floats
    """[series, period] In the unit that the quantity names, with a load's withdrawal positive. NaN
    where nothing was read or filled in."""
    quality: Ints
    """[series, period] MEASURED, ESTIMATED or SUBSTITUTED."""

    def take(self, periods: Ints) -> "DayReadings":
        return DayReadings(
            self.starts[periods], self.series, self.values[:, periods], self.quality[:, periods]
        )

    def without_transactions(self) -> "DayReadings":
        """The readings without the transactions' schedules, which move no flow."""
        rows = [row for row, series in enumerate(self.series) if series.kind != "transaction"]
        return DayReadings(
            self.starts, [self.series[row] for row in rows], self.values[rows], self.quality[rows]
        )

    def digest(self) -> str:
        """A hash of the series, times, values and qualities."""
        content = hashlib.sha256(repr([tuple(series) for series in self.series]).encode())
        for array in (
            self.starts,
            np.where(np.isnan(self.values), np.inf, self.values),
            self.quality,
        ):
            content.update(array.tobytes())
        return content.hexdigest()

    def dispatch(self, grid: Grid, names: list[str]) -> Dispatch:
        """The readings as arrays over the grid's elements, for the power flow. `names` are the
        periods' labels."""
        rows = defaultdict(list)
        for row, (kind, _, quantity) in enumerate(self.series):
            rows[kind, quantity].append(row)
        readings = {
            (kind, quantity): (
                grid.elements(kind).positions([self.series[row].element_id for row in chosen]),
                self.values[chosen].T,
            )
            for (kind, quantity), chosen in rows.items()
        }
        return dispatch_of(grid, names, readings)

    def point_quality(self, grid: Grid) -> Ints:
        """[period, point] The worst quality that bears on it. A filled-in reading marks its own
        point; a branch's marks them all."""
        quality = np.zeros((len(self.starts), len(grid.points)), np.int64)
        for row in np.flatnonzero(self.quality.any(axis=1)):
            kind, element_id, _ = self.series[row]
            points = [grid.points.position[element_id]] if kind == "point" else slice(None)
            quality[:, points] = np.maximum(quality[:, points], self.quality[row][:, None])
        return quality

    def table(self) -> pa.Table:
        """The rows of INPUTS that a run stores, series after series."""
        index = np.arange(len(self.series)).repeat(len(self.starts))
        names = [labels([series[i] for series in self.series], index) for i in range(3)]
        starts = np.tile(self.starts, len(self.series))
        quality = labels(QUALITIES, self.quality.ravel())
        return pa.table([*names, starts, self.values.ravel(), quality], schema=INPUTS.arrow)

    @staticmethod
    def of(table: pa.Table, starts: Ints) -> "DayReadings":
        """The reverse of `table`."""
        shape = (len(table) // len(starts), len(starts))
        heads = table.select(Series._fields).take(np.arange(shape[0]) * shape[1])
        names = (column.cast(pa.string()).to_pylist() for column in heads.columns)
        quality = pc.index_in(table["quality"].cast(pa.string()), pa.array(QUALITIES))
        return DayReadings(
            starts,
            [Series(*own) for own in zip(*names, strict=True)],
            table["value"].to_numpy().reshape(shape),
            quality.to_numpy().astype(np.int64).reshape(shape),
        )
