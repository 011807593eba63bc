"""Collects the samples of some days from the lake, and lets the later file win."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridtoll.kernels import Flags, Floats, Ints, kernel
from gridtoll.readings.samples import READINGS_FILE, Status
from gridtoll.readings.tags import Series, Tags
from gridtoll.schemas.master import POWERS, STATES

_PER_MEGA = {"M": 1.0, "k": 1e3, "W": 1e6}


@dataclass(frozen=True)
class Piece:
    """The row groups that one file has for one day."""

    sequence: int
    key: str
    groups: list[int]
    unit: str
    parts: list[str]


@dataclass(frozen=True)
class Columns:
    series: Ints
    time: Ints
    value: Floats
    status: Ints
    span: Ints
    """Microseconds that the sample covers; 0 if it lasts until the next."""
    rank: Ints
    """Later files, and later parts of one, rank higher."""
    row: Ints

    def take(self, index: Ints | Flags) -> "Columns":
        return Columns(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True)
class Gathered:
    series: list[Series]
    samples: Columns
    """One per series and time, in that order."""
    repeats: Columns
    """Samples that their own file gives again, with `value` less the value given there."""
    mixed: Columns
    """Samples of an earlier file that lie between those of a later one."""
    unknown: dict[str, str]
    """Unknown tags, each with a file that has it."""
    files: dict[int, str]

    def place(self, columns: Columns, i: int) -> str:
        row = f", row {columns.row[i]}" if columns.row[i] else ""
        return self.files[int(columns.rank[i])] + row


@lru_cache(maxsize=16)
def _metadata(path: Path) -> Any:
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
            metered = np.array([not (f and f[0].quantity in STATES) for f in found])
            times = (
                batch["timestamp"]
                .to_numpy()
                .view(np.int64)[metered[batch["tag"].indices.to_numpy()]]
            )
            for time in np.unique(times):
                covered[np.searchsorted(starts, time, "right") - 1] = True
                covered |= (starts > time) & (
                    starts < time + max(batch["seconds"][0].as_py() * 10**6, reach)
                )
    return int(covered.sum())


def gather(
    folder: Path,
    pieces: list[Piece],
    tags: Tags,
    wanted: Callable[[Series], bool],
    window: tuple[int, int],
    core: tuple[int, int],
) -> Gathered:
    """The samples that reach into `window`. Unknown tags count only within `core`."""
    numbers: dict[Series, int] = {}
    unknown: dict[str, str] = {}
    files: dict[int, str] = {}
    collected: list[list[Any]] = []
    for piece in sorted(pieces, key=lambda piece: piece.sequence):
        files |= {(piece.sequence << 20) + i: name for i, name in enumerate(piece.parts)}
        for batch in _tables(folder, piece):
            time, span = (
                batch["timestamp"].to_numpy().view(np.int64),
                batch["seconds"].to_numpy() * np.int64(10**6),
            )
            inside = (time + span >= window[0]) & (time < window[1])
            if not inside.any():
                continue
            names, code = batch["tag"].dictionary.to_pylist(), batch["tag"].indices.to_numpy()
            status, part = batch["status"].to_numpy(), batch["part"].to_numpy()
            found = [tags.resolve(name) for name in names]
            if None in found:
                counts = (time >= core[0]) & (time < core[1]) & (status != Status.IMPLIED)
                for i in np.unique(code[counts]):
                    if found[i] is None:
                        unknown.setdefault(names[i], piece.parts[part[0]])
            number = np.array(
                [
                    numbers.setdefault(f[0], len(numbers)) if f and wanted(f[0]) else -1
                    for f in found
                ]
            )
            keep = np.flatnonzero(inside & (number[code] >= 0))
            code, status, span = code[keep], status[keep].astype(np.int64), span[keep]
            value = _converted(batch["value"].to_numpy()[keep], code, found, piece.unit, span)
            switch = np.array([bool(f and f[0].quantity == "in_service") for f in found])
            value[(status == Status.WORD) & ~switch[code]] = np.nan
            rank = (piece.sequence << 20) + part[keep].astype(np.int64)
            row = batch["row"].to_numpy()[keep].astype(np.int64)
            collected.append([number[code], time[keep], value, status, span, rank, row])
    nothing = [
        np.empty(0, float if field.name == "value" else np.int64) for field in fields(Columns)
    ]
    columns = Columns(*map(np.concatenate, zip(nothing, *collected, strict=True)))
    # Within a series and time the last one wins: the latest file's, and there a good one.
    good = ~np.isnan(columns.value)
    columns = columns.take(np.lexsort((columns.rank * 2 + good, columns.time, columns.series)))
    wins, repeat, mixed, difference = _contest(
        columns.series, columns.time, columns.value, columns.span, columns.rank
    )
    repeats = columns.take(repeat)
    repeats.value[:] = difference[repeat]
    return Gathered(list(numbers), columns.take(wins), repeats, columns.take(mixed), unknown, files)


def _converted(
    value: Floats, code: Ints, found: list[tuple[Series, float] | None], unit: str, span: Ints
) -> Floats:
    value = value * np.array([f[1] if f else 1.0 for f in found])[code]
    if unit != "MW":
        power = np.array([bool(f and f[0].quantity in POWERS) for f in found])[code]
        hours = span / 3.6e9 if unit.endswith("h") else 1.0
        value = np.where(power, value / (_PER_MEGA[unit[0]] * hours), value)
    return value


@kernel
def _contest(
    series: Ints, time: Ints, value: Floats, span: Ints, rank: Ints
) -> tuple[Flags, Flags, Flags, Floats]:
    count = len(series)
    wins, repeat, mixed = (
        np.zeros(count, np.bool_),
        np.zeros(count, np.bool_),
        np.zeros(count, np.bool_),
    )
    difference = np.zeros(count)
    first, last = 0, -1
    for i in range(count):
        if i + 1 < count and series[i + 1] == series[i] and time[i + 1] == time[i]:
            continue
        for j in range(first, i):
            repeat[j] = rank[j] == rank[i] and not np.isnan(value[j])
            difference[j] = value[j] - value[i]
        first = i + 1
        if last >= 0 and series[last] == series[i] and rank[last] > rank[i]:
            # A later file's interval replaces all that an earlier file has within it.
            if time[i] < time[last] + span[last]:
                continue
            mixed[i] = not np.isnan(value[last])
        wins[i], last = True, i
    return wins, repeat, mixed, difference
