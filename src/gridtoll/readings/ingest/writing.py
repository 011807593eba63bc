"""Writes one file's samples as Parquet, in row groups that each hold one day, and a snapshot's
network beside them."""

from datetime import date
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from gridtoll.network.snapshots.record import Equipment, Snapshot
from gridtoll.readings.ingest.context import Understood
from gridtoll.readings.ingest.parse import parse
from gridtoll.readings.samples import READINGS_FILE
from gridtoll.schemas.results import READINGS
from gridtoll.storage.arrivals import FileReadings
from gridtoll.storage.lake import Lake, parquet_options
from gridtoll.storage.snapshots import BaseNetwork, write_snapshot
from gridtoll.workspace.model import Workspace
from gridtoll.workspace.network import Edition


def write_samples(
    folder: Path,
    path: Path,
    name: str,
    workspace: Workspace,
    understood: Understood,
    lake: Lake,
    sha256: str = "",
) -> FileReadings:
    """Returns the manifest. A file that is only checked needs no `sha256`. Raises FileError."""
    days: dict[date, list[int]] = {}
    tables = parse(path, name, workspace, understood)
    first = list(islice(tables, 1))
    with pq.ParquetWriter(folder / READINGS_FILE, READINGS.arrow, **_options(understood)) as writer:
        for group, (day, table) in enumerate(chain(first, tables)):
            writer.write_table(table, row_group_size=len(table))
            days.setdefault(day, []).append(group)
            understood.samples += len(table)
    readings = FileReadings(
        sha256=sha256,
        parts=[part.name for part in understood.parts],
        days=days,
        snapshot_time=understood.snapshot_time,
        snapshot_seconds=understood.snapshot_seconds,
        findings=understood.findings,
        stamps=understood.stamps,
    )
    if understood.network:
        base = _base_network(workspace.era_on(next(iter(days))).network)
        write_snapshot(folder, Snapshot.of(understood.network), base)
        base.keep_in(lake)
        return readings.model_copy(update={"network_base": base.key})
    source = workspace.settings.source_for(name)
    settings = {
        "unit": source.unit,
        "unit_is_set": source.is_set("unit"),
        "cumulative": source.cumulative,
        "exact_intervals": not source.interval_minutes,
        "zone_is_set": source.is_set("timezone"),
    }
    return readings.model_copy(update=settings)


def _options(understood: Understood) -> dict[str, Any]:
    """In a snapshot no tag and hardly a value comes twice."""
    options = parquet_options(READINGS.arrow)
    if understood.network:
        options["use_dictionary"].remove("tag")
        options["column_encoding"]["value"] = "BYTE_STREAM_SPLIT"
    return options


@lru_cache(maxsize=2)
def _base_network(edition: Edition) -> BaseNetwork:
    return BaseNetwork(
        Equipment.of(
            edition.buses, edition.branches, edition.points, edition.switches, edition.nameplates
        )
    )
