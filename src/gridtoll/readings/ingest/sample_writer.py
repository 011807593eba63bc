"""Writes one file's samples as Parquet, in row groups that each hold one day, and a snapshot's
network beside them."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

import pyarrow.parquet as pq

from gridtoll.network.snapshots.record import Equipment, Snapshot
from gridtoll.readings.ingest.context import ReadReport
from gridtoll.readings.ingest.formats import samples_by_day
from gridtoll.readings.samples import READINGS_FILE
from gridtoll.schemas.results import READINGS
from gridtoll.storage.arrivals import FileReadings
from gridtoll.storage.lake import Lake, parquet_options
from gridtoll.storage.snapshots import BaseNetwork, write_snapshot
from gridtoll.workspace.model import Workspace
from gridtoll.workspace.network_editions import NetworkEdition


def write_samples(
    folder: Path,
    path: Path,
    name: str,
    workspace: Workspace,
    report: ReadReport,
    lake: Lake,
    sha256: str = "",
) -> FileReadings:
    """Reads the file at `path`, writes its samples into `folder`, and returns their manifest. A
    file that is only checked needs no `sha256`. Raises FileError."""
    days: dict[date, list[int]] = {}
    tables = samples_by_day(path, name, workspace, report)
    # The writer's options depend on whether it is a snapshot, which reading the first table shows.
    first = list(islice(tables, 1))
    with pq.ParquetWriter(folder / READINGS_FILE, READINGS.arrow, **_options(report)) as writer:
        for group, (day, table) in enumerate(chain(first, tables)):
            writer.write_table(table, row_group_size=len(table))
            days.setdefault(day, []).append(group)
            report.samples += len(table)
    readings = FileReadings(
        sha256=sha256,
        parts=[part.name for part in report.parts],
        days=days,
        snapshot_time=report.snapshot_time,
        snapshot_seconds=report.snapshot_seconds,
        findings=report.findings,
        stamps=report.stamps,
    )
    if report.network:
        base = _base_network(workspace.era_on(next(iter(days))).network)
        write_snapshot(folder, Snapshot.of(report.network), base)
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


def _options(report: ReadReport) -> Mapping[str, object]:
    """The Parquet writer's options. A snapshot has its own, since no tag and hardly a value comes
    twice in it."""
    options = parquet_options(READINGS.arrow)
    if report.network:
        options["use_dictionary"].remove("tag")
        options["column_encoding"]["value"] = "BYTE_STREAM_SPLIT"
    return options


@lru_cache(maxsize=2)
def _base_network(edition: NetworkEdition) -> BaseNetwork:
    """The master data's equipment, against which a snapshot's is stored as a difference."""
    return BaseNetwork(
        Equipment.of(
            edition.buses, edition.branches, edition.points, edition.switches, edition.nameplates
        )
    )
