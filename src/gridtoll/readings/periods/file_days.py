"""Reads the lake's samples, a file and a day at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridtoll.kernels import Ints
from gridtoll.periods import SECOND
from gridtoll.readings.periods.conversion import ReadAs
from gridtoll.readings.samples import READINGS_FILE
from gridtoll.readings.tags import Tags
from gridtoll.schemas.master import STATES


@dataclass(frozen=True)
class FileDay:
    """Where the lake has one file's samples of one day, and how they are to be taken."""

    sequence: int
    """The file's place in the order of arrival. The later wins."""
    key: str
    """The name of its folder in lake/readings/."""
    groups: list[int]
    """The day's row groups in that folder's Parquet file."""
    parts: list[str]
    """The names of the file's tables or documents, by the samples' `part`."""
    read_as: ReadAs
    run: int = 0
    """The same for the files that one run took in; 0 if that is not known."""
    snapshot_time: int | None = None
    """The instant of a snapshot; None for any other file."""
    snapshot_seconds: int = 0
    """How long a snapshot's readings last; 0 for until the next."""
    network_base: str | None = None
    """The key of the network from which a snapshot's is stored as a difference. None if it has none
    stored, as in lake format 1."""


@lru_cache(maxsize=16)
def _metadata(path: Path) -> pq.FileMetaData:
    return pq.read_metadata(path)


@lru_cache(maxsize=4)
def _row_group(path: Path, group: int) -> pa.Table:
    """One row group. The last few are kept, since a day also needs the edges of the days beside
    it."""
    with pq.ParquetFile(path, metadata=_metadata(path)) as file:
        return file.read_row_group(group, use_threads=False)


def batches_of(folder: Path, file_day: FileDay) -> Iterator[pa.RecordBatch]:
    """The stored samples, with the columns of READINGS. `folder` is lake/readings/."""
    for group in file_day.groups:
        yield from _row_group(folder / file_day.key / READINGS_FILE, group).to_batches()


def metered_periods(
    folder: Path, file_days: list[FileDay], tags: Tags, starts: Ints, reach: int
) -> int:
    """In how many of a day's periods anything but a state was read, or at most `reach` microseconds
    before."""
    covered = np.zeros(len(starts), bool)
    for file_day in file_days:
        for times, seconds in _metered_times(folder, file_day, tags):
            lasts = max(seconds * SECOND, reach)
            for time in times:
                covered[np.searchsorted(starts, time, "right") - 1] = True
                covered |= (starts > time) & (starts < time + lasts)
    return int(covered.sum())


def _metered_times(folder: Path, file_day: FileDay, tags: Tags) -> Iterator[tuple[list[int], int]]:
    """For each batch its distinct times, and its longest interval in seconds. A snapshot that has
    a network keeps its states there, so it need not be opened."""
    if file_day.network_base and file_day.snapshot_time is not None:
        yield [file_day.snapshot_time], file_day.snapshot_seconds
        return
    for batch in batches_of(folder, file_day):
        targets = [tags.resolve(name) for name in batch["tag"].dictionary.to_pylist()]
        metered = np.array(
            [not (target and target.series.quantity in STATES) for target in targets]
        )
        times = (
            batch["timestamp"].to_numpy().view(np.int64)[metered[batch["tag"].indices.to_numpy()]]
        )
        yield pc.unique(times).to_pylist(), int(batch["seconds"].to_numpy().max())
