"""A dry run: says what gridtoll makes of the files, and writes nothing to the workspace."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path

from gridtoll import progress
from gridtoll.audit.check_file import check_file
from gridtoll.audit.issued import notices, pending_changes
from gridtoll.billing.e_invoices.readiness import readiness
from gridtoll.billing.fixed_settings import require_same_currency
from gridtoll.billing.output.specimen import try_template
from gridtoll.errors import BlockedError, GridtollError, InputError, counted
from gridtoll.money import from_micro
from gridtoll.periods import spans
from gridtoll.readings.ingest import ingest, recognise_copies, waiting_files
from gridtoll.readings.ingest.ingest_run import has_no_readings
from gridtoll.schemas.findings import Finding, error, for_any_day
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.results import FLOWS
from gridtoll.settlement.calculation import calculation_warnings, solve
from gridtoll.settlement.inputs import validate_day
from gridtoll.settlement.job import Job
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.job import PoolJob
from gridtoll.settlement.pools.outcome import PoolState, in_words
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.schedule import require_plain_cron
from gridtoll.settlement.store import existing_run, store_rehearsal
from gridtoll.settlement.tables import flows_table
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.batches import batches_by_month
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.storage.shadow import shadow_of
from gridtoll.workspace.model import Workspace
from gridtoll.workspace.table_checks import gaps_between_rows
from gridtoll.workspace.table_reader import find_table_files

_MOST_FILES = 20
_MOST_PER_DAY = 8


@dataclass
class CheckReport:
    """The lines that `gridtoll check` prints."""

    understood: list[str] = field(default_factory=list)
    """What gridtoll makes of the master data and the files."""
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """What would stop a file, a day, a pool or an invoice."""
    issued_months: list[str] = field(default_factory=list)
    """What has reached the months that are issued, in words."""


def check(workspace: Workspace, files: list[Path]) -> CheckReport:
    """Describes these files in detail. Without any, it tries the whole inbox, the days and pools
    that are due, and the invoices' settings."""
    report = CheckReport(_master_data(workspace), list(workspace.notes))
    not_readings = {
        path for table in MASTER_TABLES for path in find_table_files(workspace.root, table)
    }
    not_readings.add(workspace.root / "gridtoll.toml")
    not_readings |= {workspace.root / expectation.file for expectation in workspace.expectations}
    for path in files:
        if not path.is_file():
            raise InputError(f"{path} is no file. Correct the path.")
        inbox, full = workspace.root / "inbox", path.resolve()
        if full not in not_readings:
            name = full.relative_to(inbox).as_posix() if full.is_relative_to(inbox) else path.name
            _describe(path, name, workspace, report, in_detail=True)
    if not files:
        report.warnings += map(str, gaps_between_rows(workspace.tables))
        report.warnings += _schedule_mistakes(workspace)
        _rehearse(workspace, report)
        _rehearse_invoicing(workspace, report)
    report.warnings = list(dict.fromkeys(report.warnings))
    report.problems = list(dict.fromkeys(report.problems))
    return report


def _master_data(workspace: Workspace) -> list[str]:
    """The lines that sum up the master data and the settings as of today."""
    today, tables = workspace.calendar.today(), workspace.tables
    settings = workspace.settings_on(today)
    nouns = {"buses": "bus", "branches": "branch", "points": "point", "parties": "party"}
    nouns |= {"transactions": "transaction", "tags": "tag"}
    keys = {table.name: table.key for table in MASTER_TABLES}
    counts = [
        counted(len({row[keys[name]] for row in tables[name]}), noun)
        for name, noun in nouns.items()
    ]
    cost = f"{settings.cost.rate} per MW·km·hour"
    if settings.cost.model == "embedded":
        cost = f"{from_micro(workspace.annual_cost_on(today)):,.2f} a year as of today"
    tariff = " + ".join(f"{weight} × {method}" for method, weight in settings.tariff.items())
    return [
        f"Master data: {', '.join(counts)}.",
        f"Cost: {settings.settlement.currency} {cost}. Tariff: {tariff or 'none'}.",
        *_pools(workspace, today),
        f"Flows: {settings.power_flow.model}. Methods: {', '.join(workspace.era_on(today).methods)}.",
        *_over_time(workspace),
        *_expectations(workspace),
    ]


