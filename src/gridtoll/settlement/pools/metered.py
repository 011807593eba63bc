"""Reads the points' metered MW from a day's run."""

from functools import lru_cache

import numpy as np

from gridtoll.periods import Calendar
from gridtoll.readings.periods.day import MEASURED, DayReadings
from gridtoll.schemas.results import INPUTS
from gridtoll.settlement.job import stored_grid
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.tariffs.metering import DayTotals, Metered, grades_of

# A month and the peaks of another, so that its pools read each day once between them.
_DAYS_KEPT = 48


def metered_of(lake: Lake, run: Run) -> Metered:
    """Each point's MW in each of the run's periods, as an injection and with its grade."""
    calendar, grid = Calendar(run.rules.settlement), stored_grid(lake, run.grid_key)
    readings = DayReadings.of(run.read(INPUTS), run.starts)
    row_of = {
        series.element_id: row
        for row, series in enumerate(readings.series)
        if (series.kind, series.quantity) == ("point", "p_mw")
    }
    rows = [row_of[name] for name in grid.points.ids]
    injection = readings.values[rows].T * np.where(grid.is_load, -1.0, 1.0)
    grade = grades_of(readings.quality[rows].T != MEASURED)
    return Metered(grid.points.ids, readings.starts, calendar.hours, injection, grade, run.repeats)


def totals_of(lake: Lake, run: Run) -> DayTotals:
    """The day's totals of `metered_of`, from a cache of the last days read."""
    return _totals(lake, run, run.fingerprint)


@lru_cache(maxsize=_DAYS_KEPT)
def _totals(lake: Lake, run: Run, _fingerprint: str) -> DayTotals:
    """The cache of `totals_of`. The fingerprint tells a run from another that a restored lake has
    in the same folder."""
    return metered_of(lake, run).totals()
