"""The warnings of a study's days, by scenario and rule."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import pandas as pd

from gridtoll.errors import counted, some
from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.tags import Series
from gridtoll.schemas.findings import Finding, warning
from gridtoll.schemas.master import STATES
from gridtoll.schemas.study import BASE
from gridtoll.settlement.job import Job


def for_scenario(findings: list[Finding], job: Job, readings: DayReadings) -> Iterator[Finding]:
    """A day's findings as they apply to a scenario.

    Those about readings of what it has removed are dropped. A warning is added where readings undo
    a state that it has set, or where it undoes what snapshots say.
    """
    planned = job.planned
    if planned.rerouted and any(file_day.network_base for file_day in job.all_file_days()):
        message = (
            f"The snapshots' outages, taps and split buses do not apply to {some(planned.rerouted)}, "
            "which the scenario has between other buses."
        )
        yield warning("rerouted", message)
    for finding in findings:
        tag = finding.element_id or ""
        if finding.rule != "known_tags" or {tag, tag.rpartition(".")[0]}.isdisjoint(planned.ids):
            yield finding
    for cell in planned.cells:
        if (
            cell.column in STATES
            and Series("branch", cell.element_id, cell.column) in readings.series
        ):
            message = (
                f"Readings of {cell.element_id}.{cell.column} go before the value in branches.csv. To "
                "change it, put readings in the overlay's inbox/."
            )
            yield warning("state_readings", message, cell.element_id)


class _ScenarioRule(NamedTuple):
    """What the warnings are counted by."""

    scenario: str
    rule: str


class DayWarnings:
    """Counts the days that have each kind of warning.

    A scenario's warning counts only if the base does not have the same, so the base's must be added
    first each day.
    """

    def __init__(self) -> None:
        self._days: dict[_ScenarioRule, set[date]] = defaultdict(set)
        self._example: dict[_ScenarioRule, str] = {}
        self._of_base: set[Finding] = set()

    def add(self, scenario: str, day: date, findings: list[Finding]) -> None:
        if scenario == BASE:
            self._of_base = set(findings)
        for finding in findings:
            if scenario == BASE or finding not in self._of_base:
                self._days[_ScenarioRule(scenario, finding.rule)].add(day)
                self._example.setdefault(_ScenarioRule(scenario, finding.rule), finding.message)

    def table(self) -> pd.DataFrame:
        rows = [(*kind, len(days), self._example[kind]) for kind, days in self._days.items()]
        return pd.DataFrame(rows, columns=[*_ScenarioRule._fields, "days", "example"])

    def notes(self) -> Iterator[str]:
        """One note for the base's warnings, and one for each rule of each scenario.

        A scenario's own warning may mean that it is not what was meant, so each is spelt out.
        """
        if rules := sorted(kind.rule for kind in self._days if kind.scenario == BASE):
            yield f"The readings have warnings, which the findings list: {', '.join(rules)}."
        for kind, days in self._days.items():
            if kind.scenario != BASE:
                yield f"Scenario {kind.scenario}, on {counted(len(days), 'day')}: {self._example[kind]}"
