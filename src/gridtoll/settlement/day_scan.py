"""Scans each day's files once: how much of the day they cover, and which switch states they change.

A state holds for any number of days, so a day's opening states follow from all days before it.
A snapshot states everything anew, so only what tables say after the last one is carried on.
"""

from bisect import bisect_left
from datetime import date
from typing import NamedTuple

import numpy as np

from gridtoll.periods import HOUR, Calendar
from gridtoll.readings.periods.file_days import FileDay, metered_periods
from gridtoll.readings.periods.merging import merge_samples
from gridtoll.readings.periods.resample import latest_before
from gridtoll.readings.periods.resolving import Window
from gridtoll.readings.periods.snapshots.files import snapshot_of
from gridtoll.readings.tags import Series, all_time_ids, all_time_tags
from gridtoll.schemas.master import STATES, Row
from gridtoll.settlement.deliveries import Deliveries, last_snapshot
from gridtoll.settlement.memos import Memo
from gridtoll.storage.lake import Lake, digest
from gridtoll.workspace.model import Workspace

States = list[tuple[Series, float]]
"""Switch states and taps, each with its value."""


class DayScan(NamedTuple):
    """What one day's files hold, as far as planning needs it."""

    metered_periods: int
    """How many of the day's periods have readings."""
    state_changes: States
    """The states that end the day other than they began it, or than its last snapshot left them."""
    has_snapshot: bool = False
    """Whether the day has a snapshot with a network, which voids all earlier states."""

    def applied_to(self, states: dict[Series, float]) -> dict[Series, float]:
        """The states at the day's end, given those at its start."""
        return ({} if self.has_snapshot else states) | dict(self.state_changes)


def aliases_of(tags: list[Row]) -> list[list[str | float]]:
    """The fields of each `Alias`, as the lake keeps them. A channel stands only if there is one, so
    that a tags.csv without any has the hash that it always had."""
    rows = sorted(tags, key=lambda row: row["tag"])
    fields = ("tag", "element_id", "quantity", "scale", "channel")
    return [[row[name] for name in fields if row[name] is not None] for row in rows]


class ScannedDays:
    """The scan of every day that has readings. A memo keeps each until its files or an earlier
    day's states change."""

    def __init__(self, lake: Lake, workspace: Workspace, deliveries: Deliveries) -> None:
        self._lake, self._tags = lake, all_time_tags(workspace)
        self.by_day: dict[date, DayScan] = {}
        memo, used = Memo(lake, "scans", str, DayScan), dict[str, DayScan]()
        states: dict[Series, float] = {}
        # Stands for all that came before a day, so that a change there scans it again.
        past = digest([all_time_ids(workspace), aliases_of(workspace.tables["tags"])])
        for day, file_days in sorted(deliveries.file_days.items()):
            calendar, quality = workspace.calendar_on(day), workspace.settings_on(day).quality
            reach = min((quality.max_gap_periods + 1) * calendar.step, 6 * HOUR)
            key = digest(
                [
                    past,
                    [(file_day.sequence, file_day.key) for file_day in file_days],
                    day,
                    calendar.step,
                    reach,
                ]
            )
            scan = memo.entries.get(key) or self._scan(day, file_days, calendar, reach, states)
            self.by_day[day] = used[key] = scan
            if scan.state_changes or (scan.has_snapshot and states):
                states = scan.applied_to(states)
                past = digest([past, scan.state_changes, scan.has_snapshot])
        memo.entries = used
        memo.save()
        self._switching_days = [
            day for day, scan in self.by_day.items() if scan.state_changes or scan.has_snapshot
        ]

    def _scan(
        self,
        day: date,
        file_days: list[FileDay],
        calendar: Calendar,
        reach: int,
        opening: dict[Series, float],
    ) -> DayScan:
        """Reads one day's files, given the states that it opens with. `reach` is how long a reading
        may count for, in microseconds."""
        starts = calendar.starts(day)
        span = (int(starts[0]), int(starts[-1]) + calendar.step)
        tables = [file_day for file_day in file_days if not file_day.network_base]
        gathered = merge_samples(
            self._lake.readings, tables, self._tags, _is_state, Window(span, span, calendar.step)
        )
        samples = gathered.samples
        last = last_snapshot([file_day for file_day in file_days if file_day.network_base])
        if has_snapshot := any(map(self._has_known_branch, last)):
            time, sequence = last[-1].snapshot_time or 0, last[-1].sequence
            is_later = (samples.time > time) | ((samples.time == time) & (samples.file > sequence))
            samples, opening = samples.take(is_later), {}
        latest = latest_before(samples, len(gathered.series), np.array([span[1]]))[:, 0]
        closing = np.append(samples.value, np.nan)[latest]
        changes = [
            (series, float(value))
            for series, value in zip(gathered.series, closing, strict=True)
            if not np.isnan(value) and opening.get(series) != value
        ]
        metered = metered_periods(self._lake.readings, file_days, self._tags, starts, reach)
        return DayScan(metered, changes, has_snapshot)

    def _has_known_branch(self, file_day: FileDay) -> bool:
        """Whether the snapshot has a branch of the master data. Without one, a snapshot is a file
        of readings alone."""
        branches = snapshot_of(self._lake, file_day).equipment.branches
        return any(self._tags.resolve(f"{name}.in_service") for name in branches)

    def metered_periods(self, day: date) -> int:
        return self.by_day[day].metered_periods if day in self.by_day else 0

    def opening_states(self, days: list[date]) -> dict[date, States]:
        """The states that each day starts with. `days` must be in order of time."""
        by_day, states, applied = {}, dict[Series, float](), 0
        for day in days:
            earlier = bisect_left(self._switching_days, day)
            for switching_day in self._switching_days[applied:earlier]:
                states = self.by_day[switching_day].applied_to(states)
            by_day[day], applied = sorted(states.items()), earlier
        return by_day


def _is_state(series: Series) -> bool:
    return series.quantity in STATES
