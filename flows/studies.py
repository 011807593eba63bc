"""A study: open its scenarios → read the inboxes → price each day → the pools → write the page."""

from collections.abc import Iterator
from pathlib import Path

from prefect import flow

from gridtoll.analysis.study.day import PricedDay
from gridtoll.analysis.study.folder import study_folder, work_folder
from gridtoll.analysis.study.jobs import DayJob, Plan
from gridtoll.analysis.study.pricing import Pricing
from gridtoll.analysis.study.result import StudyResult
from gridtoll.analysis.study.scenarios import open_study
from gridtoll.analysis.study.study_file import read_study
from gridtoll.errors import GridtollError, explained
from gridtoll.flows.workers import Work, Workers
from gridtoll.settlement.job import write_job
from gridtoll.tasks import study as tasks
from gridtoll.tasks.artifacts import summarise_study
from gridtoll.tasks.policy import Parameters, quoted


@flow(name="study", flow_run_name="study {file}", persist_result=False)
def study(
    workspace: str, file: str, dask: str | None = None, workers: int | None = None
) -> StudyResult:
    """Price a span of days again under each scenario of a study.

    This is ``gridtoll study``. It writes its report to ``studies/NAME/``, and changes nothing else
    in the workspace.

    Args:
        workspace: The workspace's folder.
        file: The study's TOML file.
        dask: The address of a Dask scheduler whose workers see the workspace at the same path.
        workers: The number of local processes; by default one per core, if the work is worth it.

    Returns:
        Each scenario's charges, and the tables that compare them.

    Raises:
        GridtollError: The study's file or a scenario is wrong, or pricing a day has failed.
    """
    shared = Workers(dask, workers)
    root = Path(workspace).expanduser().resolve()
    opened = open_study(root, read_study(file, root))
    folder = study_folder(root, opened.file.name)
    with work_folder(folder) as work:
        plan = tasks.plan(quoted(opened), work)
        pricing = Pricing(opened, plan)
        with shared:
            pricing.add_days(_priced_days(plan, shared))
        pricing.add_pools(tasks.share_pool)
        result = pricing.result()
        tasks.write(quoted(result), plan.lake, folder)
    summarise_study(result)
    return result


def _priced_days(plan: Plan, workers: Workers) -> Iterator[PricedDay]:
    """Prices the plan's days on the workers, in order. A day that fails ends the study."""

    def parameters(job: DayJob) -> Parameters:
        job_file = write_job(plan.lake, job)
        return {"day": job.day, "scratch_lake": str(plan.lake.root), "job_file": job_file}

    def failed(job: DayJob, problem: Exception) -> PricedDay:
        raise GridtollError(f"{job.day} failed: {explained(problem)}") from problem

    work = Work("Pricing days", tasks.study_day, parameters, failed)
    return workers.each(work, plan.jobs)
