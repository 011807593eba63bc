"""All that a worker needs to settle one day: references into the lake, and the settings."""

import uuid
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel

from gridtoll.errors import GridtollError
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.planned import Planned
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.snapshots.timeline import OpeningSnapshot
from gridtoll.readings.tags import Alias, Series, Tags
from gridtoll.schemas.expectations import OwnExpectation
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import QUANTITIES
from gridtoll.schemas.settings import Rules
from gridtoll.storage.lake import Lake, digest, read_json

_Job = TypeVar("_Job", bound=BaseModel)
# A study has a grid for each of its scenarios on every day.
GRIDS_KEPT = 12


class Job(BaseModel):
    """One day to settle. It holds the settings, and names all larger inputs by their keys in the
    lake."""

    day: date
    rules: Rules
    grid: str
    """The lake's object with the day's master data."""
    aliases: str
    """The lake's object with tags.csv."""
    pieces: dict[date, list[FileDay]]
    """The readings that can bear on the day, by their own day. The name is part of the hash in
    `sources`: under another, every stored day would be assembled once more."""
    opening: list[tuple[Series, float]]
    """The switch states and taps that tables gave before the day, and since `opening_snapshot`."""
    file_findings: list[Finding]
    """What reading the files found about this day."""
    latest_version: int
    """The day's latest version when the job was made; 0 if it had no run."""
    grid_as_written: str = ""
    """A hash of what the operator wrote to give `grid`."""
    recompute: bool = False
    """Whether to calculate the day even if its inputs are unchanged."""
    when_missing: dict[str, str] = {}
    """The column of points.csv, by point. Like the quality settings, it counts only by what it does
    to the readings."""
    opening_snapshot: OpeningSnapshot | None = None
    reference_bus: str | None = None
    """The setting of that name. It is also part of `grid`, where it cannot be told from the network
    file's slack."""
    nameplates: dict[str, str] = {}
    """The network file's nameplates, once there are snapshots to match by them."""
    network_refusal: str | None = None
    """Why no period can be solved on the master data's network, if none can."""
    corrected: list[str] | None = None
    """The ids in the network file that lake format 1 read otherwise (`Workspace.corrected_on`)."""
    stand_for: dict[int, float] = {}
    """In a study of a few periods: by each one's start, the hours that it stands for."""
    planned: Planned = Planned()
    """In a study: how the scenario's grid differs from the workspace's."""
    expectations: str = ""
    """The lake's object with the operator's own expectations for the day; empty if none apply."""

    def all_file_days(self) -> list[FileDay]:
        """The readings of `pieces` and of the opening snapshot."""
        opening = self.opening_snapshot.file_days if self.opening_snapshot else []
        return [
            *opening,
            *(file_day for file_days in self.pieces.values() for file_day in file_days),
        ]

    def sources(self) -> str:
        """A hash that changes whenever the day's inputs may have. Unlike the fingerprint, it needs
        no readings."""
        implied = {"grid_as_written", "recompute", "reference_bus", "corrected"}
        return digest(self.model_dump_json(exclude_defaults=True, exclude=implied))


def write_job(lake: Lake, job: BaseModel) -> str:
    """Leaves the job where a worker finds it until the run ends, and returns the file's name."""
    lake.staging.mkdir(exist_ok=True)
    name = f"{uuid.uuid4().hex}.json"
    (lake.staging / name).write_text(job.model_dump_json(), "utf-8")
    return name


def read_job(lake: Lake, name: str, model: type[_Job]) -> _Job:
    """The job that `write_job` left under this name."""
    require_seen(lake.staging / name, lake)
    return model.model_validate_json((lake.staging / name).read_bytes())


def require_seen(path: Path, lake: Lake) -> None:
    """Raises GridtollError if this worker cannot see a path that the writer has put into the lake."""
    if not path.exists():
        raise GridtollError(
            f"A worker does not see the workspace at {lake.root}. Mount it at that path on "
            "every worker."
        )


@dataclass(frozen=True)
class DayResult:
    """How one day stands after a settlement run.

    Attributes:
        day: The settlement day.
        status: "settled"; "blocked" by an error in its inputs; "missing" if it has no readings;
            "failed" by any other fault; "closed" if its month is; or "not billed" if it lies outside
            ``[settlement]`` start and end.
        version: The version of its latest run, if it is settled or blocked; else 0.
        new: Whether this run stored that version.
        reason: Why it is blocked, missing or failed.
        warnings: The number of warnings, if it is newly settled.
    """

    day: date
    status: Literal["settled", "blocked", "missing", "failed", "closed", "not billed"]
    version: int = 0
    new: bool = False
    reason: str = ""
    warnings: int = 0


@lru_cache(maxsize=GRIDS_KEPT)
def _grid(path: Path) -> Grid:
    return Grid(read_json(path))


def stored_grid(lake: Lake, key: str) -> Grid:
    """The grid under this key. Each day gets the same object, so that its factorisations are kept."""
    return _grid(lake.object_path(key))


@lru_cache(maxsize=GRIDS_KEPT)
def _tags(grid: Grid, path: Path) -> Tags:
    aliases = (Alias(*row) for row in read_json(path))
    return Tags({kind: grid.elements(kind).ids for kind in QUANTITIES}, aliases)


def stored_tags(lake: Lake, job: Job) -> Tags:
    """What each tag means on the job's day."""
    return _tags(stored_grid(lake, job.grid), lake.object_path(job.aliases))


def stored_expectations(lake: Lake, job: Job) -> list[OwnExpectation]:
    """The operator's own expectations for the job's day."""
    entries = read_json(lake.object_path(job.expectations)) if job.expectations else []
    return [OwnExpectation.model_validate(entry) for entry in entries]
