"""Runs a method by its name, and says what data it lacks. `schemas.methods` lists its needs."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from gridtoll.errors import some
from gridtoll.network.joined import group_numbers
from gridtoll.schemas.master import Row
from gridtoll.schemas.methods import METHODS, MethodName, Need

if TYPE_CHECKING:
    from gridtoll.allocation.case import Case
    from gridtoll.allocation.sharing import Part
    from gridtoll.network.grid import Grid


def parts_of(method: str, case: "Case") -> Iterable["Part"]:
    """Run the method: the function `parts` of its module under `methods/`."""
    parts: Iterable[Part] = import_module(f"gridtoll.allocation.methods.{method}").parts(case)
    return parts


def missing_data(tables: dict[str, list[Row]], model: str) -> dict[str, str]:
    """The needs that the master data and the power flow `model` do not meet, each with the words
    that say what to supply."""

    def lacking(rows: list[Row], key: str, column: str, where: str) -> str:
        ids = list(dict.fromkeys(row[key] for row in rows if row[column] is None))
        return f"{column} in {where} for {some(ids)}" if ids else ""

    assets, transactions = tables["assets"], tables["transactions"]
    solved = [row for row in tables["branches"] if row["kind"] != "hvdc"]
    paths = [row["path"] for row in transactions]
    on_paths = {branch for path in paths if path for branch in path.split()}
    rated = [row for row in assets if not all(paths) or row["branch_id"] in on_paths]
    lengths = lacking(assets, "branch_id", "length_km", "assets.csv")
    unrouted = lacking(transactions, "transaction_id", "path", "transactions.csv")
    remedies: dict[Need, str] = {
        "lengths": lengths,
        "capacities": lacking(rated, "branch_id", "capacity_mw", "assets.csv"),
        "all capacities": lacking(assets, "branch_id", "capacity_mw", "assets.csv"),
        "impedances": lacking(solved, "branch_id", "x_pu", "the network"),
        "areas": lacking(tables["buses"], "bus_id", "area", "buses.csv"),
        "paths": f"{unrouted} (or else {lengths})" if lengths and unrouted else _unjoined(tables),
        "transactions": "" if transactions else "transactions in transactions.csv",
        "ac": "" if model == "ac" else '[power_flow] model = "ac"',
    }
    return {need: remedy for need, remedy in remedies.items() if remedy}


def _unjoined(tables: dict[str, list[Row]]) -> str:
    """What to supply for the transactions that have no path and whose points no branches join;
    empty if there are none."""
    if not (unrouted := [row for row in tables["transactions"] if not row["path"]]):
        return ""
    island = group_numbers((row["from_bus"], row["to_bus"]) for row in tables["branches"])
    island_of = {
        row["point_id"]: island.get(row["bus_id"], row["bus_id"]) for row in tables["points"]
    }
    apart = [
        row["transaction_id"]
        for row in unrouted
        if island_of.get(row["source_point"]) != island_of.get(row["sink_point"])
    ]
    return (
        f"path in transactions.csv for {some(apart)}, whose points no branches join"
        if apart
        else ""
    )


def unmet_needs(method: MethodName, missing: dict[str, str]) -> str:
    """What to supply before the method can run, given what is `missing`; empty if nothing."""
    return "; and ".join(missing[need] for need in METHODS[method].needs if need in missing)


def unmet_needs_on(method: MethodName, grid: "Grid", model: str, besides: str = "") -> str:
    """What the method needs and a stored day lacks, in words. The need named in `besides` is ignored."""
    if not METHODS[method].needs:
        return ""
    tables = {
        name: getattr(grid, name).rows() for name in ("buses", "branches", "points", "transactions")
    }
    missing = missing_data(tables | {"assets": tables["branches"]}, model)
    missing.pop(besides, None)
    return unmet_needs(method, missing)
