"""Issued documents in the lake: `invoices/N/`, one folder each time that some are issued."""

import shutil
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel

from gridtoll.release import Release
from gridtoll.schemas.master import Row
from gridtoll.schemas.table import Table
from gridtoll.storage.lake import MANIFEST, Lake, listing, read_parquet, read_record
from gridtoll.storage.manifests import Manifest
from gridtoll.storage.pool_runs import PoolRun, pool_run_at
from gridtoll.storage.runs import Run, run_at


class IssueRecord(BaseModel):
    """What a batch's manifest says of its issue. The fields with defaults are absent in format 1."""

    month: str
    currency: str
    series: str
    """The series in which the invoices and notes are numbered."""
    count: int
    """The number of invoices and notes."""
    runs: dict[date, int]
    """The version of each day that was billed."""
    cost_before: int
    """The tariff year's running total on which the month was rounded, in millionths."""
    loss_payee: str
    """The party that receives the charges for losses."""
    loss_payees: dict[date, str] = {}
    """The days on which another party than `loss_payee` receives the charges for losses."""
    remittance_series: str | None = None
    """The series in which the owners' statements are numbered."""
    remittance_count: int = 0
    issuer_id: str | None = None
    tax_rate: Decimal | None = None
    """The month's rate, for the parties that have none of their own."""
    appearance: str | None = None
    """A hash of the template, the logo and the other settings that shape the files."""
    pool_runs: list[int] = []
    """The numbers of the pools' runs that were billed."""


@dataclass(frozen=True)
class Batch:
    """The documents of one month that were issued together, with their tables."""

    number: int
    """Its place among all of the lake's batches, from 1."""
    folder: Path

    @cached_property
    def manifest(self) -> Manifest:
        """The hashes of its files, its seal and its release."""
        return read_record(self.folder / MANIFEST, Manifest)

    @cached_property
    def record(self) -> IssueRecord:
        return read_record(self.folder / MANIFEST, IssueRecord)

    @property
    def month(self) -> str:
        return self.record.month

    @property
    def release(self) -> Release:
        return self.manifest.release

    def path(self, table: Table) -> Path:
        return self.folder / f"{table.name}.parquet"

    def has(self, table: Table) -> bool:
        return self.path(table).name in self.manifest.files

    def rows(self, table: Table) -> list[Row]:
        """The rows of one of its tables, with None in the columns that came after the batch's
        format."""
        rows = read_parquet(self.path(table)).to_pylist() if self.has(table) else []
        return [dict.fromkeys(table.names) | row for row in rows]

    def runs(self, lake: Lake) -> list[Run]:
        """The days' runs that it billed, in order of date."""
        return [run_at(lake, day, version) for day, version in sorted(self.record.runs.items())]

    def pools(self, lake: Lake) -> list[PoolRun]:
        """The pools' runs that it billed."""
        return [pool_run_at(lake, self.month, number) for number in self.record.pool_runs]

    def documents(self) -> dict[str, str]:
        """The hash of each file for a customer or an owner, by its name."""
        return {
            name.removeprefix("documents/"): sha256
            for name, sha256 in self.manifest.files.items()
            if name.startswith("documents/")
        }


def batch_at(lake: Lake, number: int) -> Batch:
    return Batch(number, lake.folder / "invoices" / f"{number:06}")


def batches(lake: Lake) -> list[Batch]:
    """All batches, in the order of their issue."""
    return [batch_at(lake, int(path.name)) for path in listing(lake.folder / "invoices")]


def batches_by_month(lake: Lake) -> dict[str, list[Batch]]:
    """The issued months in order, each with its batches in the order of their issue."""
    by_month: dict[str, list[Batch]] = {}
    for batch in batches(lake):
        by_month.setdefault(batch.month, []).append(batch)
    return dict(sorted(by_month.items()))


def deliver(lake: Lake, batch: Batch) -> None:
    """Copy to `invoices/MONTH/` those of the batch's files that are not there."""
    for name in batch.documents():
        if not (target := lake.root / "invoices" / batch.month / name).exists():
            with lake.stage() as folder:
                shutil.copyfile(batch.folder / "documents" / name, folder / name)
                lake.publish(folder / name, target)
