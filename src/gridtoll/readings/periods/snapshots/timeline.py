"""Which snapshots count at each instant, and whose network each period has."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from gridtoll.kernels import Ints
from gridtoll.periods import SECOND
from gridtoll.readings.periods.pieces import Piece
from gridtoll.readings.periods.snapshots.files import SnapshotFile, SnapshotFiles


@dataclass(frozen=True)
class OpeningSnapshot:
    """The last snapshot before a day. Its network holds until the day's first."""

    pieces: list[Piece]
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
    replaced: list[Piece]
    """Earlier files of that time, of which nothing counts."""

    @property
    def last(self) -> SnapshotFile:
        return self.files[-1]

    @property
    def has_network(self) -> bool:
        """A file of which tags.csv takes only points, and no branch, is one of readings alone."""
        return any(
            file.identified.branch_ids
            or not any(name != point for name, point in file.identified.point_ids.items())
            for file in self.files
        )

    def reaches(self, start: int, step: int) -> bool:
        """Whether its readings count in the period that it is the latest snapshot of."""
        seconds = self.last.piece.snapshot_seconds
        return self.time + seconds * SECOND > start if seconds else self.time > start - step


def within(pieces: Iterable[Piece], span: tuple[int, int]) -> Iterator[Piece]:
    """The snapshots that begin in a span of time, or reach into it."""
    for piece in pieces:
        time = piece.snapshot_time
        if (
            time is not None
            and span[0] <= time + piece.snapshot_seconds * SECOND
            and time < span[1]
        ):
            yield piece


def instants_of(pieces: Iterable[Piece], files: SnapshotFiles) -> list[Instant]:
    """In order of time."""
    snapshots = {piece.key: piece for piece in pieces if piece.snapshot_time is not None}
    ordered = sorted(snapshots.values(), key=lambda piece: (piece.snapshot_time, piece.sequence))
    by_time = groupby(ordered, lambda piece: piece.snapshot_time or 0)
    return [_instant(time, list(together), files) for time, together in by_time]


def _instant(time: int, pieces: list[Piece], files: SnapshotFiles) -> Instant:
    if not pieces[-1].network_base:
        return Instant(time, [], [])
    parts: list[SnapshotFile] = []
    for file in (files.open(piece) for piece in pieces if piece.network_base):
        parts = [*(part for part in parts if not _is_same_part(part, file)), file]
    kept = {part.piece.key for part in parts}
    return Instant(time, parts, [piece for piece in pieces if piece.key not in kept])


def _is_same_part(one: SnapshotFile, other: SnapshotFile) -> bool:
    """Neighbours share their tie lines at most. A correction shares its name, or most equipment."""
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
