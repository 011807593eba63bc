"""A document's backing data: its party's charges period by period, which add up to its lines.

For a note these are the changed days twice: as billed before, negated, and as they are now. A pool
is charged for the whole month, so each of its lines is one row, with no period.
"""

import codecs
import gzip
from collections import defaultdict
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from gridtoll.billing.documents import Document
from gridtoll.billing.line_items import MWH
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.files.writing import inert
from gridtoll.kernels import cores, in_threads
from gridtoll.periods import Calendar, moment_at
from gridtoll.schemas.master import Row
from gridtoll.schemas.results import CHARGES, LINES
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import Run

HEADER = (
    "period_start", "method", "point_id", "transaction_id", "side", "energy_mwh", "method_amount",
    "tariff_weight", "amount", "quality", "run_id",
)  # fmt: skip
_MONEY = CHARGES.arrow.field("amount").type
_LABEL = CHARGES.arrow.field("quality").type
# A month may have more parties than a process has file handles.
_OPEN_FILES = 128
ENDINGS = {"csv": ".backing.csv", "csv.gz": ".backing.csv.gz", "parquet": ".backing.parquet"}
_SCHEMA = pa.schema(
    zip(
        HEADER,
        [*[_LABEL] * 5, pa.float64(), _MONEY, pa.float64(), _MONEY, _LABEL, _LABEL],
        strict=True,
    )
)


class _SignedRun(NamedTuple):
    """A day's run, as a document adds or subtracts it."""

    run: Run
    sign: int
    """1 for a run that the document bills, and -1 for one that it takes back."""


class _CsvFile:
    """A CSV file that is written table by table, like a Parquet writer. It may be gzipped.

    Each part of a gzip file is a member of its own, which every reader joins to the others.
    """

    def __init__(self, path: Path) -> None:
        self._file, self._is_packed = path.open("wb"), path.suffix == ".gz"
        self._append(codecs.BOM_UTF8 + ",".join(HEADER).encode() + b"\n")

    def _append(self, text: bytes | pa.Buffer) -> None:
        self._file.write(gzip.compress(text, 1, mtime=0) if self._is_packed else text)

    def write_table(self, rows: pa.Table) -> None:
        text = pa.BufferOutputStream()
        csv.write_csv(rows, text, csv.WriteOptions(include_header=False))
        self._append(text.getvalue())

    def close(self) -> None:
        self._file.close()


def _parquet_file(path: Path) -> pq.ParquetWriter:
    """Open a Parquet file. Arrow's schema is left out, so that the labels are read as plain
    text."""
    labels = [field.name for field in _SCHEMA if field.type == _LABEL]
    return pq.ParquetWriter(
        path,
        _SCHEMA,
        compression="zstd",
        use_dictionary=[*labels, "tariff_weight"],
        store_decimal_as_integer=True,
        store_schema=False,
        write_statistics=["period_start", "run_id"],
        column_encoding=dict.fromkeys(("method_amount", "amount"), "DELTA_BINARY_PACKED"),
    )


def write_backing(folder: Path, stems: list[tuple[Document, str]], form: str) -> None:
    """Write each document's backing file, named by its stem and the ending of the `form`."""
    if form == "none":
        return
    open_file = _parquet_file if form == "parquet" else _CsvFile
    for first in range(0, len(stems), _OPEN_FILES):
        with ExitStack() as stack:
            backings = []
            for document, stem in stems[first : first + _OPEN_FILES]:
                file = stack.enter_context(closing(open_file(folder / f"{stem}{ENDINGS[form]}")))
                backings.append(_Backing(document, file))
            _write_days(backings, guard=form != "parquet")
            _write_pools(backings, guard=form != "parquet")


class _Backing(NamedTuple):
    """A document, and the open file of its backing data."""

    document: Document
    file: "_CsvFile | pq.ParquetWriter"


def _write_days(backings: list[_Backing], *, guard: bool) -> None:
    """Write the days' rows, reading each run once. With `guard`, ids are made spreadsheet-safe."""
    # For each run and its sign, the file of each party that wants its rows.
    wanted: dict[_SignedRun, dict[str, _CsvFile | pq.ParquetWriter]] = defaultdict(dict)
    for document, file in backings:
        for run in set(document.runs_after) ^ set(document.runs_before):
            sign = 1 if run in document.runs_after else -1
            wanted[_SignedRun(run, sign)][document.party_id] = file

    def write(days: list[_DayRows], backing: _Backing) -> None:
        party_id = backing.document.party_id
        for day in days:
            if (file := wanted[day.entry].get(party_id)) and file is backing.file:
                file.write_table(day.of_party(party_id))

    order = sorted(wanted, key=lambda entry: (entry.run.key, entry.sign))
    # A few days at a time, so that memory does not grow with the month.
    for first in range(0, len(order), cores()):
        days = list(in_threads(partial(_DayRows, guard=guard), order[first : first + cores()]))
        list(in_threads(partial(write, days), backings))


