"""Collects the samples of some days from the lake, in MW, and lets the later file win."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridtoll.kernels import Flags, Ints
from gridtoll.periods import HOUR, SECOND
from gridtoll.readings.periods.columns import Columns, Pairs, joined, rank_of
from gridtoll.readings.periods.conversion import ReadAs, TagUse, in_mw, use_of
from gridtoll.readings.periods.precedence import contest, reach_back, resumed
from gridtoll.readings.periods.registers import Differences, differences
from gridtoll.readings.samples import READINGS_FILE, Status, shown
from gridtoll.readings.tags import Series, Tags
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


class Window(NamedTuple):
    """Instants, in microseconds."""

    reach: tuple[int, int]
    """The samples that reach into this are gathered."""
    core: tuple[int, int]
    """The day itself, within which unknown tags count."""
    step: int
    longest_gap: int = 0
    """Between two readings of a register that are still joined."""


@dataclass(frozen=True)
class Gathered:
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

    def file_of(self, columns: Columns, i: int) -> str:
        return self.files[int(columns.rank[i])]

    def place(self, columns: Columns, i: int) -> str:
        return self.file_of(columns, i) + (f", row {columns.row[i]}" if columns.row[i] else "")

    def tag_of(self, columns: Columns, i: int) -> str:
        return shown(self.uses[columns.tag[i]].tag)


@lru_cache(maxsize=16)
def _metadata(path: Path) -> pq.FileMetaData:
    return pq.read_metadata(path)


def _tables(
    folder: Path, piece: Piece, columns: list[str] | None = None
) -> Iterator[pa.RecordBatch]:
    path = folder / piece.key / READINGS_FILE
    with pq.ParquetFile(path, metadata=_metadata(path)) as file:
        for group in piece.groups:
            yield from file.read_row_group(group, columns, use_threads=False).to_batches()


def metered_periods(folder: Path, pieces: list[Piece], tags: Tags, starts: Ints, reach: int) -> int:
    """In how many of a day's periods anything but a state was read, or at most `reach` before."""
    covered = np.zeros(len(starts), bool)
    for piece in pieces:
        for batch in _tables(folder, piece, ["timestamp", "tag", "seconds"]):
            found = [tags.resolve(name) for name in batch["tag"].dictionary.to_pylist()]
            metered = np.array([not (f and f.series.quantity in STATES) for f in found])
            times = (
                batch["timestamp"]
                .to_numpy()
                .view(np.int64)[metered[batch["tag"].indices.to_numpy()]]
            )
            lasts = max(int(batch["seconds"].to_numpy().max()) * SECOND, reach)
            for time in np.unique(times):
                covered[np.searchsorted(starts, time, "right") - 1] = True
                covered |= (starts > time) & (starts < time + lasts)
    return int(covered.sum())


