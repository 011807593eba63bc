"""Collects the samples of some days from the lake, in MW, and lets the later file win."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridtoll.kernels import Flags
from gridtoll.readings.periods.collector import Collector, Window
from gridtoll.readings.periods.columns import Columns, Pairs, joined, rank_of
from gridtoll.readings.periods.conversion import TagUse
from gridtoll.readings.periods.pieces import Piece, batches_of
from gridtoll.readings.periods.precedence import by_precedence, reach_back, resumed
from gridtoll.readings.periods.registers import Differences, differences
from gridtoll.readings.periods.snapshots.readings import SnapshotReadings
from gridtoll.readings.samples import shown
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import STATES


@dataclass(frozen=True)
class Gathered:
    """The samples that count for some days, with those that gave way and where each came from."""

    series: list[Series]
    """One that is read by channel stands once for each."""
    channels: list[str]
    """Beside `series`; empty for a whole series."""
    samples: Columns
    """One per series and time, in that order."""
    overridden: Pairs
    mixed: Columns
    """Samples of an earlier file that lie between those of a later one."""
    registers: Differences | None
    uses: list[TagUse]
    unknown: dict[str, str]
    """Unknown tags, each with a file that has it."""
    files: dict[int, str]
    """By rank."""
    runs: dict[int, int]
    """By the files' places in the order of arrival."""
    snapshot_files: list[int]
    """Their places in that order."""

    def is_state(self, columns: Columns) -> Flags:
        """[sample] Whether it is of a switch state or a tap."""
        return np.array([series.quantity in STATES for series in self.series], bool)[columns.series]

    def file_of(self, columns: Columns, i: int) -> str:
        return self.files[int(columns.rank[i])]

    def place(self, columns: Columns, i: int) -> str:
        return self.file_of(columns, i) + (f", row {columns.row[i]}" if columns.row[i] else "")

    def tag_of(self, columns: Columns, i: int) -> str:
        return shown(self.uses[columns.tag[i]].tag)


def gather(
    folder: Path,
    pieces: list[Piece],
    tags: Tags,
    wanted: Callable[[Series], bool],
    window: Window,
    snapshots: SnapshotReadings | None = None,
) -> Gathered:
    collector = Collector(tags, wanted, window)
    pieces = sorted(pieces, key=lambda piece: piece.sequence)
    samples = _collected(folder, pieces, collector, snapshots or SnapshotReadings([], []), window)
    uses, registers = list(collector.uses), None
    if any(use.is_register for use in uses):
        is_register = np.array([use.is_register for use in uses])[samples.tag]
        registers = differences(samples.take(is_register), uses, window.step, window.longest_gap)
        samples = joined([samples.take(~is_register), registers.samples])
    samples = reach_back(samples, window.step, window.core[0])
    winners, overridden, mixed = by_precedence(
        samples, np.array([use.must_not_overlap for use in uses], bool)
    )
    winners = resumed(
        winners, np.array([use.unit is not None for use in uses], bool), window.step, window.core[0]
    )
    if registers:
        overridden = Pairs(
            *(joined(both) for both in zip(overridden, registers.overridden, strict=True))
        )
    return Gathered(
        series=[series for series, _ in collector.numbers],
        channels=[channel for _, channel in collector.numbers],
        samples=winners,
        overridden=overridden,
        mixed=mixed,
        registers=registers,
        uses=uses,
        unknown=collector.unknown,
        files={
            rank_of(piece.sequence, i): name
            for piece in pieces
            for i, name in enumerate(piece.parts)
        },
        runs={piece.sequence: piece.run for piece in pieces},
        snapshot_files=_snapshot_files(pieces),
    )


def _collected(
    folder: Path,
    pieces: list[Piece],
    collector: Collector,
    snapshots: SnapshotReadings,
    window: Window,
) -> Columns:
    read = joined(
        columns
        for piece in filter(snapshots.counts, pieces)
        for batch in batches_of(folder, piece)
        if (columns := collector.collect(snapshots.under_right_ids(batch, piece), piece))
    )
    return snapshots.completed(read, _snapshot_files(pieces), collector, window)


def _snapshot_files(pieces: list[Piece]) -> list[int]:
    return [piece.sequence for piece in pieces if piece.snapshot_time is not None]
