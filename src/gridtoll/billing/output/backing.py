"""A document's backing data: its party's charges period by period, which add up to its lines.

For a note these are the changed days twice: as billed before, negated, and as they are now. A pool
is charged for the whole month, so each of its lines is one row, with no period.
"""

import codecs
import gzip
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from gridtoll.billing.documents import Document
from gridtoll.billing.lines import MWH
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
ENDINGS = {"csv": ".backing.csv", "csv.gz": ".backing.csv.gz", "parquet": ".backing.parquet"}
_SCHEMA = pa.schema(
    zip(
        HEADER,
        [*[pa.string()] * 5, pa.float64(), _MONEY, pa.float64(), _MONEY, *[pa.string()] * 2],
        strict=True,
    )
)


class _SignedRun(NamedTuple):
    run: Run
    sign: int
    """1 for a run that the document bills, and -1 for one that it takes back."""


class _CsvFile:
    """Opened only to append, so that a month may have more parties than a process has handles.
    Appending to a gzip file adds a member, which every reader joins to the others."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.append(self._packed(codecs.BOM_UTF8 + ",".join(HEADER).encode() + b"\n"))

    def _packed(self, text: bytes | pa.Buffer) -> bytes | pa.Buffer:
        return gzip.compress(text, 1, mtime=0) if self._path.suffix == ".gz" else text

    def encode(self, rows: pa.Table) -> bytes | pa.Buffer:
        text = pa.BufferOutputStream()
        csv.write_csv(rows, text, csv.WriteOptions(include_header=False))
        return self._packed(text.getvalue())

    def append(self, encoded: bytes | pa.Buffer) -> None:
        with self._path.open("ab") as file:
            file.write(encoded)

    def close(self) -> None:
        """It is open only within `append`."""


class _ParquetFile:
    """Parquet cannot be appended to, so its days wait in a file beside it until `close`."""

    def __init__(self, path: Path) -> None:
        self._path, self._waiting = path, path.with_suffix(".waiting")
        self._waiting.write_bytes(_SCHEMA.serialize())

    def encode(self, rows: pa.Table) -> bytes:
        return b"".join(batch.serialize() for batch in rows.cast(_SCHEMA).to_batches())

    def append(self, encoded: bytes | pa.Buffer) -> None:
        with self._waiting.open("ab") as file:
            file.write(encoded)

    def close(self) -> None:
        with (
            pa.ipc.open_stream(self._waiting) as days,
            pq.ParquetWriter(self._path, _SCHEMA, compression="zstd") as writer,
        ):
            for batch in days:
                writer.write_batch(batch)
        self._waiting.unlink()


def write_backing(folder: Path, stems: list[tuple[Document, str]], form: str) -> None:
    """Each document's file is named by its stem and the form's ending."""
    kind = _ParquetFile if form == "parquet" else _CsvFile
    files = [(document, kind(folder / f"{stem}{ENDINGS[form]}")) for document, stem in stems]
    # For each run and its sign, the file of each party that wants its rows.
    wanted: dict[_SignedRun, dict[str, _CsvFile | _ParquetFile]] = defaultdict(dict)
    for document, file in files:
        for run in set(document.runs_after) ^ set(document.runs_before):
            sign = 1 if run in document.runs_after else -1
            wanted[_SignedRun(run, sign)][document.party_id] = file

    def encoded(entry: _SignedRun) -> dict[str, bytes | pa.Buffer]:
        rows = _by_party(entry.run, entry.sign, set(wanted[entry]), guard=form != "parquet")
        return {party: wanted[entry][party].encode(own) for party, own in rows.items()}

    order = sorted(wanted, key=lambda entry: (entry.run.key, entry.sign))
    # A few days at a time, so that memory does not grow with the month.
    for first in range(0, len(order), cores()):
        days = order[first : first + cores()]
        for entry, by_party in zip(days, in_threads(encoded, days), strict=True):
            for party, content in by_party.items():
                wanted[entry][party].append(content)
    charges = cache(PoolCharges.of)
    for document, file in files:
        for pool in sorted({*document.pools_before} ^ {*document.pools_after}, key=lambda p: p.key):
            sign = 1 if pool in document.pools_after else -1
            if rows := _pool_rows(
                pool, charges(pool), document.party_id, sign, guard=form != "parquet"
            ):
                file.append(file.encode(pa.Table.from_pylist(rows, _SCHEMA)))
        file.close()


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


def _by_party(run: Run, sign: int, parties: set[str], *, guard: bool) -> dict[str, pa.Table]:
    """With `guard`, ids are made safe for a spreadsheet."""
    lines, charges = run.read(LINES), run.read(CHARGES)
    names = sorted(parties)
    owner = pc.index_in(lines["party_id"], pa.array(names)).fill_null(-1).to_numpy()
    owner = np.where(lines["tariff_weight"].is_valid(), owner, -1)[charges["line_no"].to_numpy()]
    order = np.argsort(owner, kind="stable")[(owner < 0).sum() :]
    charges = charges.take(order)
    calendar = Calendar(run.rules.settlement)
    starts = calendar.starts(run.day)
    local = pa.array([moment_at(start).astimezone(calendar.zone).isoformat() for start in starts])

    def of_line(name: str) -> pa.Array:
        values = [inert(value) if value and guard else value for value in lines[name].to_pylist()]
        return pa.array(values, pa.string()).take(charges["line_no"])

    def signed(values: pa.Array) -> pa.Array:
        return values if sign > 0 else pc.subtract(pa.scalar(0, values.type), values)

    columns = [
        local.take(np.searchsorted(starts, charges["period_start"].cast(pa.int64()))),
        *map(of_line, ("method", "point_id", "transaction_id", "side")),
        signed(pa.array(charges["energy_mwh"].to_numpy().round(9))),
        signed(charges["amount"]),
        lines["tariff_weight"].take(charges["line_no"]),
        signed(charges["billed_amount"]),
        charges["quality"].cast(pa.string()),
        pa.repeat(run.id, len(charges)),
    ]
    table, counts = pa.table(columns, HEADER), np.bincount(owner[order], minlength=len(names))
    return {
        party: table.slice(end - count, count)
        for party, count, end in zip(names, counts, counts.cumsum(), strict=True)
    }
