"""One day's pipeline: validate → power flow → each method → store."""

from datetime import date
from pathlib import Path
from typing import Any

from gridtoll.errors import BlockedError, explained
from gridtoll.flows.workers import Work, Workers
from gridtoll.settlement.job import DayResult, Job, read_job, write_job
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.store import existing_run
from gridtoll.settlement.tariff import methods_of
from gridtoll.storage.lake import Lake
from gridtoll.tasks import day as tasks
from gridtoll.tasks.policy import step, unopened


def settle_days(lake: Lake, jobs: list[Job], workers: Workers) -> list[DayResult]:
    """One day's fault does not stop the others."""

    def parameters(job: Job) -> dict[str, Any]:
        return {"day": job.day, "workspace": str(lake.root), "job_file": write_job(lake, job)}

    def failed(job: Job, problem: Exception) -> DayResult:
        return DayResult(job.day, "failed", reason=explained(problem))

    return list(workers.each(Work("Settling days", settle_day, parameters, failed), jobs))


@step("settle_day", "{day}")
def settle_day(day: date, workspace: str, job_file: str) -> DayResult:
    """What crosses to a worker is two paths, and what comes back is a status."""
    lake = Lake(Path(workspace))
    job = read_job(lake, job_file, Job)
    checked = tasks.validate(day, lake, unopened(job))
    standing = existing_run(lake, job, checked.fingerprint)
    # A later version than the job knows is this very task's, from a worker that was then lost.
    if standing and (not job.recompute or standing.version > job.latest_version):
        return result_of(standing, new=standing.version > job.latest_version)
    run, errors = None, []
    try:
        if checked.passed:
            solved = unopened(tasks.power_flow(day, unopened(checked.inputs)))
            results = {
                name: tasks.allocate[name](day, solved, name) for name in methods_of(job.rules)
            }
            run = tasks.store_run(
                day, lake, unopened(job), unopened(checked), solved, unopened(results)
            )
    except BlockedError as blocked:
        errors = blocked.findings
    run = run or tasks.store_blocked(day, lake, unopened(job), unopened(checked), errors)
    return result_of(run, new=run.version > job.latest_version)
