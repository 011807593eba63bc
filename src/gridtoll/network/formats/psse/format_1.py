"""Names the branches that the reader of lake format 1 lacked or read otherwise.

They go into `Network.corrected` and `Network.added`, so that days that were settled in that format
do not go out of date. Nothing here changes a row or a reading.
"""

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import BranchState, Connection
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.records import Branch

_VERSIONS_OF_FORMAT_1 = (32, 33, 35)


def was_left_out(case: Case, branch: Branch) -> bool:
    """Whether lake format 1 lacked a branch, as it did those with a minus for the metered end."""
    is_marked = min(branch.from_bus, branch.to_bus) < 0
    return is_marked and int(case.header.version) in _VERSIONS_OF_FORMAT_1


def record_changes(
    network: Network, branch_id: str, is_on: bool, state: BranchState, ends: list[Connection]
) -> None:
    """Name a branch as corrected if lake format 1 had it in another state, or at another bus.

    That reader went by the status alone, which is `is_on`, and between nodes not even by that. It
    had no split buses either.
    """
    was_in_service = is_on or all(end.is_node for end in ends)
    has_moved = any(end.is_split_off for end in ends)
    if has_moved or was_in_service != (state.in_service and not state.open_end):
        network.corrected.add(branch_id)


def record_addition(network: Network, branch_id: str) -> None:
    """Name a branch that lake format 1 lacked. The workspaces of that time have no asset row for it."""
    network.corrected.add(branch_id)
    network.added.add(branch_id)
