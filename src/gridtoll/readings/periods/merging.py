"""Merges the samples that all files have for some days: in MW, and with the later file winning."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridtoll.kernels import Flags
from gridtoll.readings.periods.conversion import TagUse
from gridtoll.readings.periods.file_days import FileDay, batches_of
from gridtoll.readings.periods.precedence import by_precedence, reach_back, resumed
from gridtoll.readings.periods.registers import Differences, differences
from gridtoll.readings.periods.resolving import SampleResolver, Window
from gridtoll.readings.periods.sample_arrays import OverriddenPairs, SampleArrays, joined, rank_of
from gridtoll.readings.periods.snapshots.readings import SnapshotReadings
from gridtoll.readings.samples import shown
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import STATES


@dataclass(frozen=True)
class MergedSamples:
    """The samples that count for some days, with those that gave way and where each came from."""

    series: list[Series]
    """By the samples' numbers. A series that is read by channel stands once for each."""
    channels: list[str]
    """Beside `series`; empty for a whole series."""
    samples: SampleArrays
    """The samples that count: one per series and time, in that order."""
    overridden: OverriddenPairs
    mixed: SampleArrays
    """Samples of an earlier file that lie between those of a later one."""
    registers: Differences | None
    """What came up in taking the registers' differences; None if there is no register."""
    uses: list[TagUse]
    """By the samples' `tag`."""
    unknown: dict[str, str]
    """Unknown tags, each with a file that has it."""
    files: dict[int, str]
    """The name of each file's table or document, by rank."""
    runs: dict[int, int]
    """The run that took each file in, by the file's place in the order of arrival."""
    snapshot_files: list[int]
    """The snapshots' places in that order."""

    def is_state(self, samples: SampleArrays) -> Flags:
        """[sample] Whether it is of a switch state or a tap."""
        return np.array([series.quantity in STATES for series in self.series], bool)[samples.series]

    def file_of(self, samples: SampleArrays, i: int) -> str:
        return self.files[int(samples.rank[i])]

    def place(self, samples: SampleArrays, i: int) -> str:
        """The file and row of the i-th of these samples, for a message."""
        return self.file_of(samples, i) + (f", row {samples.row[i]}" if samples.row[i] else "")

    def tag_of(self, samples: SampleArrays, i: int) -> str:
        return shown(self.uses[samples.tag[i]].tag)


def merge_samples(
    folder: Path,
    file_days: list[FileDay],
    tags: Tags,
    wanted: Callable[[Series], bool],
    window: Window,
    snapshots: SnapshotReadings | None = None,
) -> MergedSamples:
    """Reads the files' samples of the `wanted` series within the window, and decides which of them
    count. `folder` is lake/readings/."""
    resolver = SampleResolver(tags, wanted, window)
    file_days = sorted(file_days, key=lambda file_day: file_day.sequence)
    samples = _resolved_samples(
        folder, file_days, resolver, snapshots or SnapshotReadings([], []), window
    )
    uses, registers = list(resolver.uses), None
    if any(use.is_register for use in uses):
        is_register = np.array([use.is_register for use in uses])[samples.tag]
        registers = differences(samples.take(is_register), uses, window.step, window.longest_gap)
        samples = joined([samples.take(~is_register), registers.samples])
    midnight, _ = window.core
    must_not_overlap = np.array([use.must_not_overlap for use in uses], bool)
    is_power = np.array([use.unit is not None for use in uses], bool)
    samples = reach_back(samples, window.step, midnight)
    winners, overridden, mixed = by_precedence(samples, must_not_overlap)
    winners = resumed(winners, is_power, window.step, midnight)
    if registers:
        overridden = OverriddenPairs(
            *(joined(both) for both in zip(overridden, registers.overridden, strict=True))
        )
    return MergedSamples(
        series=[series for series, _ in resolver.numbers],
        channels=[channel for _, channel in resolver.numbers],
        samples=winners,
        overridden=overridden,
        mixed=mixed,
        registers=registers,
        uses=uses,
        unknown=resolver.unknown,
        files={
            rank_of(file_day.sequence, i): name
            for file_day in file_days
            for i, name in enumerate(file_day.parts)
        },
        runs={file_day.sequence: file_day.run for file_day in file_days},
        snapshot_files=_snapshot_files(file_days),
    )


def _resolved_samples(
    folder: Path,
    file_days: list[FileDay],
    resolver: SampleResolver,
    snapshots: SnapshotReadings,
    window: Window,
) -> SampleArrays:
    """All samples of the files that count, with the zeros for what snapshots leave out."""
    read = joined(
        samples
        for file_day in filter(snapshots.counts, file_days)
        for batch in batches_of(folder, file_day)
        if (samples := resolver.resolve_batch(snapshots.under_right_ids(batch, file_day), file_day))
    )
    return snapshots.completed(read, _snapshot_files(file_days), resolver, window)


def _snapshot_files(file_days: list[FileDay]) -> list[int]:
    return [file_day.sequence for file_day in file_days if file_day.snapshot_time is not None]
