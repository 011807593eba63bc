"""A study's tasks. None needs the workspace's lock, since none writes to its lake."""

from datetime import date
from pathlib import Path

from prefect import get_run_logger

from gridtoll.analysis.study.day import DaySteps, PricedDay, price_day
from gridtoll.analysis.study.jobs import DayJob, Plan, plan_study
from gridtoll.analysis.study.result import StudyResult
from gridtoll.analysis.study.scenarios import Study
from gridtoll.reports.study_page import write_study
from gridtoll.settlement.inputs import ValidatedDay
from gridtoll.settlement.job import Job, read_job
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.calculation import PoolResult, calculate
from gridtoll.storage.lake import Lake
from gridtoll.tasks import day as day_tasks
from gridtoll.tasks.policy import quoted, step


@step("plan_study", "read inboxes")
def plan(study: Study, work: Path) -> Plan:
    return plan_study(study, work)


@step("validate", "{day} validate", retry=True)
def _validate(day: date, lake: Lake, job: Job) -> ValidatedDay:
    return DaySteps().validate(lake, job)


@step("study_day", "{day}")
def study_day(day: date, scratch_lake: str, job_file: str) -> PricedDay:
    """Prices one day under every scenario. What crosses to a worker is two paths, and what comes
    back is each scenario's sums."""
    lake = Lake(Path(scratch_lake))
    steps = DaySteps(
        validate=lambda own, job: _validate(day, own, quoted(job)),
        power_flow=lambda inputs: day_tasks.power_flow(day, quoted(inputs)),
        allocate=lambda solved, method: day_tasks.allocate[method](day, quoted(solved), method),
    )
    return price_day(lake, read_job(lake, job_file, DayJob), steps)


@step("study_pool", "{month} pool {pool}", retry=True)
def _pool(month: str, pool: str, basis: PoolBasis) -> PoolResult:
    return calculate(basis)


def share_pool(basis: PoolBasis) -> PoolResult:
    """Calculates a scenario's pool as a task, in this process."""
    return _pool(basis.job.month, basis.job.pool, quoted(basis))


@step("write_study", "write the report", retry=True)
def write(result: StudyResult, scratch: Lake, folder: Path) -> None:
    """Writes the study's files into its folder, and logs its notes."""
    write_study(result, scratch, folder)
    for note in result.notes:
        get_run_logger().warning("%s", note)
