"""Memory while one long readings file is read, against a file of an eighth of its length."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.measure import Row, command, verdict
from benchmarks.systems import System

SHORT_DAYS = 14
_MINUTES = 1440


def _wide(points: list[str], days: int) -> pa.Table:
    times = np.datetime64("2025-04-01", "s") + 60 * np.arange(days * _MINUTES)
    random = np.random.default_rng(0)
    return pa.table(
        {"timestamp": times} | {point: random.uniform(1, 100, len(times)) for point in points}
    )


def _long(points: list[str], days: int) -> pa.Table:
    """Tag after tag."""
    wide = _wide(points[:40], days)
    parts = (
        pa.table({"timestamp": wide[0], "tag": [tag] * len(wide), "value": wide[tag]})
        for tag in points[:40]
    )
    return pa.concat_tables(parts)


def run() -> Iterator[Row]:
    forms = {
        "wide Parquet": (_wide, pq.write_table),
        "long Parquet": (_long, pq.write_table),
        "long CSV": (_long, pyarrow.csv.write_csv),
    }
    with tempfile.TemporaryDirectory() as scratch:
        root, path, system = Path(scratch, "grid"), Path(scratch, "readings"), System("case300")
        system.workspace(root, ("tracing",))
        points = [
            line.partition(",")[0] for line in (root / "points.csv").read_text().splitlines()[1:]
        ]
        for form, (table, write) in forms.items():
            peaks = []
            for days in (SHORT_DAYS, 8 * SHORT_DAYS):
                write(table(points, days), path)
                peaks.append(command(root, "check", path).largest_gb)
            ratio = peaks[1] / peaks[0]
            yield (
                f"{SHORT_DAYS} days and {8 * SHORT_DAYS} of {form}",
                "case300",
                f"{peaks[0]:.2f} GB and {peaks[1]:.2f} GB",
                f"{ratio:.2f}×",
                verdict("≤ 1.25×", ratio <= 1.25),
            )
