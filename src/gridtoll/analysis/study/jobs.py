"""Plans a study: a job for each day, with each scenario's part of it."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pydantic import BaseModel

from gridtoll.analysis.study.inboxes import Inboxes
from gridtoll.analysis.study.scenarios import Scenario, Study
from gridtoll.network.snapshots.planned import Planned
from gridtoll.periods import month_of
from gridtoll.readings.periods.snapshots.timeline import OpeningSnapshot
from gridtoll.schemas.study import BASE
from gridtoll.settlement.job import Job
from gridtoll.settlement.plan import Planner
from gridtoll.storage.closings import closed_months
from gridtoll.storage.lake import Lake


class ScenarioJob(BaseModel):
    """One scenario's part of a day's work."""

    job: Job
    is_charged: bool
    """False for a day outside the span, on which only a pool's peaks may lie."""
    has_pools: bool
    """Whether the scenario has pools, for which the day's inputs are then kept."""
    has_method_pools: bool
    """Whether a method shares any of them, for which the day's flows are kept too."""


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
    """A job for each day on which any scenario has readings, in order of time."""
    overlay_days: dict[str, set[date]]
    """For each scenario whose overlay has readings: the days that those are for."""
    notes: list[str]


def plan_study(study: Study, work: Path) -> Plan:
    """Read the inboxes and plan every day. `work` is an empty folder for the scratch lakes."""
    inboxes = Inboxes(study, work)
    planners = {one.name: Planner(inboxes.lake_of(one), one.workspace) for one in study.scenarios}
    by_day: dict[date, dict[str, ScenarioJob]] = {}
    for scenario in study.scenarios:
        for own in _jobs_of(study, scenario, planners[scenario.name]):
            of_day = by_day.setdefault(own.job.day, {})
            if BASE in of_day:
                own.job.opening_snapshot = _opening_snapshot(own.job, of_day[BASE].job)
            of_day[scenario.name] = own
    jobs = [DayJob.model_construct(day=day, scenarios=own) for day, own in sorted(by_day.items())]
    return Plan(inboxes.base, planners, jobs, inboxes.overlay_days, inboxes.notes)


def _jobs_of(study: Study, scenario: Scenario, planner: Planner) -> list[ScenarioJob]:
    """A scenario's job for each charged day, and for each day on which its pools' peaks may lie."""
    workspace, charged = scenario.workspace, set(study.days)
    pools = [pool for era in workspace.eras for pool in era.pools.values()]
    # Given periods stand for all the time, peaks included.
    for_peaks = () if study.hours else filter(workspace.is_in_peak_window, planner.file_days)
    planned: dict[tuple[int, int], Planned] = {}
    closed, jobs = closed_months(Lake(workspace.root)), []
    for job in planner.due({*charged, *for_peaks}, recompute=True):
        epochs = (study.base.epoch(job.day), workspace.epoch(job.day))
        if epochs not in planned:
            planned[epochs] = study.planned(scenario, job.day)
        own: dict[str, object] = {
            "stand_for": study.hours.get(job.day, {}),
            "planned": planned[epochs],
        }
        if month_of(job.day) in closed:
            own["expectations"] = ""
        jobs.append(
            ScenarioJob.model_construct(
                job=job.model_copy(update=own),
                is_charged=job.day in charged,
                has_pools=bool(pools),
                has_method_pools=any(pool.method for pool in pools),
            )
        )
    return jobs


def _opening_snapshot(job: Job, base: Job) -> OpeningSnapshot | None:
    """The earlier snapshot that a scenario's day starts from: the base's, if it is the same one.

    A row that has changed since an earlier day's snapshot loses that snapshot's states. That is not
    so for a scenario's own changes, which go before a snapshot in just their values.
    """
    own, usual = job.opening_snapshot, base.opening_snapshot
    return usual if own and usual and own.file_days == usual.file_days else own
