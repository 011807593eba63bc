"""The steps of one day. They run in one process, so that arrays pass between them in memory."""

from datetime import date

from prefect import get_run_logger

from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.settlement import calculation, store
from gridtoll.settlement.calculation import MethodAmounts, SolvedDay
from gridtoll.settlement.inputs import DayInputs, ValidatedDay, validate_day
from gridtoll.settlement.job import Job
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.tasks.policy import step

_MOST_LOGGED = 20


@step("validate", "{day} validate", retry=True)
def validate(day: date, lake: Lake, job: Job) -> ValidatedDay:
    """Assembles and validates the day, and logs its first findings."""
    result = validate_day(lake, job)
    for finding in result.findings[:_MOST_LOGGED]:
        getattr(get_run_logger(), finding.severity)("%s", finding.message)
    return result


@step("power_flow", "{day} power flow")
def power_flow(day: date, inputs: DayInputs) -> SolvedDay:
    return calculation.solve(inputs)


def _allocate(day: date, solved: SolvedDay, method: str) -> MethodAmounts:
    return calculation.allocate(solved, method)


allocate = {name: step(name, "{day} {method}")(_allocate) for name in (*METHOD_NAMES, LOSSES)}
"""A task for each method, so that Prefect shows each under its own name."""


@step("store", "{day} store", retry=True)
def store_run(
    day: date,
    lake: Lake,
    job: Job,
    checked: ValidatedDay,
    solved: SolvedDay,
    results: dict[str, MethodAmounts],
) -> Run:
    return store.store_settled(lake, job, checked, solved, results)


@step("store_blocked", "{day} blocked", retry=True)
def store_blocked(
    day: date, lake: Lake, job: Job, checked: ValidatedDay, errors: list[Finding]
) -> Run:
    return store.store_blocked(lake, job, checked, errors)
