"""Checks that the master data has what an era's settings name and need."""

from pathlib import Path

from gridtoll.allocation.registry import missing_data, unmet_needs
from gridtoll.errors import suggestion
from gridtoll.schemas import settings as s
from gridtoll.schemas.master import Row
from gridtoll.workspace.dated_rows import Tables
from gridtoll.workspace.eras import WrittenEra
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.table_reader import ProblemReport, is_left_empty

_LOGO_ENDINGS = (".png", ".jpg", ".jpeg", ".svg")


def check_settings(
    root: Path, file: SettingsFile, era: WrittenEra, tables: Tables, report: ProblemReport
) -> None:
    """Report settings that name an unknown id or file, or that lack a setting which they need."""
    _check_named_ids(file, era, tables, report)
    _check_named_files(root, file, era, report)
    _check_paired_settings(file, era, report)


def _check_named_ids(
    file: SettingsFile, era: WrittenEra, tables: Tables, report: ProblemReport
) -> None:
    for section, model, key, table, column in (
        ("network", s.NetworkSettings, "reference_bus", "buses", "bus_id"),
        ("invoice", s.Invoice, "issuer", "parties", "party_id"),
        ("losses", s.Losses, "payee", "parties", "party_id"),
    ):
        value = getattr(era.section(section, model), key)
        ids = [row[column] for row in tables.get(table, []) if row[column]]
        if value is not None and ids and value not in ids:
            report.problems.append(
                f"{file.where(era, section, key)}: [{section}] {key}: {value!r} is not among the "
                f"{table}{suggestion(value, ids)}. Correct it."
            )


def _check_named_files(
    root: Path, file: SettingsFile, era: WrittenEra, report: ProblemReport
) -> None:
    invoice = era.section("invoice", s.Invoice)
    for key, name in (("template", invoice.template), ("logo", invoice.logo)):
        setting = f"{file.where(era, 'invoice', key)}: [invoice] {key}"
        if name is not None and not (root / name).is_file():
            hint = suggestion(name, (entry.name for entry in root.iterdir()))
            report.problems.append(f"{setting}: {name} does not exist{hint}. Correct the path.")
        elif name and key == "logo" and not name.casefold().endswith(_LOGO_ENDINGS):
            report.problems.append(f"{setting}: {name} is no PNG, JPEG or SVG file. Convert it.")


def _check_paired_settings(file: SettingsFile, era: WrittenEra, report: ProblemReport) -> None:
    cost = era.section("cost", s.Cost)
    if cost.model == "mw_km" and cost.rate is None:
        where = file.where(era, "cost", "model")
        report.problems.append(f'{where}: [cost] model "mw_km" needs rate. Add it.')
    options = era.section("allocation", s.Allocation)
    if options.recover == "threshold" and "threshold" not in era.raw["allocation"]:
        where = file.where(era, "allocation", "recover")
        report.problems.append(
            f'{where}: [allocation] recover "threshold" needs threshold, such as 0.3. Add it.'
        )


def note_lossless_flows(file: SettingsFile, era: WrittenEra, report: ProblemReport) -> None:
    """Add a note if losses have a price, although a DC power flow has none."""
    if (
        era.section("losses", s.Losses).price
        and era.section("power_flow", s.PowerFlow).model == "dc"
    ):
        report.notes.append(
            f"{file.where(era, 'losses', 'price')}: losses.price bills only the metered losses of "
            'HVDC links, since a DC power flow has none. Set [power_flow] model = "ac" for the rest.'
        )


def asks_for_all(era: WrittenEra) -> bool:
    """Whether the era has `[allocation] methods = "all"`."""
    given = era.raw.get("allocation")
    return isinstance(given, dict) and given.get("methods") == "all"


def missing_data_in(era: WrittenEra, tables: Tables) -> dict[str, str]:
    """Each need of a method that the era's rows do not meet, with what would meet it."""
    return missing_data(tables, era.section("power_flow", s.PowerFlow).model)


def check_needed_columns(
    era: WrittenEra, tables: Tables, missing: dict[str, str], report: ProblemReport
) -> None:
    """Report reactances that the power flow lacks, and capacities that `recover` lacks."""
    if era.section("power_flow", s.PowerFlow).model != "measured" and "impedances" in missing:
        need = f"[power_flow] model needs {missing['impedances']}"
        _report_first_empty(tables["branches"], "x_pu", need, report)
    if era.section("allocation", s.Allocation).recover != "full" and "all capacities" in missing:
        need = f"[allocation] recover needs {missing['all capacities']}"
        _report_first_empty(tables["assets"], "capacity_mw", need, report)


def _report_first_empty(rows: list[Row], column: str, need: str, report: ProblemReport) -> None:
    """Report the first row without a value in the column. HVDC links and pooled assets need none."""
    for row in rows:
        if is_left_empty(row, column) and row.get("kind") != "hvdc" and not row.get("pool"):
            report.add(row, column, f"is empty, but {need}. Add them.")
            return


def methods_to_run(
    file: SettingsFile, era: WrittenEra, missing: dict[str, str], report: ProblemReport
) -> list[s.MethodName]:
    """The methods of the era's tariff and of its `[allocation] methods` that have their data.

    One that lacks its data is a problem if it was asked for by name, and a note if by "all".
    """
    options = era.section("allocation", s.Allocation)
    tariff = era.raw.get("tariff", {}) if file.settings else {}
    methods = []
    for method in s.METHOD_NAMES:
        if method not in options.methods and method not in tariff:
            continue
        if not (needed := unmet_needs(method, missing)):
            methods.append(method)
        elif asks_for_all(era) and method not in tariff:
            report.notes.append(f"{method} is left out: it needs {needed}.")
        else:
            named_by = ("tariff", method) if method in tariff else ("allocation", "methods")
            report.problems.append(
                f"{file.where(era, *named_by)}: {method} needs {needed}. Add that, or drop the method."
            )
    # A day's run needs at least one method, even where pools bill the whole cost.
    return methods or ["postage_stamp"]
