"""Writes one file's samples as Parquet, in row groups that each hold one day."""

from datetime import date
from pathlib import Path

import pyarrow.parquet as pq

from gridtoll.readings.ingest.context import Understood
from gridtoll.readings.ingest.parse import parse
from gridtoll.readings.samples import READINGS_FILE
from gridtoll.schemas.results import READINGS
from gridtoll.storage.arrivals import FileReadings
from gridtoll.storage.lake import parquet_options
from gridtoll.workspace.model import Workspace


def write_samples(
    folder: Path,
    path: Path,
    name: str,
    workspace: Workspace,
    understood: Understood,
    sha256: str = "",
) -> FileReadings:
    """Returns the manifest. A file that is only checked needs no `sha256`. Raises FileError."""
    days: dict[date, list[int]] = {}
    with pq.ParquetWriter(
        folder / READINGS_FILE, READINGS.arrow, **parquet_options(READINGS.arrow)
    ) as writer:
        for group, (day, table) in enumerate(parse(path, name, workspace, understood)):
            writer.write_table(table, row_group_size=len(table))
            days.setdefault(day, []).append(group)
            understood.samples += len(table)
    readings = FileReadings(
        sha256=sha256,
        parts=[part.name for part in understood.parts],
        days=days,
        snapshot_time=understood.snapshot_time,
        findings=understood.findings,
        stamps=understood.stamps,
    )
    if understood.snapshot_time is not None:
        return readings
    source = workspace.settings.source_for(name)
    settings = {
        "unit": source.unit,
        "unit_is_set": source.is_set("unit"),
        "cumulative": source.cumulative,
        "exact_intervals": not source.interval_minutes,
        "zone_is_set": source.is_set("timezone"),
    }
    return readings.model_copy(update=settings)