def _pools(workspace: Workspace, today: date) -> Iterator[str]:
    for name, pool in sorted(workspace.era_on(today).pools.items()):
        annual = from_micro(workspace.costs_of(name).annual_on(today))
        yield f"Pool {name}: {annual:,.2f} a year as of today, by {pool.in_words()}."


def _over_time(workspace: Workspace) -> Iterator[str]:
    """The lines on the billed days, and on each date from which settings change."""
    start, end = workspace.settings.settlement.start, workspace.settings.settlement.end
    if start or end:
        yield f"Billed days: from {start or 'the first'} to {end or 'the last'}."
    for earlier, era in pairwise(era.written for era in workspace.eras):
        keys = [key for key, entry in era.set_by.items() if earlier.set_by.get(key) != entry]
        names = ", ".join(".".join(key) for key in keys)
        yield f"Changed from {era.days[0]}: {names or 'nothing'}."


def _expectations(workspace: Workspace) -> Iterator[str]:
    for file, count in Counter(own.file for own in workspace.expectations).items():
        yield f"{file}: {counted(count, 'expectation')}."


def _schedule_mistakes(workspace: Workspace) -> Iterator[str]:
    """A warning for each bad cron line. No bill depends on them: only `serve` and `status
    --monitor` read the schedule."""
    for key, line in workspace.settings.schedule:
        try:
            require_plain_cron(key, line)
        except InputError as mistake:
            yield str(mistake)


def _describe(
    path: Path, name: str, workspace: Workspace, report: CheckReport, *, in_detail: bool
) -> None:
    """Adds the lines on one file to the report."""
    of_file = check_file(path, name, workspace, in_detail=in_detail)
    report.understood += of_file.understood
    report.warnings += of_file.warnings
    report.problems += of_file.problems


def _rehearse(workspace: Workspace, report: CheckReport) -> None:
    """Ingest what is new, and validate and solve each day that it bears on."""
    with shadow_of(Lake(workspace.root)) as lake:
        recognise_copies(arrivals := Arrivals(lake, workspace.settings))
        waiting = waiting_files(arrivals)
        for name, path in list(waiting.items())[:_MOST_FILES]:
            _describe(path, name, workspace, report, in_detail=False)
        if len(waiting) > _MOST_FILES:
            report.understood.append(f"And {counted(len(waiting) - _MOST_FILES, 'more file')}.")
        intake = ingest(lake, workspace)
        report.problems += [*intake.set_aside, *map(has_no_readings, intake.empty)]
        report.warnings += [f"{name} is still being written." for name in intake.unfinished]
        planner = Planner(lake, workspace)
        _rehearse_pools(planner, _rehearse_days(planner, report), report)
        report.issued_months = notices(pending_changes(planner))


def _rehearse_days(planner: Planner, report: CheckReport) -> dict[date, Run]:
    """Validates and solves each day that is due. Returns the runs that the pools need of them."""
    jobs = planner.due(planner.settleable([*planner.history, *planner.file_days]))
    delivered = {*planner.history, *planner.delivered(date.max)}
    if partial := [job.day for job in jobs if job.day not in delivered]:
        report.warnings.append(f"Readings cover less than half of {spans(partial)}.")
    trial = _DayTrial(planner)
    for done, job in enumerate(jobs):
        progress.report("Checking days", done, len(jobs))
        if job.day in delivered:
            trial.add(job)
    report.problems += _lines(trial.findings, "error")
    report.warnings += _lines(trial.findings, "warning")
    report.warnings += [
        f"{name} tests no value on the days that were checked. If it should, correct its "
        "row_condition, or deliver readings for its column."
        for name, tested in trial.has_tested.items()
        if not tested
    ]
    report.understood.append(f"Ready to settle: {spans(trial.ready) or 'no new day'}.")
    return trial.rehearsed


