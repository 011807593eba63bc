"""Each period's switch states and taps: the latest that a table or a snapshot gave before its middle.

So a state counts for the period that it fills the larger part of.
"""

from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Floats, Ints
from gridtoll.readings.periods.merging import MergedSamples
from gridtoll.readings.periods.resample import latest_before
from gridtoll.readings.periods.sample_arrays import rank_of
from gridtoll.readings.periods.snapshots.day import DaySnapshots
from gridtoll.readings.tags import Series
from gridtoll.schemas.master import STATES


class HeldStates(NamedTuple):
    """The switch states and taps of a day's periods."""

    values: Floats
    """[series, period] NaN where nothing has given one."""
    closed_since: list[list[str]]
    """By period: the branches that a table has put in service after its snapshot."""


class _FromTables(NamedTuple):
    """The latest state that a table has given. Each array is [series, period]."""

    values: Floats
    """NaN for none."""
    time: Ints
    rank: Ints


def held_states(
    series: list[Series],
    merged: MergedSamples,
    opening: dict[Series, float],
    snapshots: DaySnapshots,
) -> HeldStates:
    """The value of each of these states in each period: its snapshot's, unless a table has given a
    later one. `opening` holds those of earlier days."""
    values, time, rank = _from_tables(series, merged, opening, snapshots.starts, snapshots.step)
    quantities = np.array([STATES.index(one.quantity) for one in series], np.int64)
    branches = snapshots.master.branches.positions([one.element_id for one in series])
    is_switch = quantities == STATES.index("in_service")
    closed_since: list[list[str]] = [[] for _ in snapshots.starts]
    for period, snapshot in enumerate(snapshots.by_period):
        if snapshot is None:
            continue
        instant, tabled = snapshot.instant, values[:, period]
        came_later = rank[:, period] > rank_of(instant.last.file_day.sequence, 0)
        is_later = np.where(
            time[:, period] == instant.time, came_later, time[:, period] > instant.time
        )
        is_later &= ~np.isnan(tabled)
        closed = np.flatnonzero(is_later & is_switch & (tabled != 0))
        closed_since[period] = [series[i].element_id for i in closed]
        own = np.array([snapshot.matched.states[name] for name in STATES])[quantities, branches]
        values[:, period] = np.where(is_later, tabled, own)
    return HeldStates(values, closed_since)


def _from_tables(
    series: list[Series],
    merged: MergedSamples,
    opening: dict[Series, float],
    starts: Ints,
    step: int,
) -> _FromTables:
    """Each series' last sample before each period's middle, or else its `opening` state."""
    samples = merged.samples
    samples = samples.take((samples.time >= starts[0]) & merged.is_state(samples))
    # The row after the last is for the series that the day's tables lack.
    latest = latest_before(samples, len(merged.series) + 1, starts + step // 2)
    number = {one: i for i, one in enumerate(merged.series)}
    latest = latest[np.array([number.get(one, -1) for one in series], np.int64)]
    before = np.array([opening.get(one, np.nan) for one in series])[:, None]
    return _FromTables(
        values=np.where(latest < 0, before, np.append(samples.value, np.nan)[latest]),
        # An opening state is later than the opening snapshot, and earlier than all of the day's.
        time=np.append(samples.time, starts[0] - 1)[latest],
        rank=np.append(samples.rank, 0)[latest],
    )
