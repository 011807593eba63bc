"""Fits a network file to an assets.csv that was written for the readers of lake format 1."""

from collections.abc import Collection

from gridtoll.errors import some
from gridtoll.network.formats.network import Network


def keep_quoted_ids(network: Network, owned: Collection[str]) -> None:
    """Those readers kept the double quotes of a PSS/E name in its id."""
    quoted = {name.replace('"', ""): name for name in owned if '"' in name}
    for row in network.branches:
        if row["branch_id"] in quoted and row["branch_id"] not in owned:
            row["branch_id"] = quoted[row["branch_id"]]
            network.corrected.add(row["branch_id"])


def drop_unowned_additions(network: Network, owned: Collection[str], name: str) -> str | None:
    """Those readers overlooked some branches, which therefore have no asset row. The workspace opens
    without them, and this returns why its network then gives no flows."""
    lacking = {
        row["branch_id"]: row
        for row in network.branches
        if row["branch_id"] in network.added
        and row["branch_id"] not in owned
        and not network.is_switch(row)
    }
    network.branches = [row for row in network.branches if row["branch_id"] not in lacking]
    if not (live := [branch_id for branch_id, row in lacking.items() if row["in_service"]]):
        return None
    return f"{name}: assets.csv has no row for {some(live)}. Add one for each, even with cost 0."
