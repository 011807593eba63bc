"""A dry run: says what gridtoll makes of the files, and writes nothing to the workspace."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll import progress
from gridtoll.errors import BlockedError, FileError, InputError, counted, some
from gridtoll.network.formats.network import CONNECTION
from gridtoll.periods import spans
from gridtoll.readings.ingest import ingest, waiting_files
from gridtoll.readings.parse import parse
from gridtoll.readings.samples import Status, Understood
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.settlement.inputs import validated
from gridtoll.settlement.plan import Planner, all_time_tags, result_of
from gridtoll.settlement.store import existing_run
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake, listing
from gridtoll.workspace.load import Workspace
from gridtoll.workspace.tables import find

_MOST_FILES = 20
_MOST_PER_DAY = 8


@dataclass
class Checked:
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def check(workspace: Workspace, files: list[Path]) -> Checked:
    checked = Checked(_master_data(workspace), list(workspace.notes))
    own = {path for table in MASTER_TABLES for path in find(workspace.root, table)}
    own.add(workspace.root / "gridtoll.toml")
    for path in files:
        if not path.is_file():
            raise InputError(f"{path} is no file. Correct the path.")
        inbox, full = workspace.root / "inbox", path.resolve()
        if full not in own:
            name = full.relative_to(inbox).as_posix() if full.is_relative_to(inbox) else path.name
            _describe(path, name, workspace, checked)
    if not files:
        _rehearse(workspace, checked)
    checked.warnings = list(dict.fromkeys(checked.warnings))
    checked.problems = list(dict.fromkeys(checked.problems))
    return checked


def _master_data(workspace: Workspace) -> list[str]:
    settings, tables = workspace.settings, workspace.tables
    nouns = {"buses": "bus", "branches": "branch", "points": "point", "parties": "party"}
    nouns |= {"transactions": "transaction", "tags": "tag"}
    keys = {table.name: table.key for table in MASTER_TABLES}
    counts = [
        counted(len({row[keys[name]] for row in tables[name]}), noun)
        for name, noun in nouns.items()
    ]
    cost = f"{settings.cost.rate} per MW·km·hour"
    if settings.cost.model == "embedded":
        today = workspace.tables_on(workspace.calendar.today())["assets"]
        cost = f"{sum(row['annual_cost'] for row in today):,.2f} a year as of today"
    tariff = " + ".join(f"{weight} × {method}" for method, weight in settings.tariff.items())
    return [
        f"Master data: {', '.join(counts)}.",
        f"Cost: {settings.settlement.currency} {cost}. Tariff: {tariff}.",
        f"Flows: {settings.power_flow.model}. Methods: {', '.join(workspace.methods)}.",
    ]


def _describe(path: Path, name: str, workspace: Workspace, checked: Checked) -> None:
    notes, calendar = Understood(), workspace.calendar
    tags: dict[str, None] = {}
    count = bad = 0
    total, times = 0.0, list[int]()
    try:
        for _, table in parse(path, name, workspace, notes):
            # A snapshot's notes on itself are not what its user would count as readings.
            internal = pc.ends_with(table["tag"].cast(pa.string()), f"_{CONNECTION}").to_numpy()
            table = table.filter(~internal & (table["status"].to_numpy() != Status.IMPLIED))
            tags |= dict.fromkeys(table["tag"].unique().to_pylist())
            values, stamps = (
                table["value"].to_numpy(),
                table["timestamp"].cast(pa.int64()).to_numpy(),
            )
            count, bad = count + len(values), bad + int(np.isnan(values).sum())
            total += float(np.nansum(values))
            if len(stamps):
                times = [min([stamps.min(), *times]), max([stamps.max(), *times])]
    except FileError as problem:
        checked.problems.append(str(problem))
        return
    resolver = all_time_tags(workspace)
    unknown = [repr(tag) for tag in tags if resolver.resolve(tag) is None]
    span = f" from {calendar.label(times[0])} to {calendar.label(times[1])}" if times else ""
    checked.understood.append(
        f"{name}: {'; '.join(dict.fromkeys(notes.forms))}. {counted(count, 'reading')} of "
        f"{counted(len(tags), 'tag')}{span}; {bad:,} are bad, and the rest sum to {total:,.3f}."
    )
    checked.warnings += [*notes.notes, *(f.message for day in notes.findings.values() for f in day)]
    if unknown:
        blocks = len(unknown) == len(tags) or workspace.settings.quality.unknown_tags == "block"
        (checked.problems if blocks else checked.warnings).append(
            f"{name}: unknown tags {some(unknown)}. Add them to the master data or to tags.csv."
        )


@contextmanager
def _shadow(lake: Lake) -> Iterator[Lake]:
    """A scratch lake that sees all of the real one, and takes the writes."""
    with tempfile.TemporaryDirectory() as folder:
        shadow = Lake(Path(folder))
        (shadow.root / "inbox").symlink_to(lake.root / "inbox", target_is_directory=True)
        if lake.scratch.exists():
            shutil.copytree(lake.scratch, shadow.scratch)
        for part in ("raw", "arrivals", "readings", "objects", "runs"):
            (shadow.folder / part).mkdir(parents=True)
            for entry in listing(lake.folder / part):
                (shadow.folder / part / entry.name).symlink_to(entry, entry.is_dir())
        yield shadow


def _rehearse(workspace: Workspace, checked: Checked) -> None:
    """Ingest what is new, and validate and solve each day that it bears on."""
    from gridtoll.settlement.calculation import noticed, solve

    with _shadow(Lake(workspace.root)) as lake:
        waiting = waiting_files(Arrivals(lake, workspace.settings))
        for name, path in list(waiting.items())[:_MOST_FILES]:
            _describe(path, name, workspace, checked)
        if len(waiting) > _MOST_FILES:
            checked.understood.append(f"And {counted(len(waiting) - _MOST_FILES, 'more file')}.")
        intake = ingest(lake, workspace)
        checked.problems += intake.set_aside
        checked.warnings += [f"{name} is still being written." for name in intake.unfinished]
        planner = Planner(lake, workspace)
        jobs = planner.due(filter(planner.has_inputs, [*planner.history, *planner.pieces]))
        whole, ready = {*planner.history, *planner.delivered(date.max)}, []
        if partial := [job.day for job in jobs if job.day not in whole]:
            checked.warnings.append(f"Readings cover less than half of {spans(partial)}.")
        latest = {day: runs[-1] for day, runs in planner.history.items()}
        for done, job in enumerate(jobs):
            progress.report("Checking days", done, len(jobs))
            if job.day not in whole:
                continue
            day = validated(lake, job)
            if existing_run(lake, job, day.fingerprint):
                continue
            latest.pop(job.day, None)
            findings = day.findings
            try:
                if day.passed:
                    findings = [*findings, *noticed(solve(day.inputs), {})]
                    ready.append(job.day)
            except BlockedError as blocked:
                findings = [*blocked.findings, *findings]
            _add_findings(job.day, findings, checked)
        checked.problems += [
            f"{day}: {result_of(run, new=False).reason}"
            for day, run in latest.items()
            if not run.settled
        ]
        checked.understood.append(f"Ready to settle: {spans(ready) or 'no new day'}.")


def _add_findings(day: date, findings: list[Finding], checked: Checked) -> None:
    for severity, lines in (("error", checked.problems), ("warning", checked.warnings)):
        messages = [f"{day}: {item.message}" for item in findings if item.severity == severity]
        lines += messages[:_MOST_PER_DAY]
        if len(messages) > _MOST_PER_DAY:
            lines.append(f"{day}: and {len(messages) - _MOST_PER_DAY} more.")
