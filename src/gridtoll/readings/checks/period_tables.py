"""A day's period values as the two tables that an operator's expectations test."""

from functools import cached_property

import numpy as np
import pandas as pd

from gridtoll.kernels import Floats
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.periods import Calendar, moment_at
from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.tags import Series
from gridtoll.schemas.expectations import OwnExpectation
from gridtoll.schemas.results import QUALITIES

# Averaging and converting units leave noise in the last digits, which would fail a value at its limit.
_PLACES = 9


class PeriodTables:
    """Makes a day's tables when they are asked for. Values have the signs of the readings: a load's
    withdrawal is positive."""

    def __init__(self, readings: DayReadings, grid: Grid, calendar: Calendar) -> None:
        self._readings, self._grid, self._calendar = readings, grid, calendar

    def has_series_of(self, own: OwnExpectation) -> bool:
        """Whether the day's grid has every element that an expectation names."""
        elements = self._grid.elements
        return all(name in elements(kind).position for kind, name, _ in own.series.values())

    def periods(self, expectations: list[OwnExpectation]) -> pd.DataFrame:
        """The table with a row for each period: its time, the totals, and just the series that the
        expectations name, since a grid may have ten thousand."""
        kinds = np.array(self._grid.points["kind"])
        injections = self._dispatch.p_mw
        numbers = {
            "generation_mw": injections[:, kinds == "generator"].sum(axis=1),
            "load_mw": -injections[:, kinds == "load"].sum(axis=1),
        }
        for own in expectations:
            numbers |= {name: self._values(Series(*series)) for name, series in own.series.items()}
        return pd.DataFrame(self._time | {name: _tidy(one) for name, one in numbers.items()})

    def readings(self) -> pd.DataFrame:
        """The table with a row for each series and period."""
        readings, periods = self._readings, len(self._labels)
        by_series = {
            "element_id": [series.element_id for series in readings.series],
            "kind": [self._kind(series) for series in readings.series],
            "quantity": [series.quantity for series in readings.series],
        }
        return pd.DataFrame(
            {name: np.tile(one, len(readings.series)) for name, one in self._time.items()}
            | {name: np.array(one, object).repeat(periods) for name, one in by_series.items()}
            | {
                "value": _tidy(readings.values.ravel()),
                "quality": np.array(QUALITIES, object)[readings.quality.ravel()],
            }
        )

    @cached_property
    def _labels(self) -> list[str]:
        return [self._calendar.label(start) for start in self._readings.starts.tolist()]

    @cached_property
    def _time(self) -> dict[str, np.ndarray]:
        """The columns that both tables have, each as [period]."""
        zone = self._calendar.zone
        local = [moment_at(start).astimezone(zone) for start in self._readings.starts.tolist()]
        return {
            "period": np.array(self._labels, object),
            "hour": np.array([moment.hour + moment.minute / 60 for moment in local]),
            "weekday": np.array([moment.isoweekday() for moment in local]),
            "month": np.array([moment.month for moment in local]),
        }

    @cached_property
    def _dispatch(self) -> Dispatch:
        """The readings, with the master data's switch states, taps and schedules where nothing was
        read."""
        return self._readings.dispatch(self._grid, self._labels)

    def _values(self, series: Series) -> Floats:
        """[period] One series' values, in the sign of its readings."""
        place = self._grid.elements(series.kind).position[series.element_id]
        field = "scheduled_mw" if series.kind == "transaction" else series.quantity
        values: Floats = getattr(self._dispatch, field)[:, place].astype(float)
        is_withdrawal = field in ("p_mw", "q_mvar") and self._grid.is_load[place]
        return -values if is_withdrawal else values

    def _kind(self, series: Series) -> str:
        """A point's own kind, such as load; for any other element, what it is."""
        points = self._grid.points
        if series.kind == "point":
            return str(points["kind"][points.position[series.element_id]])
        return series.kind


def _tidy(values: Floats) -> Floats:
    """The values without noise in their last digits. Adding 0 turns −0 into 0."""
    return values.round(_PLACES) + 0.0
