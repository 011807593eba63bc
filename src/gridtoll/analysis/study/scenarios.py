"""Opens the workspace once for each scenario, with its edits, and settles which periods are priced."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from gridtoll import progress
from gridtoll.analysis.study.study_file import StudyFile, WrittenScenario
from gridtoll.errors import InputError
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.planned import Planned, planned_in
from gridtoll.periods import Calendar, DateSpan, days_between, spans
from gridtoll.schemas.settings import BilledSettlement
from gridtoll.schemas.study import BASE
from gridtoll.workspace.dated_rows import overlap
from gridtoll.workspace.load import open_workspace, read_settings
from gridtoll.workspace.model import Workspace
from gridtoll.workspace.pool_setting_checks import why_no_period_start
from gridtoll.workspace.scenario_edits import ScenarioEdits


class Scenario:
    """The workspace as a scenario has it. It bills just the study's span.

    It is no dataclass, since Prefect would search all its master data when the flow returns.
    """

    def __init__(self, written: WrittenScenario, workspace: Workspace) -> None:
        self.written, self.workspace = written, workspace

    @property
    def name(self) -> str:
        return self.written.name

    @property
    def inbox(self) -> Path | None:
        """The `inbox/` of its overlay, if that has one."""
        overlay = self.written.overlay
        return overlay / "inbox" if overlay and (overlay / "inbox").is_dir() else None


@dataclass(frozen=True)
class Study:
    """A study whose file and scenarios are sound."""

    file: StudyFile
    settlement: BilledSettlement
    """The workspace's own `[settlement]`, with the days that it bills."""
    scenarios: list[Scenario]
    """The base comes first."""
    days: list[date]
    hours: dict[date, dict[int, float]]
    """If only some periods are priced: by day and start, the hours that each stands for."""
    notes: list[str]

    @property
    def base(self) -> Workspace:
        return self.scenarios[0].workspace

    def hours_of(self, day: date) -> float:
        """The hours that a day is charged for."""
        return sum(self.hours[day].values()) if self.hours else self.base.calendar.hours_of(day)

    def planned(self, scenario: Scenario, day: date) -> Planned:
        """How a scenario's grid differs from the base's on a day."""
        if scenario.name == BASE:
            return Planned()
        return planned_in(Grid(scenario.workspace.grid_on(day)), Grid(self.base.grid_on(day)))


def open_study(root: Path, file: StudyFile) -> Study:
    """Open every scenario, and work out the days and periods to price.

    Raises InputError with the problems of all scenarios, or with the workspace's own.
    """
    settlement = read_settings(root).settlement
    notes = list[str]()
    span = _span(file, settlement, notes)
    scenarios = _open_scenarios(root, file, span)
    hours = _hours_by_day(file, scenarios)
    study = Study(file, settlement, scenarios, sorted(hours) or days_between(*span), hours, notes)
    notes += _notes_on_scenarios(study)
    return study


def _open_scenarios(root: Path, file: StudyFile, span: DateSpan) -> list[Scenario]:
    """The base and then each scenario. Raises InputError if any cannot be opened."""
    scenarios: list[Scenario] = []
    refusals: list[str] = []
    for done, written in enumerate(file.scenarios):
        progress.report("Opening scenarios", done, len(file.scenarios))
        try:
            workspace = open_workspace(root, edits=_edits(file, written, span))
            scenario = Scenario(written, workspace)
            # The operator's expectations are about real readings, and not about an overlay's.
            if scenarios and not scenario.inbox:
                expectations = scenarios[0].workspace.expectations
                scenario.workspace = replace(workspace, expectations=expectations)
            scenarios.append(scenario)
        except InputError as refusal:
            if written.name == BASE:
                raise
            refusals.append(str(refusal))
    if refusals:
        raise InputError("\n".join(refusals))
    return scenarios


def _edits(file: StudyFile, written: WrittenScenario, span: DateSpan) -> ScenarioEdits:
    return ScenarioEdits(
        span,
        written.change,
        written.overlay,
        heading="The workspace" if written.name == BASE else f"[scenarios.{written.name}]",
        line_of=lambda key: file.toml.nearest(("scenarios", written.name, *key)),
        reads_expectations=written.name == BASE,
    )


def _day_of(start: datetime, settlement: BilledSettlement) -> date:
    return start.astimezone(Calendar(settlement).zone).date() if start.tzinfo else start.date()


def _span(file: StudyFile, settlement: BilledSettlement, notes: list[str]) -> DateSpan:
    """The first and the last day to price. Days that are left out get a line in `notes`."""
    asked = (file.settings.first or date.min, file.settings.last or date.max)
    billed = (settlement.start or date.min, settlement.end or date.max)
    remedy = "To price them all the same, set unbilled_days = true"
    if file.periods:
        days = {period: _day_of(period.start, settlement) for period in file.periods}
        if problems := [
            f"{file.toml.nearest(('hours', period.text))}: hours: {period.text} is outside from and "
            "to. Correct it, or leave those out."
            for period, day in days.items()
            if not asked[0] <= day <= asked[1]
        ]:
            raise file.refusal(problems)
        asked = (min(days.values()), max(days.values()))
    if not (asked[0].year >= 1950 and asked[1].year <= 2200):
        raise file.refusal(
            [f"{file.toml.name}: it has days in no year that can be settled. Correct them."]
        )
    span = asked if file.settings.unbilled_days else overlap(asked, billed)
    # Leaving a given period out would change the others' weights.
    if span is None or (file.periods and span != asked):
        problem = "it has days outside [settlement] start and end in gridtoll.toml"
        raise file.refusal([f"{file.toml.name}: {problem}. {remedy}."])
    if outside := set(days_between(*asked)) - set(days_between(*span)):
        notes.append(
            f"Left out, since outside [settlement] start and end: {spans(outside)}. {remedy}."
        )
    return span


def _hours_by_day(file: StudyFile, scenarios: list[Scenario]) -> dict[date, dict[int, float]]:
    """The hours of each given period, by day and start; empty if the study gives none.

    Each must start a period in every scenario, whatever the length of that one's periods.
    """
    by_day: dict[date, dict[int, float]] = {}
    problems, seen = list[str](), set[int]()
    for period in file.periods:
        day = _day_of(period.start, scenarios[0].workspace.settings.settlement)
        calendars = [scenario.workspace.calendar_on(day) for scenario in scenarios]
        faults = (why_no_period_start(period.start, calendar, seen) for calendar in calendars)
        if fault := next(filter(None, faults), None):
            where = file.toml.nearest(("hours", period.text))
            problems.append(f"{where}: hours: {period.text} {fault}.")
        else:
            (start,) = calendars[0].instants(period.start)
            by_day.setdefault(day, {})[start] = period.hours
            seen.add(start)
    if problems:
        raise file.refusal(problems)
    return by_day


def _notes_on_scenarios(study: Study) -> Iterator[str]:
    yield from study.base.doubts
    for scenario in study.scenarios[1:]:
        workspace = scenario.workspace
        own = [note for note in workspace.notes if note not in study.base.notes]
        yield from (f"Scenario {scenario.name}: {note}" for note in own)
        for day in {workspace.epoch(day): day for day in study.days}.values():
            model = workspace.settings_on(day).power_flow.model
            if model in ("measured", "estimated") and any(study.planned(scenario, day)):
                yield (
                    f'Scenario {scenario.name}: changes the grid, but with power_flow.model = "{model}" '
                    'its flows come from the meters. To see them move, set that to "dc" or "ac", and '
                    "compare with a scenario that sets only this."
                )
                break
