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
    JsonObject,
    Lake,
    digest,
    listing,
    read_parquet,
    read_record,
    write_parquet,
)
from gridtoll.storage.manifests import Manifest
from gridtoll.workspace.dated_rows import IMPLIED
from gridtoll.workspace.model import Workspace


class _CopyRecord(Manifest):
    """The manifest of a copy."""

    content: str
    """A hash of the settings and of all rows."""
    settings: JsonObject
    """Those that the operator has set. Few readers need them, so they are validated on use."""


def _record_in(folder: Path) -> _CopyRecord:
    return read_record(folder / MANIFEST, _CopyRecord)


def latest(lake: Lake) -> Path | None:
    """The folder of the newest copy; None if the lake has none."""
    return next(reversed(listing(lake.folder / "master")), None)


@dataclass(frozen=True)
class MasterCopy:
    """One stored copy of the settings and the master data."""

    folder: Path
    settings: Settings

    def rows(self, table: MasterTable) -> list[Row]:
        paths = table_files(self.folder, table)
        return [table.row(row) for path in paths for row in read_parquet(path).to_pylist()]


def table_files(folder: Path, table: MasterTable) -> list[Path]:
    """The table's file in a copy's folder, as a list: it is empty in a copy from before there were
    pools."""
    path = folder / f"{table.name}.parquet"
    is_later = table in POOL_TABLES and path.name not in _record_in(folder).files
    return [] if is_later else [path]


def latest_copy(lake: Lake) -> MasterCopy:
    """The newest copy. Raises InputError if the lake has none."""
    if (folder := latest(lake)) is None:
        raise InputError(f"{lake.root} has no lake yet. Run `gridtoll settle` or `backfill` first.")
    return MasterCopy(folder, Settings(**_record_in(folder).settings))


def stored_settings(lake: Lake) -> Settings:
    """The settings of the newest copy. Raises InputError if the lake has none."""
    return latest_copy(lake).settings


def copies_in_format_1(lake: Lake) -> list[MasterCopy]:
    """The copies that format 1 stored, newest first. It did not record which of them a run or an
    issue was made from."""
    records = {folder: _record_in(folder) for folder in listing(lake.folder / "master")}
    return [
        MasterCopy(folder, Settings(**record.settings))
        for folder, record in reversed(records.items())
        if not record.build
    ]


_Columns = dict[str, list[Any]]
"""A table's cells, by column."""


class _Content(NamedTuple):
    """The settings and the tables that a copy holds."""

    settings: JsonObject
    columns: dict[str, _Columns]
    """By the table's name."""


def _content_of(workspace: Workspace) -> _Content:
    settings = workspace.settings.model_dump(mode="json", exclude_unset=True, by_alias=True)
    # The table of buses has no dates, so a bus of several networks stands as in the last.
    buses = {row["bus_id"]: row for row in workspace.tables["buses"]}
    unplaced = {"from_bus": None, "to_bus": None, "x_pu": None}
    branches = [row | unplaced if IMPLIED in row else row for row in workspace.tables["branches"]]
    rows = workspace.tables | {"buses": list(buses.values()), "branches": branches}
    columns = {
        table.name: {name: [row[name] for row in rows[table.name]] for name in table.names}
        for table in MASTER_TABLES
    }
    return _Content(settings, columns)


def is_current(lake: Lake, workspace: Workspace) -> bool:
    """Whether the latest copy is the same as the workspace."""
    last = latest(lake)
    return bool(last and _record_in(last).content == digest(_content_of(workspace)))


def store(lake: Lake, workspace: Workspace) -> None:
    """Add a copy, unless the latest one is the same."""
    if is_current(lake, workspace):
        return
    settings, columns = _content_of(workspace)
    record = _CopyRecord(
        content=digest([settings, columns]),
        settings=settings,
        gridtoll=this_release().version,
        build=this_release().build,
    )
    number = int(last.name) + 1 if (last := latest(lake)) else 1
    with lake.stage() as folder:
        for table in MASTER_TABLES:
            write_parquet(_as_arrow(table, columns[table.name]), folder / f"{table.name}.parquet")
        lake.seal(
            folder, lake.folder / "master" / f"{number:06}", record.model_dump(exclude_unset=True)
        )


def _as_arrow(table: MasterTable, columns: _Columns) -> pa.Table:
    """The table as it is stored, with its amounts of money rounded to millionths."""
    rounded = {
        column.name: [
            None if amount is None else from_micro(to_micro(amount))
            for amount in columns[column.name]
        ]
        for column in table.columns
        if column.kind == "total"
    }
    return pa.table(columns | rounded, table.arrow)
