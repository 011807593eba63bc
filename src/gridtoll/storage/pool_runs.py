"""Pools' runs in the lake: `pools/MONTH/N/`, each a version of one pool's month.

They are numbered through the month, so that no pool's name has to be a folder's.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal

import pyarrow as pa

from gridtoll.money import from_micro
from gridtoll.release import Release
from gridtoll.schemas.master import Row
from gridtoll.schemas.table import Table
from gridtoll.storage.lake import MANIFEST, Lake, listing, read_parquet, read_record
from gridtoll.storage.manifests import Manifest

PoolStatus = Literal["final", "provisional", "blocked", "withdrawn"]


class PoolRecord(Manifest):
    """The manifest of a pool's run."""

    pool: str
    version: int
    """Counts the runs of this pool in this month, from 1."""
    status: PoolStatus
    reasons: list[str]
    """Why it is provisional or blocked."""
    warnings: list[str]
    cost: int
    """The month's cost in millionths."""
    billed: int
    """The sum of the lines in millionths."""
    fingerprint: str
    """A hash of the job that it was calculated from."""
    created_at: datetime


@dataclass(frozen=True)
class PoolRun:
    """One stored version of a pool's month."""

    month: str
    number: int
    """Its place among the runs of all pools in the month, from 1."""
    folder: Path

    @cached_property
    def record(self) -> PoolRecord:
        return read_record(self.folder / MANIFEST, PoolRecord)

    @property
    def pool(self) -> str:
        return self.record.pool

    @property
    def key(self) -> int:
        """The number that stands for it in the database: YYYYMM, then `number` in six digits."""
        return int(f"{self.month.replace('-', '')}{self.number:06}")

    @property
    def id(self) -> str:
        return f"{self.month}-{self.pool}-v{self.record.version}-{self.record.fingerprint[:12]}"

    @property
    def release(self) -> Release:
        return self.record.release

    @property
    def has_charges(self) -> bool:
        return self.record.status in ("final", "provisional")

    def path(self, table: Table) -> Path:
        return self.folder / f"{table.name}.parquet"

    def has(self, table: Table) -> bool:
        return self.path(table).name in self.record.files

    def read(self, table: Table) -> pa.Table:
        """One of its tables; empty if it stored none."""
        return read_parquet(self.path(table)) if self.has(table) else table.arrow.empty_table()

    def row(self) -> Row:
        """Its row in the database's log of pools' runs."""
        record = self.record
        return {
            "pool_run_key": self.key,
            "run_id": self.id,
            "month": self.month,
            **record.model_dump(include={"pool", "version", "status", "created_at", "fingerprint"}),
            "reason": " ".join(record.reasons) or None,
            "warnings": " ".join(record.warnings) or None,
            "cost": from_micro(record.cost),
            "billed": from_micro(record.billed),
        }


def pool_run_at(lake: Lake, month: str, number: int) -> PoolRun:
    return PoolRun(month, number, lake.folder / "pools" / month / f"{number:06}")


def pool_months(lake: Lake) -> list[str]:
    """The months that have a run of any pool, in order."""
    return [folder.name for folder in listing(lake.folder / "pools")]


def pool_runs(lake: Lake, month: str) -> list[PoolRun]:
    """The month's runs of all pools, oldest first."""
    folders = listing(lake.folder / "pools" / month)
    return [pool_run_at(lake, month, int(folder.name)) for folder in folders]


def latest_pool_runs(lake: Lake, month: str) -> dict[str, PoolRun]:
    """Each pool's latest run in the month, whatever its status."""
    return {run.pool: run for run in pool_runs(lake, month)}


def current_pool_runs(lake: Lake, month: str) -> list[PoolRun]:
    """The runs whose charges count for the month, as the views show them: a blocked run leaves the
    charges of the one before."""
    shown = {run.pool: run for run in pool_runs(lake, month) if run.record.status != "blocked"}
    return [run for _, run in sorted(shown.items()) if run.has_charges]
