"""Sorts a period's branches from upstream to downstream, and finds its circulating flows.

A circulation is a set of buses that all feed each other, as around a phase shifter or an HVDC link:
a strongly connected component of the flows' directed graph.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridtoll.kernels import kernel

Indices = NDArray[np.int32]


class Order(NamedTuple):
    """One period's branches and buses, from upstream to downstream."""

    branches: Indices
    """Those with a direction. Each comes after all that feed it, but for a circulation's own
    branches, which stand together."""
    circulations: Indices
    """[circulation, 2] Where its own branches start and end in `branches`."""
    rank: Indices
    """[bus] Its place, from upstream. The buses of a circulation have consecutive ones."""


class _Inflows(NamedTuple):
    """The branches that arrive at each bus, as linked lists that end in −1."""

    first: Indices
    """[bus]"""
    following: Indices
    """[branch] The next one with the same receiver."""


class _Components(NamedTuple):
    """The buses from upstream to downstream, cut into circulations and single buses."""

    buses: Indices
    """[rank] The bus that has it."""
    rank: Indices
    """[bus]"""
    ends: Indices
    """[component] The rank after that of its last bus."""


@kernel
def order_of(buses: int, sender: Indices, receiver: Indices) -> Order:
    """The order for branches with these ends, as [branch]; −1 for one without a direction."""
    first, following = np.full(buses, -1, np.int32), np.empty(len(sender), np.int32)
    for branch in range(len(sender)):
        if sender[branch] >= 0:
            following[branch] = first[receiver[branch]]
            first[receiver[branch]] = branch
    inflows = _Inflows(first, following)
    return _branch_order(inflows, sender, _components(inflows, sender))


@kernel
def _components(inflows: _Inflows, sender: Indices) -> _Components:
    """Tarjan's algorithm without recursion. It walks against the flow, so that a component is
    complete only after all those upstream of it.

    `visit` numbers the buses as they are reached, and `low` is the lowest such number among the
    unranked buses upstream of each. A bus whose `low` is its own number closes a component.
    """
    buses, following = len(inflows.first), inflows.following
    cursor, rank = inflows.first.copy(), np.full(buses, -1, np.int32)
    visit, low = np.zeros(buses, np.int32), np.zeros(buses, np.int32)
    path, finished = np.empty(buses, np.int32), np.empty(buses, np.int32)
    by_rank, ends = np.empty(buses, np.int32), np.empty(buses, np.int32)
    visited = waiting = ranked = closed = 0
    for root in range(buses):
        if visit[root]:
            continue
        visited += 1
        visit[root] = low[root] = visited
        path[0], depth = root, 0
        while depth >= 0:
            # Pass over the senders that were reached before, and go up to the first new one.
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
            # With none left, the bus waits in `finished` until its component closes.
            depth -= 1
            finished[waiting] = bus
            waiting += 1
            if low[bus] == visit[bus]:
                end = waiting
                while waiting and visit[finished[waiting - 1]] >= visit[bus]:
                    waiting -= 1
                for i in range(waiting, end):
                    by_rank[ranked], rank[finished[i]] = finished[i], ranked
                    ranked += 1
                ends[closed] = ranked
                closed += 1
    return _Components(by_rank, rank, ends[:closed])


@kernel
def _branch_order(inflows: _Inflows, sender: Indices, components: _Components) -> Order:
    """List each component's inflows: those from outside, and then a circulation's own."""
    (first, following), (buses, rank, ends) = inflows, components
    branches = np.empty(len(sender), np.int32)
    circulations = np.empty((len(buses) // 2, 2), np.int32)
    listed = count = start = 0
    for end in ends:
        is_circulation = end - start > 1
        for inner in range(1 + is_circulation):
            first_listed = listed
            for i in range(start, end):
                branch = first[buses[i]]
                while branch >= 0:
                    if (rank[sender[branch]] >= start) == inner:
                        branches[listed] = branch
                        listed += 1
                    branch = following[branch]
        if is_circulation:
            circulations[count, 0], circulations[count, 1] = first_listed, listed
            count += 1
        start = end
    return Order(branches[:listed], circulations[:count].copy(), rank)
