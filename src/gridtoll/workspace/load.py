"""Opens a workspace: reads its settings and master data, and refuses it with all problems."""

import re
from pathlib import Path
from typing import NamedTuple

from gridtoll.errors import InputError, counted, some
from gridtoll.periods import DateSpan
from gridtoll.schemas import settings as s
from gridtoll.schemas.file_settings import Files
from gridtoll.schemas.master import BRANCHES, BUSES, COSTS, MASTER_TABLES, Row
from gridtoll.workspace.dated_rows import Tables, overlap, rows_within
from gridtoll.workspace.eras import WrittenEra
from gridtoll.workspace.expectations import read_expectations
from gridtoll.workspace.implied_rows import add_implied_rows, unplaced_notes
from gridtoll.workspace.model import Era, Workspace
from gridtoll.workspace.network_editions import NetworkEdition, network_tables, read_editions
from gridtoll.workspace.overlay import Overlay
from gridtoll.workspace.pool_checks import check_pools
from gridtoll.workspace.pool_setting_checks import check_pool_settings, check_tariff
from gridtoll.workspace.scenario_edits import ScenarioEdits
from gridtoll.workspace.setting_checks import (
    asks_for_all,
    check_needed_columns,
    check_settings,
    methods_to_run,
    missing_data_in,
    note_lossless_flows,
)
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.table_checks import check_tables
from gridtoll.workspace.table_reader import ProblemReport, find_table_files, read_named
from gridtoll.workspace.tables_without_pools import read_without_pools

_MOST_PROBLEMS = 200


def read_settings(root: Path) -> s.Settings:
    """The settings alone, for commands that need no master data."""
    file = SettingsFile(root)
    if file.settings is None:
        raise _refusal(file.problems)
    return file.settings


def open_workspace(
    root: Path | str, *, needs_rates: bool = True, edits: ScenarioEdits | None = None
) -> Workspace:
    """Read and check a workspace, or raise InputError with all its problems.

    Without `needs_rates`, a rate pool may lack its rates, as when they are to be proposed. With
    `edits`, it is the workspace of a study's scenario.
    """
    root = Path(root).expanduser().resolve()
    file = SettingsFile(root, edits)
    report = ProblemReport(list(file.problems))
    tables, listed_buses, editions = _read_master_data(root, file, edits, report)
    _check_master_data(root, file, tables, report, needs_rates=needs_rates)
    methods = _check_eras(root, file, tables, report)
    expectations = []
    if _has_every_table(tables) and (not edits or edits.reads_expectations):
        expectations = read_expectations(root, tables, report)
    if report.problems or file.settings is None or editions is None:
        raise _refusal(report.problems, edits.heading if edits else None)
    return Workspace(
        root,
        file.settings,
        file,
        [_era(written, editions, methods[written.days]) for written in file.eras],
        tables,
        listed_buses or [],
        notes=list(dict.fromkeys([*report.notes, *report.doubts])),
        unused_columns=list(dict.fromkeys(report.unused_columns)),
        doubts=list(dict.fromkeys(report.doubts)),
        expectations=expectations,
    )


class _MasterData(NamedTuple):
    """What could be read of the master data."""

    tables: Tables
    listed_buses: list[Row] | None
    """buses.csv as written; None if it could not be read."""
    editions: list[NetworkEdition] | None
    """None if any network file could not be read."""


def _read_master_data(
    root: Path, file: SettingsFile, edits: ScenarioEdits | None, report: ProblemReport
) -> _MasterData:
    files = file.eras[0].section("files", Files)
    read = read_named if file.has_pools else read_without_pools
    overlay = Overlay(edits, read, files, report)
    tables: Tables = {}
    for table in MASTER_TABLES:
        if table is not BRANCHES and (rows := read(root, table, files, report)) is not None:
            tables[table.name] = overlay.on(table, rows)
    listed_buses = tables.pop("buses", None)
    owned = {row["branch_id"] for row in tables.get("assets", []) if row["branch_id"]}
    if editions := read_editions(root, file, owned, report):
        lists_buses = bool(find_table_files(root, BUSES))
        editions = [overlay.on_network(one, lists_buses=lists_buses) for one in editions]
        tables |= network_tables(editions, listed_buses)
        add_implied_rows(tables, editions)
        report.notes += unplaced_notes(tables)
    return _MasterData(tables, listed_buses, editions)


def _has_every_table(tables: Tables) -> bool:
    """False if a table could not be read, which has been reported already."""
    return len(tables) == len(MASTER_TABLES)


def _check_master_data(
    root: Path, file: SettingsFile, tables: Tables, report: ProblemReport, *, needs_rates: bool
) -> None:
    """Report what is wrong across the tables' rows, and between the rows and the pools."""
    models = {era.days: era.section("cost", s.Cost).model for era in file.eras}
    check_tables(
        tables,
        report,
        embedded=[days for days, model in models.items() if model == "embedded"],
        by_mw_km=[days for days, model in models.items() if model == "mw_km"],
    )
    if file.has_pools and tables.get("costs") == [] and find_table_files(root, COSTS):
        report.doubts.append("costs.csv: has no rows. Fill it in, or remove it.")
    check_pools(file, tables, report, needs_rates=needs_rates)


def _check_eras(
    root: Path, file: SettingsFile, tables: Tables, report: ProblemReport
) -> dict[DateSpan, list[s.MethodName]]:
    """Check each era's settings against the rows in force, and return the methods that it runs."""
    methods = {}
    for era in file.eras:
        in_force = rows_within(tables, era.days)
        check_settings(root, file, era, in_force, report)
        check_tariff(file, era, in_force, report)
        check_pool_settings(file, era, in_force, report)
        note_lossless_flows(file, era, report)
        if _has_every_table(tables):
            missing = missing_data_in(era, in_force)
            check_needed_columns(era, in_force, missing, report)
            methods[era.days] = methods_to_run(file, era, missing, report)
    return methods


def _era(written: WrittenEra, editions: list[NetworkEdition], methods: list[s.MethodName]) -> Era:
    """An era whose keys have passed all checks, with the network that is in force in it."""
    network = next(edition for edition in editions if overlap(edition.days, written.days))
    return Era(written, s.Settings(**written.raw), network, methods, asks_for_all(written))


def _refusal(problems: list[str], scenario: str | None = None) -> InputError:
    """One error that lists the problems, for the workspace or for the `scenario` of that
    heading."""
    lines = list(dict.fromkeys(line for problem in problems for line in problem.splitlines()))
    heading = (
        f"{scenario or 'The workspace'} has {counted(len(lines), 'problem')}. Nothing was written."
    )
    lines = _without_repeats(lines)
    if len(lines) > _MOST_PROBLEMS:
        lines[_MOST_PROBLEMS:] = [f"… and {len(lines) - _MOST_PROBLEMS:,} more."]
    return InputError("\n  ".join([heading, *lines]))


def _without_repeats(lines: list[str]) -> list[str]:
    """The lines, with the same problem in many rows, such as a column left empty, merged into
    one."""
    groups: dict[tuple[str, str], list[str]] = {}
    for line in lines:
        in_cell = re.fullmatch(r"(.+?), row (\d+)(, column .*)", line)
        start, row, rest = in_cell.groups() if in_cell else (line, "", "")
        groups.setdefault((start, rest), []).append(row)
    return [
        f"{start}, row{'s' * (len(rows) > 1)} {some(rows, 8)}{rest}" if rest else start
        for (start, rest), rows in groups.items()
    ]
