"""What a point is charged for in a month: its energy, its peak, or its contract.

Each quantity is an array [grade, side, day, holding], whose sum over the grades and the days is the
holding's quantity on a side. The days are there so that rates can change within a month.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.schemas.results import SIDES
from gridtoll.tariffs.holdings import Holdings
from gridtoll.tariffs.metering import GRADES, MEASURED, DayTotals, Metered
from gridtoll.tariffs.peaks import Peak

# These quantities are figures of the whole month. The others add up day by day.
AT_A_PEAK = ("own_peak", "system_peak")


def _zeros(holdings: Holdings) -> Floats:
    return np.zeros((len(GRADES), len(SIDES), *holdings.in_force.shape))


def energy(holdings: Holdings, days: Sequence[DayTotals]) -> Floats:
    """Metered MWh. `days` has the totals of each of `holdings.days`."""
    by_day = [holdings.spread(day.energy_mwh, day.point_ids) for day in days]
    return np.asarray(np.stack(by_day, axis=2) * holdings.in_force)


def highest_mw(holdings: Holdings, days: Sequence[DayTotals]) -> Floats:
    """[grade, side, holding] The point's highest period, whoever held it then, unless it was exempt.
    Its `own_peak` is that × each holding's time share."""
    by_day = np.stack([holdings.spread(day.highest_mw, day.point_ids) for day in days], axis=2)
    by_day *= holdings.point_pays
    highest_day = by_day.sum(axis=0).argmax(axis=1)[None, :, None]
    return np.asarray(np.take_along_axis(by_day, highest_day, axis=2)[:, :, 0])


def system_peak(holdings: Holdings, peaks: Iterable[tuple[Peak, Metered]]) -> Floats:
    """The point's mean MW in the peak periods. Each peak comes with its day's readings."""
    total, count = _zeros(holdings), 0
    for peak, metered in peaks:
        mw = holdings.spread(metered.mw_at(peak.start), metered.point_ids)
        total += mw[:, :, None] * holdings.time_shares(on=peak.day)
        count += 1
    return total / max(count, 1)


def contracted(holdings: Holdings, month_hours: float) -> Floats:
    """`contracted_mw` × the fraction of the month in force."""
    mw = np.array([row.contracted_mw or 0.0 for row in holdings.rows])
    return np.asarray(points(holdings, month_hours) * mw)


def points(holdings: Holdings, month_hours: float) -> Floats:
    """The fraction of the month in force. A load is on the load side, all else on the other."""
    is_load = np.array([row.kind == "load" for row in holdings.rows], bool)
    fractions = _zeros(holdings)
    fractions[MEASURED] = np.array([~is_load, is_load])[:, None] * holdings.held_hours / month_hours
    return fractions
