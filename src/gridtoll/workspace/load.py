"""Opens a workspace: reads its settings and master data, and refuses it with all problems."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from gridtoll.allocation.registry import gaps, unmet
from gridtoll.errors import InputError, counted, some, suggestion
from gridtoll.network.formats import network_format, read_network
from gridtoll.network.grid import GridData, grid_data
from gridtoll.periods import Calendar
from gridtoll.schemas import settings as s
from gridtoll.schemas.master import BRANCHES, BUSES, MASTER_TABLES, MasterTable, Row
from gridtoll.workspace.checks import Tables, check_tables, span
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.tables import Report, find, read_table

_MOST_PROBLEMS = 200


@dataclass(frozen=True)
class Workspace:
    root: Path
    settings: s.Settings
    tables: Tables
    base_mva: float
    references: list[str]
    methods: list[s.MethodName]
    all_methods: bool
    """Whether each day gets the methods that its own data supports."""
    notes: list[str]

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.settings.settlement)

    def rules_on(self, day: date) -> s.Rules:
        """The settings that bear on a day's charges, with the methods spelt out."""
        methods = self.methods
        if self.all_methods:
            missing = gaps(self.tables_on(day), self.settings.power_flow.model)
            methods = [
                m for m in s.METHOD_NAMES if m in self.settings.tariff or not unmet(m, missing)
            ]
        sections = {name: getattr(self.settings, name) for name in s.Rules.model_fields}
        sections["allocation"] = self.settings.allocation.model_copy(update={"methods": methods})
        sections["losses"] = s.Losses(price=self.settings.losses.price)
        return s.Rules(**sections)

    @cached_property
    def parties(self) -> dict[str, Row]:
        return {row["party_id"]: row for row in self.tables["parties"]}

    @cached_property
    def _boundaries(self) -> tuple[set[date], set[date]]:
        spans = {span(row) for rows in self.tables.values() for row in rows}
        return {start for start, _ in spans}, {end for _, end in spans}

    def require_issuer(self) -> None:
        if self.settings.invoice.issuer is None:
            raise InputError("gridtoll.toml: [invoice] issuer is missing. Set it to a party_id.")

    def epoch(self, day: date) -> int:
        """A number that two days share only if the same rows apply on both."""
        starts, ends = self._boundaries
        return sum(start <= day for start in starts) + sum(end < day for end in ends)

    def tables_on(self, day: date) -> Tables:
        return {
            name: [row for row in rows if span(row)[0] <= day <= span(row)[1]]
            for name, rows in self.tables.items()
        }

    def grid_on(self, day: date) -> GridData:
        return grid_data(self.tables_on(day), self.base_mva, self.references)


def read_settings(root: Path) -> s.Settings:
    """The settings alone, for commands that need no master data."""
    file = SettingsFile(root)
    if file.settings is None:
        raise _refusal(file.problems)
    return file.settings


def open_workspace(root: Path | str) -> Workspace:
    root = Path(root).expanduser().resolve()
    file = SettingsFile(root)
    report = Report(list(file.problems))
    network, cost = file.section("network", s.NetworkSettings), file.section("cost", s.Cost)
    files = file.section("files", s.Files)
    tables: Tables = {}
    for table in MASTER_TABLES:
        if table is not BRANCHES and (rows := _table(root, table, files, report)) is not None:
            tables[table.name] = rows
    base_mva, references = _add_network(root, file, network, tables, report)
    check_tables(tables, report, embedded=cost.model == "embedded")
    if cost.model == "mw_km" and cost.rate is None:
        report.problems.append(f'{file.where("cost")}: [cost] model "mw_km" needs rate. Add it.')
    _check_ids_in_settings(file, tables, report)
    whole = len(tables) == len(MASTER_TABLES)
    given = file.raw.get("allocation")
    everything = isinstance(given, dict) and given.get("methods") == "all"
    methods = _methods(file, tables, report, everything=everything) if whole else []
    if report.problems or file.settings is None:
        raise _refusal(report.problems)
    known = [bus for bus in (network.reference_bus, *references) if bus]
    return Workspace(
        root, file.settings, tables, base_mva, known, methods, everything, report.notes
    )


def _refusal(problems: list[str]) -> InputError:
    lines = [line for problem in problems for line in problem.splitlines()]
    heading = f"The workspace has {counted(len(lines), 'problem')}. Nothing was written."
    lines = _without_repeats(lines)
    more = [f"… and {len(lines) - _MOST_PROBLEMS:,} more."] * (len(lines) > _MOST_PROBLEMS)
    return InputError("\n  ".join([heading, *lines[:_MOST_PROBLEMS], *more]))


def _without_repeats(lines: list[str]) -> list[str]:
    """The same problem in many rows, such as a column left empty, as one line."""
    groups: dict[tuple[str, str], list[str]] = {}
    for line in lines:
        found = re.fullmatch(r"(.+?), row (\d+)(, column .*)", line)
        groups.setdefault((found[1], found[3]) if found else (line, ""), []).append(
            found[2] if found else ""
        )
    return [
        f"{start}, row{'s' * (len(rows) > 1)} {some(rows, 8)}{rest}" if rest else start
        for (start, rest), rows in groups.items()
    ]


