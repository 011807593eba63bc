"""A document's backing data: its party's charges period by period, which add up to its lines.

For a note these are the changed days twice: as billed before, negated, and as they are now.
"""

import codecs
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gridtoll.billing.ledger import Document
from gridtoll.files.writing import inert
from gridtoll.kernels import cores, in_threads
from gridtoll.periods import Calendar, moment_at
from gridtoll.schemas.results import CHARGES, LINES
from gridtoll.storage.runs import Run

HEADER = (
    "period_start", "method", "point_id", "transaction_id", "side", "energy_mwh", "method_amount",
    "tariff_weight", "amount", "quality", "run_id",
)  # fmt: skip


def write_backing(runs: list[Run], targets: list[tuple[Document, Path]]) -> None:
    wanted: dict[tuple[Run, int], set[str]] = defaultdict(set)
    for document, path in targets:
        path.write_bytes(codecs.BOM_UTF8 + ",".join(HEADER).encode() + b"\n")
        for run in set(runs) ^ set(document.superseded):
            wanted[run, 1 if run in runs else -1].add(document.party_id)
    paths = {document.party_id: path for document, path in targets}
    order = sorted(wanted, key=lambda entry: entry[0].key)
    # A few days at a time, so that memory does not grow with the month.
    for first in range(0, len(order), cores()):
        days = order[first : first + cores()]
        for texts in in_threads(lambda entry: _by_party(*entry, wanted[entry]), days):
            for party, text in texts.items():
                with paths[party].open("ab") as file:
                    file.write(text)


def _by_party(run: Run, sign: int, parties: set[str]) -> dict[str, pa.Buffer]:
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
        values = [
            value if value is None else inert(str(value)) for value in lines[name].to_pylist()
        ]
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
    texts = {}
    for party, count, end in zip(names, counts, counts.cumsum(), strict=True):
        text = pa.BufferOutputStream()
        csv.write_csv(table.slice(end - count, count), text, csv.WriteOptions(include_header=False))
        texts[party] = text.getvalue()
    return texts
