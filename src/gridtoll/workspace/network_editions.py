"""Reads each era's network, and dates its branches and buses like any other master data."""

import pickle
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from hashlib import file_digest
from itertools import groupby
from pathlib import Path

from gridtoll.errors import InputError, suggestion
from gridtoll.network.formats import network_format, read_as_stated
from gridtoll.network.formats.network import Network
from gridtoll.periods import DateSpan
from gridtoll.schemas.file_settings import Files
from gridtoll.schemas.master import BRANCHES, BUSES, Row
from gridtoll.schemas.settings import NetworkSettings
from gridtoll.workspace.dated_rows import Tables, days_in_force, overlap
from gridtoll.workspace.eras import WrittenEra
from gridtoll.workspace.format_1_assets import drop_unowned_additions, keep_quoted_ids
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.table_reader import ProblemReport, read_named, read_table


@dataclass(frozen=True, eq=False)
class NetworkEdition:
    """One network file, with the days on which it is in force."""

    days: DateSpan
    branches: list[Row]
    buses: list[Row] = field(default_factory=list)
    base_mva: float | None = None
    """None for a branch table, whose base is a setting."""
    references: list[str] = field(default_factory=list)
    """The buses that the file has as its references."""
    file_hashes: list[str] = field(default_factory=list)
    """The hashes of another tool's file and its boundary files; empty for a branch table."""
    points: list[Row] = field(default_factory=list)
    """The file's own generators and loads, which give their Mvar limits."""
    switches: set[str] = field(default_factory=set)
    """The branches that need no asset row."""
    nameplates: dict[str, str] = field(default_factory=dict)
    """The ratings by which the generators of one bus in a MATPOWER file can be known."""
    refusal: str | None = None
    """Why no flows can be had from the file, if they cannot."""
    corrected: set[str] = field(default_factory=set)
    """The ids whose rows lake format 1 read otherwise; see `Network.corrected`."""


def read_editions(
    root: Path, file: SettingsFile, owned: set[str], report: ProblemReport
) -> list[NetworkEdition] | None:
    """The networks of all eras, in order of time; None if any cannot be read.

    Eras in a row that name the same files share one. `owned` are the branch ids in assets.csv.
    """

    def source(era: WrittenEra) -> tuple[str, str | None]:
        settings = era.section("network", NetworkSettings)
        return settings.file, settings.boundary

    groups = [list(eras) for _, eras in groupby(file.eras, source)]
    editions = [
        _read_edition(root, file, eras[0], (eras[0].days[0], eras[-1].days[1]), owned, report)
        for eras in groups
    ]
    return None if None in editions else [edition for edition in editions if edition]


def _read_edition(
    root: Path,
    file: SettingsFile,
    era: WrittenEra,
    days: DateSpan,
    owned: set[str],
    report: ProblemReport,
) -> NetworkEdition | None:
    """The branch table or the other tool's file that an era names; None if it cannot be read."""
    settings, files = era.section("network", NetworkSettings), era.section("files", Files)
    path = root / settings.file
    if not path.exists() and settings.file != NetworkSettings().file:
        hint = suggestion(settings.file, (entry.name for entry in root.iterdir()))
        where = file.where(era, "network", "file")
        report.problems.append(f"{where}: {settings.file} does not exist{hint}. Correct the path.")
        return None
    if not path.exists() or network_format(path) is None:
        if path.exists():
            rows = read_table(path, BRANCHES, files, report)
        else:
            rows = read_named(root, BRANCHES, files, report)
        return None if rows is None else NetworkEdition(days, rows)
    boundary = root / settings.boundary if settings.boundary else None
    hashes = [*_hashes(path), *(_hashes(boundary) if boundary else ())]
    try:
        network: Network = pickle.loads(_pickled_network(path, boundary, tuple(hashes)))
    except InputError as problem:
        report.problems.append(str(problem))
        return None
    return _edition_of(network, path.name, days, hashes, owned, report)


def _edition_of(
    network: Network,
    name: str,
    days: DateSpan,
    hashes: list[str],
    owned: set[str],
    report: ProblemReport,
) -> NetworkEdition:
    """Another tool's network, from the file called `name`, fitted to assets.csv."""
    keep_quoted_ids(network, owned)
    unowned = drop_unowned_additions(network, owned, name)
    for row in network.branches:
        row["_where"] = f"{name}, branch {row['branch_id']}"
    refusal = network.refusal(name) or unowned
    report.notes += [f"{name}: {note}" for note in network.notes]
    report.notes += [refusal] if refusal else []
    return NetworkEdition(
        days,
        network.branches,
        network.buses,
        network.base_mva,
        network.references,
        hashes,
        points=network.points,
        switches={row["branch_id"] for row in network.branches if network.is_switch(row)},
        nameplates=network.nameplates,
        refusal=refusal,
        corrected=network.corrected,
    )


@lru_cache(maxsize=4)
def _pickled_network(path: Path, boundary: Path | None, hashes: tuple[str, ...]) -> bytes:
    """A network file, read once and kept as bytes so that each caller gets its own copy.

    A command opens its workspace twice, and a study once for each scenario, and each changes the
    network that it is given. `hashes` tell the cache whether the files are the same.
    """
    return pickle.dumps(read_as_stated(path, path.name, boundary))


def _hashes(path: Path) -> list[str]:
    """The SHA-256 of a file, or of each file in a folder."""
    hashes = []
    for member in filter(Path.is_file, [path, *sorted(path.rglob("*"))]):
        with member.open("rb") as file:
            hashes.append(file_digest(file, "sha256").hexdigest())
    return hashes


def network_tables(editions: list[NetworkEdition], listed_buses: list[Row] | None) -> Tables:
    """The branches of all editions, and the buses unless buses.csv could not be read."""
    tables = {
        "branches": [
            row for edition in editions for row in dated_within(edition.branches, edition.days)
        ]
    }
    if listed_buses is not None:
        tables["buses"] = [
            row
            for edition in editions
            for row in dated_within(_all_buses(listed_buses, edition), edition.days)
        ]
    return tables


def dated_within(rows: list[Row], days: DateSpan) -> list[Row]:
    """The rows with their validity cut to these days.

    One whose dates are swapped stays, so that it is reported.
    """
    kept = []
    for row in rows:
        first, last = days_in_force(row)
        if first > last or (days[0] <= first and last <= days[1]):
            kept.append(row)
        elif shared := overlap((first, last), days):
            start, end = (None if day in (date.min, date.max) else day for day in shared)
            kept.append(row | {"valid_from": start, "valid_to": end})
    return kept


def named_buses(branches: list[Row]) -> list[Row]:
    """A row for each bus at which one of the branches ends."""
    ends = dict.fromkeys(row[end] for row in branches for end in ("from_bus", "to_bus"))
    return [BUSES.row({"bus_id": bus}) for bus in ends if bus is not None]


def _all_buses(listed: list[Row], edition: NetworkEdition) -> list[Row]:
    """The network file's buses, with what buses.csv adds. Without either, the branches' ends."""
    if not listed and not edition.buses:
        return named_buses(edition.branches)
    from_file = {row["bus_id"]: row for row in edition.buses}
    merged = [
        row | from_file.pop(row["bus_id"], {}) | {k: v for k, v in row.items() if v}
        for row in listed
    ]
    return merged + list(from_file.values())
