"""Parquet files, as a stream."""

import tempfile
import weakref
from collections.abc import Iterator
from functools import cached_property
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridtoll.files import limits
from gridtoll.files.sheet import BLOCK_CELLS, PADDING, Block, HeaderScore, Sheet, block_of
from gridtoll.kernels import Floats

_COLUMNS_AT_ONCE = 32
_BYTES_AT_ONCE = 32 * 2**20


def parquet_sheet(file: IO[bytes], name: str, score: HeaderScore) -> Sheet | None:
    """The file's table; None if `score` takes its column names for no header. Where the names alone
    do not pass, a single column of timestamps is moved to the front, and counts by its type."""
    source = pq.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
    metadata, schema = source.metadata, source.schema_arrow
    size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.require(size, limits.UNPACKED_BYTES, "bytes when unpacked", name)
    titles = _titles(schema)
    header, columns = list(titles.values()), list(titles)
    batches = _Batches(source, columns)

    stamps = [titles[f.name] for f in schema if f.name in titles and pa.types.is_timestamp(f.type)]
    if len(stamps) == 1 and not score(header, []):
        header.insert(0, header.pop(header.index(stamps[0])))
        columns = sorted(columns, key=lambda column: titles[column] != stamps[0])

    def read() -> Iterator[Block]:
        row = 1
        for batch in batches:
            yield _block(batch.select(columns), row)
            row += len(batch)

    rows_below = [["2000-01-01"]] if len(stamps) == 1 else []
    return Sheet(name, header, read) if score(header, rows_below) else None


def _titles(schema: pa.Schema) -> dict[str, str]:
    """The header's title for each column that is read. pandas stores an unnamed index under a name
    of its own: timestamps are kept, and row numbers are not."""
    return {
        field.name: "timestamp" if field.name == "__index_level_0__" else field.name.strip(PADDING)
        for field in schema
        if not field.name.startswith("__index_level_") or pa.types.is_timestamp(field.type)
    }


class _Extent(NamedTuple):
    """Where one batch lies in the scratch file, in bytes."""

    offset: int
    size: int


class _Batches:
    """A file's rows as record batches, in bounded memory.

    Parquet keeps a page or two of every column in memory, and pages grow with the file. So a long
    file of many columns is read a few at a time, into a scratch file that is in order of rows.
    """

    def __init__(self, source: pq.ParquetFile, columns: list[str]) -> None:
        self._source, self._columns = source, columns
        self._rows = BLOCK_CELLS // len(columns) + 1

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        groups = (self._source.metadata.row_group(i) for i in range(self._source.num_row_groups))
        largest = max((group.total_byte_size for group in groups), default=0)
        if len(self._columns) <= _COLUMNS_AT_ONCE or largest <= _BYTES_AT_ONCE:
            yield from self._source.iter_batches(self._rows, columns=self._columns)
            return
        scratch, places = self._spilled
        for of_rows in zip(*places, strict=True):
            parts = [_read_at(scratch, place) for place in of_rows]
            yield pa.record_batch(
                [c for part in parts for c in part.columns],
                [n for part in parts for n in part.schema.names],
            )

    def _read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        """The batches of some columns. It goes group by group, so that the batches of any columns
        end at the same rows."""
        for group in range(self._source.num_row_groups):
            yield from self._source.iter_batches(self._rows, [group], columns, use_threads=False)

    @cached_property
    def _spilled(self) -> tuple[IO[bytes], list[list[_Extent]]]:
        """The scratch file, and for each set of columns where each of its batches lies in it."""
        scratch = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the sheet)
        weakref.finalize(self, scratch.close)
        places = []
        for first in range(0, len(self._columns), _COLUMNS_AT_ONCE):
            columns = self._columns[first : first + _COLUMNS_AT_ONCE]
            places.append([_write(scratch, batch) for batch in self._read(columns)])
        return scratch, places


def _write(scratch: IO[bytes], batch: pa.RecordBatch) -> _Extent:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(
        sink, batch.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")
    ) as stream:
        stream.write_batch(batch)
    return _Extent(scratch.tell(), scratch.write(sink.getvalue()))


def _read_at(scratch: IO[bytes], extent: _Extent) -> pa.RecordBatch:
    scratch.seek(extent.offset)
    return pa.ipc.open_stream(scratch.read(extent.size)).read_next_batch()


def _block(batch: pa.RecordBatch, first_row: int) -> Block:
    """The batch as a block: numeric columns stay numbers, and the others become text."""
    count, width = batch.num_rows, batch.num_columns
    typed = np.full((count, width), np.nan)
    texts, index = [pa.array([""])], np.zeros((count, width), np.int64)
    for position, column in enumerate(batch.columns):
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if (numbers := _numbers(column)) is not None:
            typed[:, position] = numbers
        else:
            index[:, position] = 1 + (len(texts) - 1) * count + np.arange(count)
            texts.append(_text(column))
    text = pa.concat_arrays(texts).take(index.ravel())
    rows = np.arange(first_row, first_row + count)
    return block_of(rows, np.full(count, width), text, typed.ravel())


def _numbers(column: pa.Array) -> Floats | None:
    """The column as floats; None if its type is not numeric."""
    if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
        # By way of its digits: widened directly, a float32 0.1 becomes 0.10000000149.
        column = column.cast(pa.string())
    elif not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        return None
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _text(column: pa.Array) -> pa.Array:
    """The column as a CSV file would have it. A timestamp with a zone becomes UTC with a Z."""
    if pa.types.is_duration(column.type):
        seconds = column.cast(pa.duration("s"), safe=False).cast(pa.int64()).to_pylist()
        column = pa.array(
            [s if s is None else f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
        )
    if pa.types.is_timestamp(column.type):
        suffix = "Z" if column.type.tz else ""
        naive = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.timestamp("us"))
        column = pc.binary_join_element_wise(naive.cast(pa.string()), suffix, "")
    return column.cast(pa.string()).fill_null("")
