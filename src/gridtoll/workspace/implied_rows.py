"""Rows that another tool's network file and assets.csv imply of each other."""

from gridtoll.errors import suggestion
from gridtoll.schemas.master import ASSETS, BRANCHES, Row
from gridtoll.workspace.dated_rows import IMPLIED, Tables
from gridtoll.workspace.network_editions import NetworkEdition, dated_within

_MOST_NOTES = 5
_SWITCH_RATING_MW = 1e6


def add_implied_rows(tables: Tables, editions: list[NetworkEdition]) -> None:
    """Add a free asset for each switch without one, and a branch for each asset without one."""
    if not tables.get("assets"):
        return
    assets = [row for row in tables["assets"] if row["branch_id"]]
    tables["assets"] += _free_switches(tables["assets"], editions)
    ever, so_far = {row["branch_id"] for row in tables["branches"]}, set[str]()
    for edition in editions:
        so_far |= {row["branch_id"] for row in edition.branches}
        # A row without a date waits for a later network file that has its branch.
        rows = [
            _unplaced_branch(row, edition)
            for row in (assets if edition.file_hashes else ())
            if row["branch_id"] not in (so_far if row["valid_from"] else ever)
        ]
        tables["branches"] += dated_within(rows, edition.days)


def _free_switches(assets: list[Row], editions: list[NetworkEdition]) -> list[Row]:
    """An asset row for each switch that has none. It costs nothing, so any owner will do."""
    owned = {row["branch_id"] for row in assets}
    free = {
        "owner_id": min((row["owner_id"] for row in assets if row["owner_id"]), default=None),
        "annual_cost": 0,
        "length_km": 0.0,
        "capacity_mw": _SWITCH_RATING_MW,
        "_where": assets[0]["_where"],
        IMPLIED: True,
    }
    switches = {name for edition in editions for name in edition.switches}
    return [ASSETS.row(free | {"branch_id": name}) for name in sorted(switches - owned)]


def _unplaced_branch(asset: Row, edition: NetworkEdition) -> Row:
    """A stand-in branch for an asset that only snapshots have.

    Until a snapshot places it, it is out of service, with both ends at one bus.
    """
    bus = edition.branches[0]["from_bus"]
    copied = {name: asset[name] for name in ("branch_id", "valid_from", "valid_to", "_where")}
    unplaced = {"from_bus": bus, "to_bus": bus, "x_pu": 1.0, "in_service": False, IMPLIED: True}
    return BRANCHES.row(copied | unplaced)


def unplaced_notes(tables: Tables) -> list[str]:
    """A note for each of the first few assets that the network file has no branch for."""
    known = [row["branch_id"] for row in tables["branches"] if not row.get(IMPLIED)]
    return [
        f"{row['_where']}: the network file has no branch {row['branch_id']!r}"
        f"{suggestion(row['branch_id'], known)}, so only days with snapshots can be settled."
        for row in [row for row in tables["branches"] if row.get(IMPLIED)][:_MOST_NOTES]
    ]
