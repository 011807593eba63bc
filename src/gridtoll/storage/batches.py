"""Issued documents in the lake: `invoices/N/`, one folder each time that some are issued."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gridtoll.schemas.master import Row
from gridtoll.schemas.table import Table
from gridtoll.storage.lake import MANIFEST, Lake, listing, read_json, read_parquet


@dataclass(frozen=True)
class Batch:
    number: int
    folder: Path

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return dict(read_json(self.folder / MANIFEST))

    @property
    def month(self) -> str:
        return str(self.manifest["month"])

    def path(self, table: Table) -> Path:
        return self.folder / f"{table.name}.parquet"

    def rows(self, table: Table) -> list[Row]:
        return list(read_parquet(self.path(table)).to_pylist())

    def documents(self) -> dict[str, str]:
        """The hash of each file for a customer or an owner, by its name."""
        return {
            name.removeprefix("documents/"): sha256
            for name, sha256 in self.manifest["files"].items()
            if name.startswith("documents/")
        }


def batch_at(lake: Lake, number: int) -> Batch:
    return Batch(number, lake.folder / "invoices" / f"{number:06}")


def batches(lake: Lake) -> list[Batch]:
    return [batch_at(lake, int(path.name)) for path in listing(lake.folder / "invoices")]


def deliver(lake: Lake, batch: Batch) -> None:
    """Copy to `invoices/MONTH/` those of the batch's files that are not there."""
    for name in batch.documents():
        if not (target := lake.root / "invoices" / batch.month / name).exists():
            with lake.stage() as folder:
                shutil.copyfile(batch.folder / "documents" / name, folder / name)
                lake.publish(folder / name, target)