class _Collector:
    """Resolves the tags of one batch after another."""

    def __init__(self, tags: Tags, wanted: Callable[[Series], bool], window: Window) -> None:
        self._tags, self._wanted, self._window = tags, wanted, window
        self.numbers: dict[tuple[Series, str], int] = {}
        self.uses: dict[TagUse, int] = {}
        self.unknown: dict[str, str] = {}

    def collect(self, batch: pa.RecordBatch, piece: Piece) -> Columns | None:
        time = batch["timestamp"].to_numpy().view(np.int64)
        span = batch["seconds"].to_numpy() * np.int64(SECOND)
        # The reading that closes a register's interval may lie that far beyond the window.
        beyond = span + HOUR if piece.read_as.cumulative else 0
        first, end = self._window.reach
        inside = (time + np.maximum(span, 0) + beyond >= first) & (time - beyond < end)
        if not inside.any():
            return None
        status, part = batch["status"].to_numpy().astype(np.int64), batch["part"].to_numpy()
        counts = (
            (time >= self._window.core[0])
            & (time < self._window.core[1])
            & (status != Status.IMPLIED)
        )
        uses, kind = self._uses(batch, piece, span, counts)
        keep = np.flatnonzero(inside & np.array([use is not None for use in uses])[kind])
        used = [use for use in uses if use]
        if not len(keep):
            return None
        place = (np.cumsum([use is not None for use in uses]) - 1)[kind[keep]]
        value = in_mw(batch["value"].to_numpy()[keep], span[keep], place, used)
        quantities = np.array([use.target.series.quantity for use in used])
        value[(status[keep] == Status.WORD) & (quantities != "in_service")[place]] = np.nan
        series = [
            self.numbers.setdefault((use.target.series, use.target.channel), len(self.numbers))
            for use in used
        ]
        tag = [self.uses.setdefault(use, len(self.uses)) for use in used]
        # A state changes at its stamp, however irregular that is.
        span = np.where((span[keep] < 0) & np.isin(quantities, STATES)[place], 0, span[keep])
        rank = rank_of(piece.sequence, 0) + part[keep].astype(np.int64)
        row = batch["row"].to_numpy()[keep].astype(np.int64)
        return Columns(
            np.array(series)[place],
            time[keep],
            value,
            status[keep],
            span,
            rank,
            row,
            np.array(tag)[place],
        )

    def _uses(
        self, batch: pa.RecordBatch, piece: Piece, span: Ints, counts: Flags
    ) -> tuple[list[TagUse | None], Ints]:
        """For each combination of tag and unit, None if it is not wanted; and each sample's among them."""
        names, code = (
            batch["tag"].dictionary.to_pylist(),
            batch["tag"].indices.to_numpy().astype(np.int64),
        )
        stated, in_header = [""], np.zeros(len(code), bool)
        # Files that an earlier release read have no units of their own.
        if "unit" in batch.schema.names:
            stated, in_header = (
                batch["unit"].dictionary.to_pylist(),
                batch["unit_in_header"].to_numpy(zero_copy_only=False),
            )
            code = code * len(stated) + batch["unit"].indices.to_numpy()
        example = np.full(len(names) * len(stated), -1)
        example[code] = np.arange(len(code))
        example[code[counts]] = np.flatnonzero(counts)
        present = np.flatnonzero(example >= 0)
        uses: list[TagUse | None] = []
        for number, i in zip(present.tolist(), example[present].tolist(), strict=True):
            tag, unit = names[number // len(stated)], stated[number % len(stated)]
            target = self._tags.resolve(tag, unit)
            if target is None and counts[i]:
                self.unknown.setdefault(shown(tag), piece.parts[batch["part"][i].as_py()])
            is_used = target is not None and self._wanted(target.series)
            uses.append(
                use_of(tag, target, unit, piece.read_as, in_header=in_header[i], span=int(span[i]))
                if target and is_used
                else None
            )
        return uses, (np.cumsum(example >= 0) - 1)[code]


def gather(
    folder: Path, pieces: list[Piece], tags: Tags, wanted: Callable[[Series], bool], window: Window
) -> Gathered:
    collector, pieces = (
        _Collector(tags, wanted, window),
        sorted(pieces, key=lambda piece: piece.sequence),
    )
    collected = (
        collector.collect(batch, piece) for piece in pieces for batch in _tables(folder, piece)
    )
    samples = joined(columns for columns in collected if columns is not None)
    uses, registers = list(collector.uses), None
    if any(use.is_register for use in uses):
        is_register = np.array([use.is_register for use in uses])[samples.tag]
        registers = differences(samples.take(is_register), uses, window.step, window.longest_gap)
        samples = joined([samples.take(~is_register), registers.samples])
    samples = reach_back(samples, window.step, window.core[0])
    winners, overridden, mixed = contest(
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
        [series for series, _ in collector.numbers],
        [channel for _, channel in collector.numbers],
        winners,
        overridden,
        mixed,
        registers,
        uses,
        collector.unknown,
        {
            rank_of(piece.sequence, i): name
            for piece in pieces
            for i, name in enumerate(piece.parts)
        },
        {piece.sequence: piece.run for piece in pieces},
    )