class _DayTrial:
    """Takes days as far as their power flow, and collects what that shows."""

    def __init__(self, planner: Planner) -> None:
        self._lake, self._has_pools = planner.lake, bool(planner.workspace.pool_names)
        self.findings = {
            day: [error("blocked", result_of(planner.history[day][-1], new=False).reason)]
            for day in planner.settleable(planner.history)
            if not planner.history[day][-1].settled
        }
        """By day. A day that is blocked stays so, unless it is tried with new inputs."""
        self.ready: list[date] = []
        self.rehearsed: dict[date, Run] = {}
        """Where there are pools: the ready days' inputs and flows, kept in the shadow lake."""
        self.has_tested: dict[str, bool] = {}
        """For each of the operator's expectations, whether any day had a value for it."""

    def add(self, job: Job) -> None:
        day = validate_day(self._lake, job, with_data_docs=False)
        for name, tested in day.has_tested.items():
            self.has_tested[name] = tested or self.has_tested.get(name, False)
        if existing_run(self._lake, job, day.fingerprint):
            return
        self.findings[job.day] = day.findings
        if not day.passed:
            return
        try:
            solved = solve(day.inputs)
            self.findings[job.day] = [*day.findings, *calculation_warnings(solved, {})]
            self.ready.append(job.day)
            if self._has_pools:
                tables = {FLOWS: flows_table(0, solved)}
                self.rehearsed[job.day] = store_rehearsal(self._lake, job, day, tables, 0)
        except BlockedError as blocked:
            self.findings[job.day] = [*blocked.findings, *day.findings]


def _rehearse_pools(planner: Planner, rehearsed: dict[date, Run], report: CheckReport) -> None:
    """Calculates each pool that is due on the rehearsed days, and reports how all pools would stand."""
    pools = PoolPlanner(planner, rehearsed)

    def if_settled(job: PoolJob) -> PoolState:
        result = calculate(pools.basis(job))
        reason, warnings = " ".join(result.reasons), " ".join(result.warnings)
        return PoolState(job.month, job.pool, result.status, reason, warnings)

    states = pools.states(if_settled)
    report.problems += in_words([state for state in states if state.is_undone])
    report.warnings += in_words([state for state in states if not state.is_undone])


def _rehearse_invoicing(workspace: Workspace, report: CheckReport) -> None:
    """Reports what would stop any month's documents: another currency, details that e-invoices
    lack, a broken template or logo."""
    lake = Lake(workspace.root)
    try:
        require_same_currency(lake, workspace, [])
    except InputError as problem:
        report.problems.append(str(problem))
    e_invoices = readiness(workspace, max(batches_by_month(lake), default=None))
    report.problems += e_invoices.problems
    report.warnings += e_invoices.warnings
    invoicing = [era.settings.invoice for era in workspace.eras]
    own_looks = {(own.template, own.logo): own for own in invoicing if own.template or own.logo}
    for settings in own_looks.values():
        try:
            try_template(workspace.root, settings, workspace.settings.settlement.currency)
        except GridtollError as problem:
            report.problems.append(str(problem))


def _lines(by_day: dict[date, list[Finding]], severity: str) -> list[str]:
    """A line for each message, with all the days that have it."""
    days_of: dict[str, list[date]] = {}
    for day, findings in sorted(by_day.items()):
        messages = [for_any_day(item.message) for item in findings if item.severity == severity]
        if len(messages) > _MOST_PER_DAY:
            messages[_MOST_PER_DAY:] = [f"and {len(messages) - _MOST_PER_DAY} more."]
        for message in dict.fromkeys(messages):
            days_of.setdefault(message, []).append(day)
    return [f"{spans(days)}: {message}" for message, days in days_of.items()]
