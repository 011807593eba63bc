"""Fits a network file to an assets.csv that was written for the readers of lake format 1."""

from collections.abc import Collection

from gridtoll.errors import some
from gridtoll.network.formats.network import Network


def keep_quoted_ids(network: Network, owned: Collection[str]) -> None:
    """Put the double quotes back into branch ids that assets.csv has with them.

    The readers of format 1 kept the quotes of a PSS/E name in its id.
    """
    quoted = {name.replace('"', ""): name for name in owned if '"' in name}
    for row in network.branches:
        if row["branch_id"] in quoted and row["branch_id"] not in owned:
            row["branch_id"] = quoted[row["branch_id"]]
            network.corrected.add(row["branch_id"])


def drop_unowned_additions(network: Network, owned: Collection[str], name: str) -> str | None:
    """Drop the branches that the readers of format 1 overlooked, if they have no asset row.

    The workspace then still opens. Returns why its network gives no flows, if one is in service.
    """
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
