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
class Piece:
    """The row groups that one file has for one day."""

    sequence: int
    key: str
    groups: list[int]
    parts: list[str]
    read_as: ReadAs
    run: int = 0
    """The same for the files that one run took in; 0 if that is not known."""
    snapshot_time: int | None = None
    snapshot_seconds: int = 0
    network_base: str | None = None


@lru_cache(maxsize=16)
def _metadata(path: Path) -> pq.FileMetaData:
    return pq.read_metadata(path)


@lru_cache(maxsize=4)
def _row_group(path: Path, group: int) -> pa.Table:
    """The last few are kept, since a day also needs the edges of the days beside it."""
    with pq.ParquetFile(path, metadata=_metadata(path)) as file:
        return file.read_row_group(group, use_threads=False)


def batches_of(folder: Path, piece: Piece) -> Iterator[pa.RecordBatch]:
    for group in piece.groups:
        yield from _row_group(folder / piece.key / READINGS_FILE, group).to_batches()


def metered_periods(folder: Path, pieces: list[Piece], tags: Tags, starts: Ints, reach: int) -> int:
    """In how many of a day's periods anything but a state was read, or at most `reach` before."""
    covered = np.zeros(len(starts), bool)
    for piece in pieces:
        for times, seconds in _metered_times(folder, piece, tags):
            lasts = max(seconds * SECOND, reach)
            for time in times:
                covered[np.searchsorted(starts, time, "right") - 1] = True
                covered |= (starts > time) & (starts < time + lasts)
    return int(covered.sum())


def _metered_times(folder: Path, piece: Piece, tags: Tags) -> Iterator[tuple[list[int], int]]:
    """For each batch its distinct times, and its longest interval in seconds. A snapshot that has
    a network keeps its states there, so it need not be opened."""
    if piece.network_base and piece.snapshot_time is not None:
        yield [piece.snapshot_time], piece.snapshot_seconds
        return
    for batch in batches_of(folder, piece):
        found = [tags.resolve(name) for name in batch["tag"].dictionary.to_pylist()]
        metered = np.array([not (f and f.series.quantity in STATES) for f in found])
        times = (
            batch["timestamp"].to_numpy().view(np.int64)[metered[batch["tag"].indices.to_numpy()]]
        )
        yield pc.unique(times).to_pylist(), int(batch["seconds"].to_numpy().max())
