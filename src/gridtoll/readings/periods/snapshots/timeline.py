"""Which snapshots count at each instant, and whose network each period has."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from gridtoll.kernels import Ints
from gridtoll.periods import SECOND
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.sample_arrays import TimeSpan
from gridtoll.readings.periods.snapshots.files import SnapshotFile, SnapshotFiles


@dataclass(frozen=True)
class OpeningSnapshot:
    """The last snapshot before a day. Its network holds until the day's first."""

    file_days: list[FileDay]
    """All files of its instant."""
    newer_ids: list[str] = field(default_factory=list)
    """The branches and points whose rows have begun, ended or changed the network since its day."""


@dataclass(frozen=True)
class Instant:
    """The snapshots that are of one time."""

    time: int
    files: list[SnapshotFile]
    """In order of arrival. Several are parts of one network, such as two countries. There is none
    if the latest was read in lake format 1, which kept no network."""
    replaced: list[FileDay]
    """Earlier files of that time, of which nothing counts."""

    @property
    def last(self) -> SnapshotFile:
        """The file that arrived last."""
        return self.files[-1]

    @property
    def has_network(self) -> bool:
        """Whether it gives a network. A file of which tags.csv takes only points, and no branch,
        gives readings alone."""
        return any(
            file.identified.branch_ids
            or not any(name != point for name, point in file.identified.point_ids.items())
            for file in self.files
        )

    def reaches(self, start: int, step: int) -> bool:
        """Whether its readings count in the period that it is the latest snapshot of."""
        seconds = self.last.file_day.snapshot_seconds
        return self.time + seconds * SECOND > start if seconds else self.time > start - step


def within(file_days: Iterable[FileDay], span: TimeSpan) -> Iterator[FileDay]:
    """The snapshots that begin in a span of time, or reach into it."""
    first, end = span
    for file_day in file_days:
        time = file_day.snapshot_time
        if time is not None and first <= time + file_day.snapshot_seconds * SECOND and time < end:
            yield file_day


def instants_of(file_days: Iterable[FileDay], files: SnapshotFiles) -> list[Instant]:
    """Opens the snapshots among these files, and groups them by their time, in order."""
    snapshots = {
        file_day.key: file_day for file_day in file_days if file_day.snapshot_time is not None
    }
    ordered = sorted(
        snapshots.values(), key=lambda file_day: (file_day.snapshot_time, file_day.sequence)
    )
    by_time = groupby(ordered, lambda file_day: file_day.snapshot_time or 0)
    return [_instant(time, list(together), files) for time, together in by_time]


def _instant(time: int, file_days: list[FileDay], files: SnapshotFiles) -> Instant:
    """The snapshots of one time, of which each replaces any earlier one of the same part of the
    network."""
    if not file_days[-1].network_base:
        return Instant(time, [], [])
    parts: list[SnapshotFile] = []
    for file in (files.open(file_day) for file_day in file_days if file_day.network_base):
        parts = [*(part for part in parts if not _is_same_part(part, file)), file]
    kept = {part.file_day.key for part in parts}
    return Instant(time, parts, [file_day for file_day in file_days if file_day.key not in kept])


def _is_same_part(one: SnapshotFile, other: SnapshotFile) -> bool:
    """Whether two files are of the same part of the network. Neighbours share their tie lines at
    most. A correction shares its name, or most equipment."""
    first, second = (
        {*file.snapshot.equipment.branches, *file.snapshot.equipment.points}
        for file in (one, other)
    )
    return one.name == other.name or 2 * len(first & second) >= min(len(first), len(second))


def latest_by_period(instants: list[Instant], starts: Ints, step: int) -> Ints:
    """[period] The place of the last instant before its middle, or -1. Like a switch state, a
    network counts for the period that it fills the larger part of."""
    times = np.array([instant.time for instant in instants], np.int64)
    return np.asarray(np.searchsorted(times, starts + step // 2) - 1)
