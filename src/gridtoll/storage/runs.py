"""Runs in the lake: `runs/DATE/vN/`, each a version of one day."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridtoll.periods import Calendar
from gridtoll.release import Release
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.results import FINDINGS
from gridtoll.schemas.settings import Rules
from gridtoll.schemas.table import Table
from gridtoll.storage.lake import MANIFEST, Lake, listing, read_json, read_parquet


@dataclass(frozen=True)
class Run:
    day: date
    version: int
    folder: Path

    @property
    def key(self) -> int:
        return int(f"{self.day:%Y%m%d}{self.version:06}")

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return dict(read_json(self.folder / MANIFEST))

    @property
    def fingerprint(self) -> str:
        return str(self.manifest["fingerprint"])

    @property
    def id(self) -> str:
        return f"{self.day}-v{self.version}-{self.fingerprint[:12]}"

    @property
    def grid_key(self) -> str:
        """The lake's object that holds the day's master data."""
        return str(self.manifest["grid"])

    @property
    def readings_keys(self) -> list[str]:
        """The lake's readings that the day was assembled from."""
        return list(self.manifest["readings"])

    @property
    def cost(self) -> int:
        """The day's cost in millionths; 0 if it is blocked."""
        return int(self.manifest["cost"] or 0)

    @property
    def release(self) -> Release:
        return Release.in_manifest(self.manifest)

    @property
    def settled(self) -> bool:
        return bool(self.manifest["status"] == "settled")

    @cached_property
    def rules(self) -> Rules:
        return Rules(**self.manifest["rules"])

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """Of its periods: all of the day's, unless it is a study's run of a few."""
        if chosen := self.manifest.get("starts"):
            return np.array(chosen, np.int64)
        return Calendar(self.rules.settlement).starts(self.day)

    @property
    def repeats(self) -> NDArray[np.float64]:
        """[period] How many times each counts: once, unless it stands for longer in a study."""
        return np.array(self.manifest.get("repeats") or np.ones(len(self.starts)), float)

    def path(self, table: Table) -> Path:
        return self.folder / f"{table.name}.parquet"

    def has(self, table: Table) -> bool:
        return self.path(table).name in self.manifest["files"]

    def read(self, table: Table) -> pa.Table:
        return read_parquet(self.path(table)) if self.has(table) else table.arrow.empty_table()

    def findings(self) -> list[Finding]:
        return [Finding(**row) for row in self.read(FINDINGS).drop(["run_key"]).to_pylist()]

    def row(self) -> dict[str, Any]:
        return {
            "run_key": self.key,
            "run_id": self.id,
            "settlement_date": self.day,
            "version": self.version,
            "status": self.manifest["status"],
            "created_at": datetime.fromisoformat(self.manifest["created_at"]),
            "fingerprint": self.fingerprint,
        }


def run_at(lake: Lake, day: date, version: int) -> Run:
    return Run(day, version, lake.folder / "runs" / str(day) / f"v{version}")


def versions(lake: Lake, day: date) -> list[Run]:
    numbers = sorted(int(path.name[1:]) for path in listing(lake.folder / "runs" / str(day)))
    return [run_at(lake, day, number) for number in numbers]


def history(lake: Lake) -> dict[date, list[Run]]:
    """Every day's runs, oldest first."""
    days = (date.fromisoformat(path.name) for path in listing(lake.folder / "runs"))
    return {day: runs for day in days if (runs := versions(lake, day))}


def last_settled(runs: list[Run]) -> Run | None:
    return next((run for run in reversed(runs) if run.settled), None)


def data_docs_path(root: Path, run: Run) -> Path:
    return root / "reports" / "validation" / f"{run.day}-v{run.version}.html"
