"""Checks that the master data has what an era's settings name and need."""

from pathlib import Path

from gridtoll.allocation.registry import gaps, unmet
from gridtoll.errors import suggestion
from gridtoll.schemas import settings as s
from gridtoll.workspace.changes import WrittenEra
from gridtoll.workspace.checks import Tables
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.tables import Report

_LOGO_ENDINGS = (".png", ".jpg", ".jpeg", ".svg")


def check_names(
    root: Path, file: SettingsFile, era: WrittenEra, tables: Tables, report: Report
) -> None:
    """The ids and the files that settings name must exist."""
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
    invoice = era.section("invoice", s.Invoice)
    for key, name in (("template", invoice.template), ("logo", invoice.logo)):
        setting = f"{file.where(era, 'invoice', key)}: [invoice] {key}"
        if name is not None and not (root / name).is_file():
            hint = suggestion(name, (entry.name for entry in root.iterdir()))
            report.problems.append(f"{setting}: {name} does not exist{hint}. Correct the path.")
        elif name and key == "logo" and not name.casefold().endswith(_LOGO_ENDINGS):
            report.problems.append(f"{setting}: {name} is no PNG, JPEG or SVG file. Convert it.")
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


def note_lossless_flows(file: SettingsFile, era: WrittenEra, report: Report) -> None:
    if (
        era.section("losses", s.Losses).price
        and era.section("power_flow", s.PowerFlow).model == "dc"
    ):
        report.notes.append(
            f"{file.where(era, 'losses', 'price')}: losses.price bills only the metered losses of "
            'HVDC links, since a DC power flow has none. Set [power_flow] model = "ac" for the rest.'
        )


def asks_for_all(era: WrittenEra) -> bool:
    given = era.raw.get("allocation")
    return isinstance(given, dict) and given.get("methods") == "all"


def methods_to_run(
    file: SettingsFile, era: WrittenEra, tables: Tables, report: Report
) -> list[s.MethodName]:
    """One that was asked for by name must have its data."""
    model = era.section("power_flow", s.PowerFlow).model
    options = era.section("allocation", s.Allocation)
    missing = gaps(tables, model)
    for need, asked, section, key, table, column in (
        ("impedances", model != "measured", "power_flow", "model", "branches", "x_pu"),
        (
            "all capacities",
            options.recover != "full",
            "allocation",
            "recover",
            "assets",
            "capacity_mw",
        ),
    ):
        if asked and need in missing:
            lacking = [
                row
                for row in tables[table]
                if row[column] is None and row.get("kind") != "hvdc" and not row.get("pool")
            ]
            # A cell that could not be read has its own problem already.
            if not (empty := [row for row in lacking if column not in row.get("_bad", ())]):
                continue
            report.add(
                empty[0],
                column,
                f"is empty, but [{section}] {key} needs {missing[need]}. Add them.",
            )
    tariff = era.raw.get("tariff", {}) if file.settings else {}
    methods = []
    for method in s.METHOD_NAMES:
        if method not in options.methods and method not in tariff:
            continue
        if not (needed := unmet(method, missing)):
            methods.append(method)
        elif asks_for_all(era) and method not in tariff:
            report.notes.append(f"{method} is left out: it needs {needed}.")
        else:
            named_by = ("tariff", method) if method in tariff else ("allocation", "methods")
            report.problems.append(
                f"{file.where(era, *named_by)}: {method} needs {needed}. Add that, or drop the method."
            )
    # A day's run needs one, also where pools bill it all.
    return methods or ["postage_stamp"]
