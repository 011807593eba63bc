"""Takes the workspace's inbox and the overlays' into a scratch lake, and plans each scenario's days."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pydantic import BaseModel

from gridtoll.analysis.study.scenarios import Scenario, Study
from gridtoll.errors import InputError, some
from gridtoll.network.snapshots.planned import Planned
from gridtoll.periods import spans
from gridtoll.readings.ingest import Intake, ingest
from gridtoll.readings.ingest.inbox import inbox_files
from gridtoll.settlement.job import Job
from gridtoll.settlement.plan import Planner
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake, file_digest
from gridtoll.storage.shadow import branch_of, inputs_of
from gridtoll.workspace.edits import reads_files_otherwise


class ScenarioJob(BaseModel):
    """One scenario's part of a day's work."""

    job: Job
    is_charged: bool
    """False for a day outside the span, on which only a pool's peaks may lie."""
    has_pools: bool
    """If so, the day's inputs are kept for them."""
    has_method_pools: bool
    """If so, its flows are kept too."""


class DayJob(BaseModel):
    """All that a worker needs to price one day."""

    day: date
    scenarios: dict[str, ScenarioJob]


@dataclass(frozen=True)
class Plan:
    """The work of a study."""

    lake: Lake
    """The scratch lake, which has the readings and the master data of all scenarios."""
    planners: dict[str, Planner]
    """By scenario."""
    jobs: list[DayJob]
    """In order of time, for the days on which any scenario has readings."""
    overlay_days: dict[str, set[date]]
    """For each scenario whose overlay has readings: the days that those are for."""
    notes: list[str]


def plan_study(study: Study, work: Path) -> Plan:
    """`work` is an empty folder for the scratch lake."""
    lake = inputs_of(Lake(study.base.root), work / "base")
    notes = _in_words(ingest(lake, study.base))
    planners = {study.scenarios[0].name: Planner(lake, study.base)}
    overlay_days = {}
    for number, scenario in enumerate(study.scenarios[1:]):
        own = _with_own_files(lake, work / f"scenario-{number}", scenario, notes)
        planners[scenario.name] = Planner(own, scenario.workspace)
        if scenario.inbox and (files := inbox_files(own.root)):
            overlay_days[scenario.name] = _days_of(
                Arrivals(own, scenario.workspace.settings), files
            )
    notes += _notes_on_coverage(study, overlay_days)
    by_day: dict[date, dict[str, ScenarioJob]] = {}
    for scenario in study.scenarios:
        for job in _jobs_of(study, scenario, planners[scenario.name]):
            by_day.setdefault(job.job.day, {})[scenario.name] = job
    jobs = [DayJob.model_construct(day=day, scenarios=own) for day, own in sorted(by_day.items())]
    return Plan(lake, planners, jobs, overlay_days, list(dict.fromkeys(notes)))


def _with_own_files(lake: Lake, folder: Path, scenario: Scenario, notes: list[str]) -> Lake:
    """An overlay's files arrive last, so their readings win. Another length of period, or other
    boundary files, have the workspace's files read again."""
    if not (scenario.inbox or reads_files_otherwise(scenario.written.change)):
        return lake
    own = branch_of(lake, folder, scenario.inbox or lake.root / "inbox")
    files = inbox_files(own.root) if scenario.inbox else {}
    _withdraw_copies(Arrivals(own, scenario.workspace.settings), files)
    intake = ingest(own, scenario.workspace)
    if scenario.inbox and intake.unread:
        heading = f"Scenario {scenario.name} has files in {scenario.inbox} that cannot be read."
        raise InputError("\n  ".join([heading, *intake.unread]))
    lines = [line for line in _in_words(intake) if line not in notes]
    if ignored := [name for name in files if scenario.workspace.settings.source_for(name).ignore]:
        lines.append(
            f"{some(ignored)}: is not read, since its [[sources]] entry has ignore = true."
        )
    notes += [f"Scenario {scenario.name}: {line}" for line in lines]
    return own


def _withdraw_copies(arrivals: Arrivals, files: dict[str, Path]) -> None:
    """Content counts once, so an overlay's copy of a workspace's file would be passed over, though
    it is meant to undo the corrections since. The same snapshot may stand for other times too."""
    hashes = {name: file_digest(path) for name, path in files.items()}
    for arrival in arrivals.all() if files else ():
        is_snapshot = arrival.readings and arrival.readings.snapshot_time is not None
        copies = [hashes.get(arrival.name)] if is_snapshot else hashes.values()
        if arrival.sha256 and arrival.sha256 in copies:
            arrivals.withdraw(arrival)


def _days_of(arrivals: Arrivals, names: Container[str]) -> set[date]:
    """Those on which the latest files of these names have readings."""
    latest = {arrival.name: arrival.readings for arrival in arrivals.all() if arrival.name in names}
    return {day for readings in latest.values() if readings for day in readings.days}


def _notes_on_coverage(study: Study, overlay_days: dict[str, set[date]]) -> Iterator[str]:
    """Where a point has readings of the workspace's too, a lack of the overlay's blocks nothing."""
    for name, days in overlay_days.items():
        if lacking := set(study.days) - days:
            yield (
                f"Scenario {name}: its inbox/ has no readings for {spans(lacking)}, so the workspace's "
                "count then, with any switch states from before."
            )


def _in_words(intake: Intake) -> list[str]:
    return [*intake.notes, *(f"Not read: {line}" for line in intake.unread)]


def _jobs_of(study: Study, scenario: Scenario, planner: Planner) -> list[ScenarioJob]:
    workspace, charged = scenario.workspace, set(study.days)
    pools = [pool for era in workspace.eras for pool in era.pools.values()]
    # Given periods stand for all the time, peaks included.
    for_peaks = () if study.hours else filter(workspace.is_in_peak_window, planner.pieces)
    planned: dict[tuple[int, int], Planned] = {}
    jobs = []
    for job in planner.due({*charged, *for_peaks}, recompute=True):
        epochs = (study.base.epoch(job.day), workspace.epoch(job.day))
        if epochs not in planned:
            planned[epochs] = study.planned(scenario, job.day)
        own = {"stand_for": study.hours.get(job.day, {}), "planned": planned[epochs]}
        jobs.append(
            ScenarioJob.model_construct(
                job=job.model_copy(update=own),
                is_charged=job.day in charged,
                has_pools=bool(pools),
                has_method_pools=any(pool.method for pool in pools),
            )
        )
    return jobs