def _write_pools(backings: list[_Backing], *, guard: bool) -> None:
    """Write the rows of each pool run that a document bills or takes back."""
    charges = cache(PoolCharges.of)
    for document, file in backings:
        for pool in sorted({*document.pools_before} ^ {*document.pools_after}, key=lambda p: p.key):
            sign = 1 if pool in document.pools_after else -1
            if rows := _pool_rows(pool, charges(pool), document.party_id, sign, guard=guard):
                file.write_table(pa.Table.from_pylist(rows, _SCHEMA))


def _pool_rows(
    run: PoolRun, charges: PoolCharges, party_id: str, sign: int, *, guard: bool
) -> list[Row]:
    rows = []
    for item, row in charges.rows_of(party_id).items():
        texts = {name: row[name] for name in ("point_id", "transaction_id", "side")}
        texts |= {"method": run.pool, "run_id": run.id}
        rows.append(
            {name: inert(text) if text and guard else text for name, text in texts.items()}
            | dict.fromkeys(("method_amount", "amount"), sign * row["amount"] + 0)
            | {
                "energy_mwh": sign * row["quantity"] if item.unit == MWH else None,
                "quality": "estimated" if row["estimated_share"] else "measured",
            }
        )
    return rows


class _DayRows:
    """One run's charges, from which each party's rows are taken."""

    def __init__(self, entry: _SignedRun, *, guard: bool) -> None:
        """With `guard`, ids are made safe for a spreadsheet."""
        self.entry, run = entry, entry.run
        lines, self._charges = run.read(LINES), run.read(CHARGES).combine_chunks()
        self._weights = lines["tariff_weight"].combine_chunks()
        self._texts = {
            name: pa.array(
                [inert(t) if t and guard else t for t in lines[name].to_pylist()], pa.string()
            )
            for name in ("method", "point_id", "transaction_id", "side")
        }
        self._lines_of: dict[str, list[int]] = defaultdict(list)
        parties = lines["party_id"].to_pylist()
        for line in np.flatnonzero(self._weights.is_valid()).tolist():
            self._lines_of[parties[line]].append(line)
        # [line + 1] where each line's rows start, since a run stores its charges line by line.
        self._starts = np.searchsorted(
            self._charges["line_no"].to_numpy(), np.arange(len(lines) + 1)
        )
        calendar = Calendar(run.rules.settlement)
        periods = calendar.starts(run.day)
        self._local_starts = pa.array(
            [moment_at(start).astimezone(calendar.zone).isoformat() for start in periods]
        )
        times = self._charges["period_start"].cast(pa.int64()).to_numpy()
        self._period = ((times - periods[0]) // calendar.step).astype(np.int32)

    def of_party(self, party_id: str) -> pa.Table:
        """The party's rows, line by line and then period by period."""
        lines = np.array(self._lines_of.get(party_id, []), np.int64)
        counts = self._starts[lines + 1] - self._starts[lines]
        line = np.arange(len(lines)).repeat(counts)
        # Each line's rows lie together, so a row of the result is found by its line's offset.
        offsets = self._starts[lines] - counts.cumsum() + counts
        rows = np.arange(len(line)) + offsets[line]
        needed = self._charges.select(["energy_mwh", "amount", "billed_amount", "quality"])
        charges = needed.take(rows)
        columns = [
            pa.DictionaryArray.from_arrays(self._period[rows], self._local_starts),
            *(texts.take(lines).dictionary_encode().take(line) for texts in self._texts.values()),
            self._signed(pa.array(charges["energy_mwh"].to_numpy().round(9))),
            self._signed(charges["amount"]),
            self._weights.take(lines[line]),
            self._signed(charges["billed_amount"]),
            charges["quality"],
            pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [self.entry.run.id]),
        ]
        return pa.table(columns, schema=_SCHEMA)

    def _signed(self, values: pa.Array) -> pa.Array:
        """The values, negated if the run is taken back. Taking them from 0 avoids a -0.0."""
        if self.entry.sign > 0:
            return values
        return pc.subtract(pa.scalar(0, values.type), values).cast(values.type)
