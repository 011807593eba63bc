"""Runs the operator's own expectations on a day's period values, and words what fails as findings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from gridtoll.errors import counted, some
from gridtoll.expectations.engine import (
    CONDITION_KEYS,
    ExpectationResult,
    TestedTable,
    condition_in_words,
    expectation_of,
    run_expectations,
    selection_of,
)
from gridtoll.readings.checks.period_tables import PeriodTables
from gridtoll.readings.checks.validation import Validation
from gridtoll.readings.tags import Series
from gridtoll.schemas.expectations import RULE, Failure, OwnExpectation
from gridtoll.schemas.findings import Finding

_SEVERITIES: dict[str, Literal["error", "warning", "info"]] = {
    "critical": "error",
    "warning": "warning",
    "info": "info",
}
_MOST_PERIODS = 3
_ADVICE = (
    " Check the readings. If the expectation is not meant for this day, give it a valid_from or "
    "valid_to in its meta."
)


@dataclass(frozen=True)
class OwnValidation(Validation):
    """A day's validation by the operator's own expectations."""

    has_tested: dict[str, bool]
    """For each expectation, by its file and description: whether it had any value to test."""


def run_own_expectations(expectations: list[OwnExpectation], day: PeriodTables) -> OwnValidation:
    """Runs the operator's expectations on a day. One that has nothing to test is passed over, since
    a sum or a mean of nothing would fail."""
    validation = OwnValidation([], [], dict.fromkeys(map(_title, expectations), False))
    in_force = [own for own in expectations if day.has_series_of(own)]
    if on_periods := [own for own in in_force if not own.on_readings]:
        _run_on_table(on_periods, day.periods(on_periods), ["period"], validation)
    if on_readings := [own for own in in_force if own.on_readings]:
        _run_on_table(on_readings, day.readings(), ["element_id", "period"], validation)
    validation.findings[:] = sorted(set(validation.findings), key=lambda finding: finding.message)
    return validation


def _run_on_table(
    expectations: list[OwnExpectation], table: pd.DataFrame, naming: list[str], into: OwnValidation
) -> None:
    """Runs those that have values in the table, and adds what comes of them to `into`."""
    if not (chosen := list(_with_values(expectations, table))):
        return
    results = run_expectations(list(map(expectation_of, chosen)), table)
    into.tested.append(TestedTable(table, naming, results))
    for own, result in zip(chosen, results, strict=True):
        into.has_tested[_title(own)] = True
        if not result.passed:
            into.findings.extend(_findings(own, result, table))


def _with_values(
    expectations: list[OwnExpectation], table: pd.DataFrame
) -> Iterator[OwnExpectation]:
    """The expectations whose condition selects a row, in which their columns are not all null,
    unless nulls are what they test. A condition that cannot run is left for the expectation to
    report."""
    conditions = [selection_of(own) for own in expectations if own.kwargs.get("row_condition")]
    selections = iter(
        run_expectations(list(map(expectation_of, conditions)), table) if conditions else ()
    )
    for own in expectations:
        values = table[own.columns]
        if own.kwargs.get("row_condition"):
            if (selection := next(selections)).fault:
                yield own
                continue
            values = values.loc[selection.failed_rows]
        if len(values) and ("null" in own.type or values.notna().any().all()):
            yield own


def _findings(
    own: OwnExpectation, result: ExpectationResult, table: pd.DataFrame
) -> Iterator[Finding]:
    """The findings of a failed expectation: one, or in the table of readings one for each failed
    series."""

    def finding(fact: str, element_id: str | None) -> Finding:
        severity = _SEVERITIES[own.severity]
        message = str(Failure(_title(own), f"{fact}.{_ADVICE if severity == 'error' else ''}"))
        return Finding(severity, RULE, message, element_id)

    named = (Series(*own.series[name]) for name in own.columns if name in own.series)
    elements = {series.element_id for series in named}
    only_element = elements.pop() if len(elements) == 1 else None
    if result.fault:
        yield finding(f"it could not run ({result.fault})", only_element)
    elif not result.failed_rows:
        yield finding(f"the day gives {_in_words(result.observed)}", only_element)
    elif not own.on_readings:
        yield finding(_failures(table.loc[result.failed_rows], own.columns), only_element)
    else:
        failed = table.loc[result.failed_rows]
        for (element_id, quantity), rows in failed.groupby(["element_id", "quantity"]):
            yield finding(f"{element_id}.{quantity}: {_failures(rows, own.columns)}", element_id)


def _failures(rows: pd.DataFrame, columns: list[str]) -> str:
    """The first failed rows in words, with their values in these columns."""
    first = rows.head(_MOST_PERIODS)
    periods = [
        f"at {row['period']} "
        + " and ".join(f"{name} is {_in_words(row[name])}" for name in columns)
        for row in first.to_dict("records")
    ]
    more = len(rows) - len(first)
    return "; ".join(periods) + (f"; and {counted(more, 'more period')}" if more else "")


def _title(own: OwnExpectation) -> str:
    """How messages name an expectation: its file, and its description or else its type and
    arguments."""
    if own.description:
        return f'{own.file}: "{own.description}"'
    arguments = sorted(item for item in own.kwargs.items() if item[0] not in CONDITION_KEYS)
    listed = ", ".join(f"{key}={_in_words(value)}" for key, value in arguments)
    where = f" where {condition_in_words(own)}" if own.kwargs.get("row_condition") else ""
    return f"{own.file}: {own.type}({listed}){where}"


def _in_words(value: object) -> str:
    if isinstance(value, list):
        return f"[{some(map(_in_words, value))}]"
    if value is None or value != value:
        return "no value"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
