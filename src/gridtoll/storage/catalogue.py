"""Copies of the settings and master data in the lake, so that the lake alone can be loaded."""

from pathlib import Path

import pyarrow as pa

from gridtoll.errors import InputError
from gridtoll.money import from_micro, to_micro
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.settings import Settings
from gridtoll.storage.lake import MANIFEST, Lake, digest, listing, read_json, write_parquet
from gridtoll.workspace.load import Workspace


def latest(lake: Lake) -> Path | None:
    return next(reversed(listing(lake.folder / "master")), None)


def stored_settings(lake: Lake) -> Settings:
    if (folder := latest(lake)) is None:
        raise InputError(f"{lake.root} has no lake yet. Run `gridtoll settle` or `backfill` first.")
    return Settings(**read_json(folder / MANIFEST)["settings"])


def store(lake: Lake, workspace: Workspace) -> None:
    """Add a copy, unless the latest one is the same."""
    settings = workspace.settings.model_dump(mode="json", exclude_unset=True)
    columns = {
        table.name: {n: [row[n] for row in workspace.tables[table.name]] for n in table.names}
        for table in MASTER_TABLES
    }
    content, last = digest([settings, columns]), latest(lake)
    if last and read_json(last / MANIFEST)["content"] == content:
        return
    with lake.stage() as folder:
        for table in MASTER_TABLES:
            values = columns[table.name]
            for name in (column.name for column in table.columns if column.kind == "total"):
                values[name] = [v if v is None else from_micro(to_micro(v)) for v in values[name]]
            write_parquet(pa.table(values, table.arrow), folder / f"{table.name}.parquet")
        target = lake.folder / "master" / f"{int(last.name) + 1 if last else 1:06}"
        lake.seal(folder, target, {"content": content, "settings": settings})
