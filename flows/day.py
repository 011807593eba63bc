"""One day's pipeline: validate → power flow → each method → store."""

from datetime import date
from pathlib import Path

from gridtoll.errors import BlockedError, explained
from gridtoll.flows.workers import Work, Workers
from gridtoll.settlement.inputs import ValidatedDay
from gridtoll.settlement.job import DayResult, Job, read_job, write_job
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.store import existing_run
from gridtoll.settlement.tariff import methods_of
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.tasks import day as tasks
from gridtoll.tasks.policy import Parameters, quoted, step


def settle_days(lake: Lake, jobs: list[Job], workers: Workers) -> list[DayResult]:
    """Runs `settle_day` for each job on the workers, and returns the results in order. One day's
    fault does not stop the others."""

    def parameters(job: Job) -> Parameters:
        return {"day": job.day, "workspace": str(lake.root), "job_file": write_job(lake, job)}

    def failed(job: Job, problem: Exception) -> DayResult:
        return DayResult(job.day, "failed", reason=explained(problem))

    return list(workers.each(Work("Settling days", settle_day, parameters, failed), jobs))


@step("settle_day", "{day}")
def settle_day(day: date, workspace: str, job_file: str) -> DayResult:
    """Validates one day, and settles it unless its latest run has the same inputs. It may run on
    any worker: what crosses to it is two paths, and what comes back is a status."""
    lake = Lake(Path(workspace))
    job = read_job(lake, job_file, Job)
    checked = tasks.validate(day, lake, quoted(job))
    run = existing_run(lake, job, checked.fingerprint)
    # A later version than the job knows is this very task's, from a worker that was then lost.
    if run is None or (job.recompute and run.version <= job.latest_version):
        run = _settle_or_block(lake, job, checked)
    return result_of(run, new=run.version > job.latest_version)


def _settle_or_block(lake: Lake, job: Job, checked: ValidatedDay) -> Run:
    """Stores the day as settled, or as blocked if its validation or its calculation finds errors."""
    errors = []
    if checked.passed:
        try:
            return _settle(lake, job, checked)
        except BlockedError as blocked:
            errors = blocked.findings
    return tasks.store_blocked(job.day, lake, quoted(job), quoted(checked), errors)


def _settle(lake: Lake, job: Job, checked: ValidatedDay) -> Run:
    day, methods = job.day, methods_of(job.rules)
    solved = tasks.power_flow(day, quoted(checked.inputs))
    amounts = {method: tasks.allocate[method](day, quoted(solved), method) for method in methods}
    return tasks.store_run(day, lake, quoted(job), quoted(checked), quoted(solved), quoted(amounts))
