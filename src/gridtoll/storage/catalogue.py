"""Copies of the settings and master data in the lake, so that the lake alone can be loaded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from gridtoll.errors import InputError
from gridtoll.money import from_micro, to_micro
from gridtoll.release import this_release
from gridtoll.schemas.master import MASTER_TABLES, POOL_TABLES, MasterTable, Row
from gridtoll.schemas.settings import Settings
from gridtoll.storage.lake import (
    MANIFEST,
    Lake,
    digest,
    listing,
    read_json,
    read_parquet,
    write_parquet,
)
from gridtoll.workspace.checks import IMPLIED
from gridtoll.workspace.model import Workspace


def latest(lake: Lake) -> Path | None:
    return next(reversed(listing(lake.folder / "master")), None)


@dataclass(frozen=True)
class MasterCopy:
    folder: Path
    settings: Settings

    def rows(self, table: MasterTable) -> list[Row]:
        paths = table_files(self.folder, table)
        return [table.row(row) for path in paths for row in read_parquet(path).to_pylist()]


def table_files(folder: Path, table: MasterTable) -> list[Path]:
    """One, or none in a copy from before there were pools."""
    path = folder / f"{table.name}.parquet"
    is_later = table in POOL_TABLES and path.name not in read_json(folder / MANIFEST)["files"]
    return [] if is_later else [path]


def latest_copy(lake: Lake) -> MasterCopy:
    if (folder := latest(lake)) is None:
        raise InputError(f"{lake.root} has no lake yet. Run `gridtoll settle` or `backfill` first.")
    return MasterCopy(folder, Settings(**read_json(folder / MANIFEST)["settings"]))


def stored_settings(lake: Lake) -> Settings:
    return latest_copy(lake).settings


def copies_in_format_1(lake: Lake) -> list[MasterCopy]:
    """Newest first. Format 1 did not record which of them a run or an issue was made from."""
    manifests = {folder: read_json(folder / MANIFEST) for folder in listing(lake.folder / "master")}
    return [
        MasterCopy(folder, Settings(**manifest["settings"]))
        for folder, manifest in reversed(manifests.items())
        if "build" not in manifest
    ]


class _Content(NamedTuple):
    """What a copy holds."""

    settings: dict[str, Any]
    columns: dict[str, dict[str, list[Any]]]
    """By table and column."""


def _content_of(workspace: Workspace) -> _Content:
    settings = workspace.settings.model_dump(mode="json", exclude_unset=True, by_alias=True)
    # The table of buses has no dates, so a bus of several networks stands as in the last.
    buses = {row["bus_id"]: row for row in workspace.tables["buses"]}
    unplaced = {"from_bus": None, "to_bus": None, "x_pu": None}
    branches = [row | unplaced if IMPLIED in row else row for row in workspace.tables["branches"]]
    rows = workspace.tables | {"buses": list(buses.values()), "branches": branches}
    columns = {
        table.name: {n: [row[n] for row in rows[table.name]] for n in table.names}
        for table in MASTER_TABLES
    }
    return _Content(settings, columns)


def is_current(lake: Lake, workspace: Workspace) -> bool:
    """Whether the latest copy is the same as the workspace."""
    last = latest(lake)
    return bool(last and read_json(last / MANIFEST)["content"] == digest(_content_of(workspace)))


def store(lake: Lake, workspace: Workspace) -> None:
    """Add a copy, unless the latest one is the same."""
    if is_current(lake, workspace):
        return
    settings, columns = _content_of(workspace)
    content, last = digest([settings, columns]), latest(lake)
    with lake.stage() as folder:
        for table in MASTER_TABLES:
            values = columns[table.name]
            for name in (column.name for column in table.columns if column.kind == "total"):
                values[name] = [v if v is None else from_micro(to_micro(v)) for v in values[name]]
            write_parquet(pa.table(values, table.arrow), folder / f"{table.name}.parquet")
        target = lake.folder / "master" / f"{int(last.name) + 1 if last else 1:06}"
        manifest = {"content": content, "settings": settings, **this_release().as_fields()}
        lake.seal(folder, target, manifest)
