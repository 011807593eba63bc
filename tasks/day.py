"""The steps of one day. They run in one process, so that arrays pass between them in memory."""

from datetime import date

from prefect import get_run_logger

from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import LOSSES, METHOD_NAMES
from gridtoll.settlement import calculation, store
from gridtoll.settlement.calculation import Amounts, Solved
from gridtoll.settlement.inputs import Inputs, Validated, validated
from gridtoll.settlement.job import Job
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.tasks.policy import step

_MOST_LOGGED = 20


@step("validate", "{day} validate", retry=True)
def validate(day: date, lake: Lake, job: Job) -> Validated:
    """Assembles and validates the day, and logs its first findings."""
    result = validated(lake, job)
    for finding in result.findings[:_MOST_LOGGED]:
        getattr(get_run_logger(), finding.severity)("%s", finding.message)
    return result


@step("power_flow", "{day} power flow")
def power_flow(day: date, inputs: Inputs) -> Solved:
    return calculation.solve(inputs)


def _allocate(day: date, solved: Solved, method: str) -> Amounts:
    return calculation.allocate(solved, method)


allocate = {name: step(name, "{day} {method}")(_allocate) for name in (*METHOD_NAMES, LOSSES)}
"""A task for each method, so that Prefect shows each under its own name."""


@step("store", "{day} store", retry=True)
def store_run(
    day: date, lake: Lake, job: Job, checked: Validated, solved: Solved, results: dict[str, Amounts]
) -> Run:
    return store.store_settled(lake, job, checked, solved, results)


@step("store_blocked", "{day} blocked", retry=True)
def store_blocked(
    day: date, lake: Lake, job: Job, checked: Validated, errors: list[Finding]
) -> Run:
    return store.store_blocked(lake, job, checked, errors)
