"""Builds a day's job from the workspace, the delivered files and the states before the day.

Most of a job is the same for all days of an epoch: those on which the same rows and settings apply.
So each such part is worked out once for its epoch.
"""

from collections.abc import Callable, Container
from datetime import date
from typing import Generic, NamedTuple, TypeVar

from gridtoll.periods import month_of
from gridtoll.readings.periods.snapshots.timeline import OpeningSnapshot
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.day_scan import States, aliases_of
from gridtoll.settlement.deliveries import Deliveries
from gridtoll.settlement.job import Job
from gridtoll.settlement.sources import stored_sources
from gridtoll.storage.lake import Lake, digest
from gridtoll.storage.runs import Run
from gridtoll.workspace.model import Workspace

_Value = TypeVar("_Value")


class JobBuilder:
    """Builds days' jobs, and stores in the lake the objects that they refer to."""

    def __init__(
        self,
        lake: Lake,
        workspace: Workspace,
        deliveries: Deliveries,
        closed_months: Container[str],
    ) -> None:
        self._lake, self._workspace = lake, workspace
        self._deliveries, self._closed_months = deliveries, closed_months
        self._aliases_key = lake.put_object(aliases_of(workspace.tables["tags"]))
        self._shared_parts = _EpochCache(workspace, self._shared_parts_on)
        self._written_grids = _EpochCache(workspace, self._hash_of_written_grid)
        self._network_changes = _NetworkChangeCache(workspace)

    def job(self, day: date, opening: States, latest: Run | None, *, recompute: bool) -> Job:
        """The day's job, given its opening states and its latest run. It lacks `grid_as_written`,
        which only a day that is due needs: see `with_written_grid`."""
        shared, era = self._shared_parts.on(day), self._workspace.era_on(day)
        return Job.model_construct(
            day=day,
            rules=shared.rules,
            grid=shared.grid_key,
            aliases=self._aliases_key,
            pieces=self._deliveries.around(day, shared.rules, shared.when_missing),
            when_missing=shared.when_missing,
            opening=opening,
            opening_snapshot=self._opening_snapshot(day),
            reference_bus=era.settings.network.reference_bus,
            nameplates=era.network.nameplates if self._deliveries.has_snapshot_by(day) else {},
            network_refusal=era.network.refusal,
            corrected=shared.corrected,
            file_findings=self._deliveries.findings.get(day, []),
            latest_version=latest.version if latest else 0,
            recompute=recompute,
            expectations=self._expectations_key(day, latest),
        )

    def with_written_grid(self, job: Job) -> Job:
        """The job with its `grid_as_written` filled in."""
        return job.model_copy(update={"grid_as_written": self._written_grids.on(job.day)})

    def _shared_parts_on(self, day: date) -> "_SharedParts":
        return _SharedParts(
            rules=self._workspace.rules_on(day),
            grid_key=self._lake.put_object(self._workspace.grid_on(day)),
            when_missing=self._workspace.when_missing_on(day),
            corrected=self._workspace.corrected_on(day),
        )

    def _hash_of_written_grid(self, day: date) -> str:
        return digest(self._workspace.grid_as_written(day))

    def _opening_snapshot(self, day: date) -> OpeningSnapshot | None:
        """The last snapshot before the day, with the elements that have changed since its own."""
        if not (last := self._deliveries.snapshot_before(day)):
            return None
        snapshot_day, file_days = last
        return OpeningSnapshot(file_days, self._network_changes.between(snapshot_day, day))

    def _expectations_key(self, day: date, latest: Run | None) -> str:
        """The key of the object with the operator's expectations for the day; empty for none.

        They are stored without their dates, so that dating one does not make other days due. A
        closed month keeps those that it was settled with.
        """
        if latest and month_of(day) in self._closed_months:
            sources = stored_sources(latest)
            return sources.expectations if sources else ""
        dates = {"valid_from", "valid_to"}
        entries = [own.model_dump(exclude=dates) for own in self._workspace.expectations_on(day)]
        return self._lake.put_object(entries) if entries else ""


class _SharedParts(NamedTuple):
    """The fields that the jobs of all days of an epoch have in common."""

    rules: Rules
    grid_key: str
    when_missing: dict[str, str]
    corrected: list[str] | None


class _EpochCache(Generic[_Value]):
    """A value for each epoch, computed on the first of its days that is asked for."""

    def __init__(self, workspace: Workspace, compute: Callable[[date], _Value]) -> None:
        self._workspace, self._compute = workspace, compute
        self._by_epoch: dict[int, _Value] = {}

    def on(self, day: date) -> _Value:
        epoch = self._workspace.epoch(day)
        if epoch not in self._by_epoch:
            self._by_epoch[epoch] = self._compute(day)
        return self._by_epoch[epoch]


class _EpochPair(NamedTuple):
    """The epochs of two days that are compared."""

    earlier: int
    later: int


class _NetworkChangeCache:
    """The ids of the branches and points that differ between two days, kept by their epochs."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._by_epochs: dict[_EpochPair, list[str]] = {}

    def between(self, earlier: date, later: date) -> list[str]:
        epochs = _EpochPair(self._workspace.epoch(earlier), self._workspace.epoch(later))
        if epochs not in self._by_epochs:
            self._by_epochs[epochs] = self._workspace.network_changes_between(earlier, later)
        return self._by_epochs[epochs]
