"""Starts a workspace: the settings, and the tables for its user to fill in."""

import json
import shutil
from collections.abc import Iterable
from pathlib import Path

from gridtoll.errors import FileError, InputError, counted
from gridtoll.files.writing import as_csv
from gridtoll.network.formats import network_format, read_network
from gridtoll.network.formats.network import Network
from gridtoll.schemas.file_settings import Files
from gridtoll.schemas.master import ASSETS, BRANCHES, BUSES, PARTIES, POINTS, MasterTable, Row
from gridtoll.workspace.settings_file import SETTINGS_FILE_NAME
from gridtoll.workspace.table_reader import ProblemReport, read_table

_SETTINGS = """\
# Check the first three settings. The manual's page on settings lists all the others.
[settlement]
timezone = "UTC"
period_minutes = 60
currency = "EUR"
# start = 2025-01-01  # the first day that is billed

[network]
{network}

[power_flow]
model = "dc"  # dc | ac | measured | estimated
balance = "{balance}"  # generation | load | reference

[allocation]
methods = ["tracing", "postage_stamp"]  # or "all"

[tariff]  # what is invoiced, as weights that sum to 1
tracing = 1.0

# A cost can also be shared once a month. Name its pool in assets.csv or costs.csv:
# [pools.overheads]
# by = "energy"

[invoice]
issuer = "grid"
tax_rate = 0.0
# For e-invoices:
# formats = ["pdf", "csv", "ubl"]
# profile = "peppol"

# Editing a setting above also changes the past. To change it from a date on:
# [[changes]]
# from = 2026-01-01
# invoice.tax_rate = 0.21
"""


def write_table(root: Path, table: MasterTable, columns: str, rows: Iterable[Row]) -> None:
    """Write a table's CSV file with these `columns`, which are separated by spaces.

    It is for gridtoll to read back, so ids stay as they are, with no guard for spreadsheets.
    """
    names = columns.split()
    content = as_csv([names, *([row.get(name) for name in names] for row in rows)], guard=False)
    (root / f"{table.name}.csv").write_text(content, "utf-8")


def _read_network(path: Path, boundary: Path | None) -> Network:
    """Another tool's network file, or else a table of branches."""
    if network_format(path) or path.suffix.casefold() in (".p", ".pkl", ".pickle"):
        network = read_network(path, path.name, boundary)
        if refusal := network.refusal(path.name):
            raise FileError(refusal)
        return network
    report = ProblemReport()
    rows = read_table(path, BRANCHES, Files(), report)
    if report.problems or rows is None:
        raise InputError("\n".join(report.problems))
    return Network(100.0, branches=rows)


def start_workspace(root: Path, source: Path | None, boundary: Path | None) -> list[str]:
    """Write a new workspace's files, and return the lines that tell its user what to do next.

    `source` is a network file to start from, and `boundary` its boundary files, if it has any.
    Nothing is written if a file is in the way.
    """
    _require_fresh_start(root, source, boundary)
    network = _read_network(source, boundary) if source else Network(100.0)
    given = {key: path for key, path in (("file", source), ("boundary", boundary)) if path}
    _require_no_namesakes(root, given.values())
    (root / "inbox").mkdir(parents=True, exist_ok=True)
    copies = {key: _copy_into(root, path) for key, path in given.items()}
    _write_settings(root, network, copies)
    if not source:
        write_table(root, BRANCHES, "branch_id from_bus to_bus x_pu r_pu b_pu kind", [])
    _write_buses(root, network)
    _write_assets(root, network)
    _write_points_and_parties(root, network)
    return _next_steps(root, network)


def _require_fresh_start(root: Path, source: Path | None, boundary: Path | None) -> None:
    """Raise InputError if a given path does not exist, or a file to be written does."""
    for path in (source, boundary):
        if path and not path.exists():
            raise InputError(f"{path} does not exist. Correct the path.")
    names = [SETTINGS_FILE_NAME, *(f"{table.name}.csv" for table in (ASSETS, PARTIES, POINTS))]
    names += [] if source else ["branches.csv"]
    if taken := [name for name in names if (root / name).exists()]:
        raise InputError(f"{root} already has {', '.join(taken)}. Choose another folder.")


def _require_no_namesakes(root: Path, paths: Iterable[Path]) -> None:
    """Raise InputError if the folder has another file under the name of one that is to be copied."""
    for path in paths:
        target = root / path.resolve().name
        if target.exists() and not target.samefile(path):
            raise InputError(f"{root} already has another {target.name}. Choose another folder.")


def _copy_into(root: Path, path: Path) -> str:
    """Copy a file or a folder into the workspace unless it is there, and return its name."""
    target = root / path.resolve().name
    if not target.exists():
        copy = shutil.copytree if path.is_dir() else shutil.copyfile
        copy(path, target)
    return target.name


def _write_settings(root: Path, network: Network, copies: dict[str, str]) -> None:
    """Write gridtoll.toml. `copies` has the name of each copied file by its `[network]` key."""
    lines = [] if "file" in copies else ['file = "branches.csv"', "base_mva = 100"]
    lines += [f"{key} = {json.dumps(name, ensure_ascii=False)}" for key, name in copies.items()]
    # With the file's own slack taking the mismatch, flows match those of the tool that wrote it.
    balance = "reference" if network.references else "generation"
    (root / SETTINGS_FILE_NAME).write_text(
        _SETTINGS.format(network="\n".join(lines), balance=balance), "utf-8"
    )


def _write_buses(root: Path, network: Network) -> None:
    if network.buses and not (root / "buses.csv").exists():
        buses = [
            row | {"area": network.areas.get(row["bus_id"], row["area"])} for row in network.buses
        ]
        write_table(root, BUSES, "bus_id base_kv area latitude longitude", buses)


def _write_assets(root: Path, network: Network) -> None:
    # A cost of 0 would bill nothing without a word, so only a switch's is filled in.
    assets = {
        row["branch_id"]: row
        | {"owner_id": "grid", "annual_cost": 0 if network.is_switch(row) else None}
        for row in network.branches
    }
    write_table(
        root, ASSETS, "branch_id owner_id annual_cost length_km capacity_mw", assets.values()
    )


def _write_points_and_parties(root: Path, network: Network) -> None:
    """Write the network's points, each with a party of its own name, and the grid operator."""
    points = [row | {"party_id": row["point_id"]} for row in network.points]
    write_table(root, POINTS, "point_id bus_id kind party_id", points)
    parties = [{"party_id": "grid", "name": "Grid operator"}]
    parties += [{"party_id": row["point_id"], "name": row["point_id"]} for row in points]
    write_table(
        root, PARTIES, "party_id name street city postal_code country vat_id email", parties
    )


def _next_steps(root: Path, network: Network) -> list[str]:
    branches = len({row["branch_id"] for row in network.branches})
    if network.points:
        to_fill_in = [
            "2. In assets.csv, give each branch its annual_cost.",
            "3. In points.csv, name each point's paying party, and list it in parties.csv.",
        ]
    else:
        to_fill_in = [
            "2. Fill in the network and assets.csv.",
            "3. Fill in points.csv and parties.csv.",
        ]
    return [
        f"Started {root}: {counted(branches, 'branch')}, {counted(len(network.points), 'point')}.",
        *([f"Modelled: {network.inventory_in_words()}."] if network.inventory else []),
        *network.notes,
        f"1. In {SETTINGS_FILE_NAME}, set the time zone, the period and the currency.",
        *to_fill_in,
        f"4. Put readings or snapshots in inbox/, and run: gridtoll check -w {root}",
    ]
