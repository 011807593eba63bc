"""Sorts a period's branches from upstream to downstream, and finds its circulating flows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridtoll.kernels import kernel

Indices = NDArray[np.int32]


class Order(NamedTuple):
    branches: Indices
    """Each comes after all that feed it. A circulation's own branches stand together."""
    circulations: Indices
    """A row for each: where its own branches start and end in `branches`."""
    rank: Indices
    """Each bus's place, from upstream."""


@kernel
def order_of(buses: int, sender: Indices, receiver: Indices) -> Order:
    """Tarjan's algorithm, walking against the flow. `sender` is −1 for a branch without one."""
    first, following = np.full(buses, -1, np.int32), np.empty(len(sender), np.int32)
    for branch in range(len(sender)):
        if sender[branch] >= 0:
            following[branch] = first[receiver[branch]]
            first[receiver[branch]] = branch
    branches, circulations = np.empty(len(sender), np.int32), np.empty((buses // 2, 2), np.int32)
    cursor, rank = first.copy(), np.full(buses, -1, np.int32)
    visit, low = np.zeros(buses, np.int32), np.zeros(buses, np.int32)
    path, finished = np.empty(buses, np.int32), np.empty(buses, np.int32)
    visited = waiting = ranked = listed = found = 0
    for root in range(buses):
        if visit[root]:
            continue
        visited += 1
        visit[root] = low[root] = visited
        path[0], depth = root, 0
        while depth >= 0:
            bus = path[depth]
            branch = cursor[bus]
            while branch >= 0 and visit[sender[branch]]:
                if rank[sender[branch]] < 0:
                    low[bus] = min(low[bus], low[sender[branch]])
                branch = following[branch]
            if branch >= 0:
                cursor[bus] = branch
                visited += 1
                depth += 1
                path[depth] = sender[branch]
                visit[path[depth]] = low[path[depth]] = visited
                continue
            depth -= 1
            finished[waiting] = bus
            waiting += 1
            if low[bus] < visit[bus]:
                continue
            end, start = waiting, listed
            while waiting and visit[finished[waiting - 1]] >= visit[bus]:
                waiting -= 1
            # First the branches from outside, whose senders have a rank already.
            for inner in range(1 + (end - waiting > 1)):
                start = listed
                for i in range(waiting, end):
                    branch = first[finished[i]]
                    while branch >= 0:
                        if (rank[sender[branch]] < 0) == inner:
                            branches[listed] = branch
                            listed += 1
                        branch = following[branch]
            if end - waiting > 1:
                circulations[found, 0], circulations[found, 1] = start, listed
                found += 1
            for i in range(waiting, end):
                rank[finished[i]] = ranked
                ranked += 1
    return Order(branches[:listed], circulations[:found].copy(), rank)
