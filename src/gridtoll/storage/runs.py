"""Runs in the lake: `runs/DATE/vN/`, each a version of one day."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import Field

from gridtoll.periods import Calendar
from gridtoll.release import Release
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import Row
from gridtoll.schemas.results import FINDINGS
from gridtoll.schemas.settings import Rules
from gridtoll.schemas.table import Table
from gridtoll.storage.lake import MANIFEST, JsonObject, Lake, listing, read_parquet, read_record
from gridtoll.storage.manifests import Manifest


class RunRecord(Manifest):
    """The manifest of a day's run."""

    settlement_date: date
    version: int
    status: Literal["settled", "blocked"]
    fingerprint: str
    """A hash of all inputs that can change the day's result."""
    created_at: str
    """In ISO 8601, with the offset +00:00."""
    rules: JsonObject
    """The day's settings. Few readers need them, so only `Run.rules` validates them."""
    grid: str
    """The key of the lake's object that holds the day's master data."""
    readings: list[str]
    """The keys of the readings that the day was assembled from."""
    cost: int | None
    """In millionths; None if the day is blocked."""
    starts: list[int] = Field(default_factory=list)
    """Only in a study's run of a few periods: their starts."""
    repeats: list[float] = Field(default_factory=list)
    """Only in such a run: how many times each of them counts."""


@dataclass(frozen=True)
class Run:
    """One stored version of a day, settled or blocked. Its files are read when first needed."""

    day: date
    version: int
    folder: Path

    @property
    def key(self) -> int:
        """The number that stands for it in the database: YYYYMMDD, then the version in six digits."""
        return int(f"{self.day:%Y%m%d}{self.version:06}")

    @cached_property
    def record(self) -> RunRecord:
        return read_record(self.folder / MANIFEST, RunRecord)

    @property
    def fingerprint(self) -> str:
        return self.record.fingerprint

    @property
    def id(self) -> str:
        return f"{self.day}-v{self.version}-{self.fingerprint[:12]}"

    @property
    def grid_key(self) -> str:
        """The lake's object that holds the day's master data."""
        return self.record.grid

    @property
    def readings_keys(self) -> list[str]:
        """The lake's readings that the day was assembled from."""
        return list(self.record.readings)

    @property
    def cost(self) -> int:
        """The day's cost in millionths; 0 if it is blocked."""
        return self.record.cost or 0

    @property
    def release(self) -> Release:
        return self.record.release

    @property
    def settled(self) -> bool:
        return self.record.status == "settled"

    @cached_property
    def rules(self) -> Rules:
        return Rules(**self.record.rules)

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """[period] The start of each period: all of the day's, unless it is a study's run of a few."""
        if chosen := self.record.starts:
            return np.array(chosen, np.int64)
        return Calendar(self.rules.settlement).starts(self.day)

    @property
    def repeats(self) -> NDArray[np.float64]:
        """[period] How many times each counts: once, unless it stands for longer in a study."""
        return np.array(self.record.repeats or np.ones(len(self.starts)), float)

    def path(self, table: Table) -> Path:
        return self.folder / f"{table.name}.parquet"

    def has(self, table: Table) -> bool:
        return self.path(table).name in self.record.files

    def read(self, table: Table) -> pa.Table:
        """One of its tables; empty if it stored none."""
        return read_parquet(self.path(table)) if self.has(table) else table.arrow.empty_table()

    def findings(self) -> list[Finding]:
        return [Finding(**row) for row in self.read(FINDINGS).drop(["run_key"]).to_pylist()]

    def row(self) -> Row:
        """Its row in the database's log of runs."""
        return {
            "run_key": self.key,
            "run_id": self.id,
            "settlement_date": self.day,
            "version": self.version,
            "status": self.record.status,
            "created_at": datetime.fromisoformat(self.record.created_at),
            "fingerprint": self.fingerprint,
        }


def run_at(lake: Lake, day: date, version: int) -> Run:
    return Run(day, version, lake.folder / "runs" / str(day) / f"v{version}")


def versions(lake: Lake, day: date) -> list[Run]:
    """The day's runs, oldest first."""
    numbers = sorted(int(path.name[1:]) for path in listing(lake.folder / "runs" / str(day)))
    return [run_at(lake, day, number) for number in numbers]


def history(lake: Lake) -> dict[date, list[Run]]:
    """Every day's runs, oldest first."""
    days = (date.fromisoformat(path.name) for path in listing(lake.folder / "runs"))
    return {day: runs for day in days if (runs := versions(lake, day))}


def last_settled(runs: list[Run]) -> Run | None:
    """The newest of a day's runs that is not blocked, if there is one."""
    return next((run for run in reversed(runs) if run.settled), None)


def data_docs_path(root: Path, run: Run) -> Path:
    """Where the page on a run's failed validation is, if it has one."""
    return root / "reports" / "validation" / f"{run.day}-v{run.version}.html"