def _table(root: Path, table: MasterTable, files: s.Files, report: Report) -> list[Row] | None:
    paths = find(root, table)
    if len(paths) > 1:
        names = " and ".join(path.name for path in paths)
        report.problems.append(f"{names}: are the same table. Keep one.")
        return None
    if not paths and not table.optional:
        required = ", ".join(column.name for column in table.columns if column.required)
        report.problems.append(f"{table.name}.csv: is missing. Add it, with {required}.")
        return None
    rows = read_table(paths[0], table, files, report) if paths else []
    if rows == [] and not table.optional:
        report.problems.append(f"{paths[0].name}: has no rows. Fill it in.")
        return None
    return rows


def _add_network(
    root: Path, file: SettingsFile, settings: s.NetworkSettings, tables: Tables, report: Report
) -> tuple[float, list[str]]:
    """Add the branches and complete the buses; return the base and the file's slack buses."""
    path, files = root / settings.file, file.section("files", s.Files)
    base_mva, references, buses = settings.base_mva, list[str](), list[Row]()
    branches: list[Row] | None = None
    if not path.exists() and settings.file == s.NetworkSettings().file:
        branches = _table(root, BRANCHES, files, report)
    elif not path.exists():
        hint = suggestion(settings.file, (entry.name for entry in root.iterdir()))
        where = file.where("network", "file")
        report.problems.append(f"{where}: {settings.file} does not exist{hint}. Correct the path.")
    elif network_format(path) is None:
        branches = read_table(path, BRANCHES, files, report)
    else:
        try:
            boundary = root / settings.boundary if settings.boundary else None
            network = read_network(path, path.name, boundary)
        except InputError as problem:
            report.problems.append(str(problem))
        else:
            base_mva, references = network.base_mva, network.references
            buses, branches = network.buses, network.branches
            for row in branches:
                row["_where"] = f"{path.name}, branch {row['branch_id']}"
    if branches is None:
        tables.pop("buses", None)
        return base_mva, references
    tables["branches"] = branches
    if "buses" in tables:
        tables["buses"] = _all_buses(tables["buses"], buses, branches)
    return base_mva, references


def _all_buses(listed: list[Row], in_network: list[Row], branches: list[Row]) -> list[Row]:
    """buses.csv adds to a network file's buses. Without either, the branches name them."""
    if not listed and not in_network:
        ends = dict.fromkeys(row[end] for row in branches for end in ("from_bus", "to_bus"))
        return [BUSES.row({"bus_id": bus}) for bus in ends if bus is not None]
    from_file = {row["bus_id"]: row for row in in_network}
    merged = [
        row | from_file.pop(row["bus_id"], {}) | {k: v for k, v in row.items() if v}
        for row in listed
    ]
    return merged + list(from_file.values())


def _check_ids_in_settings(file: SettingsFile, tables: Tables, report: Report) -> None:
    for section, model, key, table, column in (
        ("network", s.NetworkSettings, "reference_bus", "buses", "bus_id"),
        ("invoice", s.Invoice, "issuer", "parties", "party_id"),
        ("losses", s.Losses, "payee", "parties", "party_id"),
    ):
        value = getattr(file.section(section, model), key)
        ids = [row[column] for row in tables.get(table, []) if row[column]]
        if value is not None and ids and value not in ids:
            report.problems.append(
                f"{file.where(section, key)}: [{section}] {key}: {value!r} is not among the "
                f"{table}{suggestion(value, ids)}. Correct it."
            )


def _methods(
    file: SettingsFile, tables: Tables, report: Report, *, everything: bool
) -> list[s.MethodName]:
    """The methods to run. One that was asked for by name must have its data."""
    model = file.section("power_flow", s.PowerFlow).model
    options = file.section("allocation", s.Allocation)
    missing = gaps(tables, model)
    for need, asked, section, key in (
        ("impedances", model != "measured", "power_flow", "model"),
        ("all capacities", options.recover == "used", "allocation", "recover"),
    ):
        if asked and need in missing:
            report.problems.append(
                f"{file.where(section, key)}: [{section}] {key} needs {missing[need]}. Add them."
            )
    tariff = file.settings.tariff if file.settings else {}
    methods = []
    for method in s.METHOD_NAMES:
        if method not in options.methods and method not in tariff:
            continue
        if not (needed := unmet(method, missing)):
            methods.append(method)
        elif everything and method not in tariff:
            report.notes.append(f"{method} is left out: it needs {needed}.")
        else:
            where = file.where(
                *(("tariff", method) if method in tariff else ("allocation", "methods"))
            )
            report.problems.append(
                f"{where}: {method} needs {needed}. Add that, or drop the method."
            )
    return methods
