"""Each period's switch states and taps: the latest that a table or a snapshot gave before its middle.

So a state counts for the period that it fills the larger part of.
"""

from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Floats
from gridtoll.readings.periods.columns import rank_of
from gridtoll.readings.periods.gather import Gathered
from gridtoll.readings.periods.resample import latest_before
from gridtoll.readings.periods.snapshots.day import DaySnapshots
from gridtoll.readings.tags import Series
from gridtoll.schemas.master import STATES


class HeldStates(NamedTuple):
    """The switch states and taps of a day's periods."""

    values: Floats
    """Series × periods; NaN where nothing has given one."""
    closed_since: list[list[str]]
    """By period: the branches that a table has put in service after its snapshot."""


def held_states(
    series: list[Series], found: Gathered, opening: dict[Series, float], snapshots: DaySnapshots
) -> HeldStates:
    """`opening` holds those of earlier days."""
    starts, step = snapshots.starts, snapshots.step
    samples = found.samples.take((found.samples.time >= starts[0]) & found.is_state(found.samples))
    # The row after the last is for the series that the day's tables lack.
    latest = latest_before(samples, len(found.series) + 1, starts + step // 2)
    number = {one: i for i, one in enumerate(found.series)}
    latest = latest[np.array([number.get(one, -1) for one in series], np.int64)]

    before = np.array([opening.get(one, np.nan) for one in series])[:, None]
    values = np.where(latest < 0, before, np.append(samples.value, np.nan)[latest])
    # An opening state is later than the opening snapshot, and earlier than all of the day's.
    time, rank = np.append(samples.time, starts[0] - 1)[latest], np.append(samples.rank, 0)[latest]

    quantities = np.array([STATES.index(one.quantity) for one in series], np.int64)
    branches = snapshots.master.branches.positions([one.element_id for one in series])
    is_switch = quantities == STATES.index("in_service")
    closed_since: list[list[str]] = [[] for _ in starts]
    for period, snapshot in enumerate(snapshots.by_period):
        if snapshot is None:
            continue
        instant, tabled = snapshot.instant, values[:, period]
        came_later = rank[:, period] > rank_of(instant.last.piece.sequence, 0)
        is_later = np.where(
            time[:, period] == instant.time, came_later, time[:, period] > instant.time
        )
        is_later &= ~np.isnan(tabled)
        closed = np.flatnonzero(is_later & is_switch & (tabled != 0))
        closed_since[period] = [series[i].element_id for i in closed]
        own = np.array([snapshot.matched.states[name] for name in STATES])[quantities, branches]
        values[:, period] = np.where(is_later, tabled, own)
    return HeldStates(values, closed_since)
