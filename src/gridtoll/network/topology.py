"""One switching state of the grid: its islands, their reference buses, and its nodes."""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid


def components(grid: Grid, branches: Flags) -> Ints:
    """For each bus, the number of the group that these branches join it to."""
    ends = (grid.from_bus[branches], grid.to_bus[branches])
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(len(grid.buses),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def membership(group: Ints, groups: int) -> csr_array:
    """The matrix that adds up rows by their group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


class Topology:
    def __init__(self, grid: Grid, in_service: Flags, tap: Floats) -> None:
        self.grid = grid
        self.tap = tap
        self.closed: Flags = in_service & ~grid.is_hvdc
        self.island = components(grid, self.closed)
        self.islands = int(self.island.max()) + 1
        self.point_island = self.island[grid.point_bus]
        self.rank = self._rank()
        self.reference = self.leaders(self.island)

    def at_points(self, per_island: Floats) -> Floats:
        """Periods × islands, in a shape that goes with periods × points."""
        return per_island if self.islands == 1 else per_island[:, self.point_island]

    def leaders(self, group: Ints) -> Ints:
        """The best-ranked bus of each group."""
        by_rank = np.argsort(self.rank)
        return by_rank[np.unique(group[by_rank], return_index=True)[1]]

    def _rank(self) -> Ints:
        """Order the buses as candidates for reference: those named as such, then those with a
        point that can generate, then by the susceptance attached, and only then by id."""
        grid, count = self.grid, len(self.grid.buses)
        named = np.full(count, count)
        named[grid.references[::-1]] = np.arange(len(grid.references))[::-1]
        generates = np.zeros(count, bool)
        generates[grid.point_bus[~grid.is_load]] = True
        known = self.closed & (np.abs(grid.x_pu) > 0)
        strength = np.zeros(count)
        for end in (grid.from_bus, grid.to_bus):
            strength += np.bincount(end[known], 1 / np.abs(grid.x_pu[known]), count)
        return np.argsort(np.lexsort((-strength.round(6), ~generates, named)))


@lru_cache(maxsize=8)
def _topology(grid: Grid, in_service: bytes, tap: bytes) -> Topology:
    return Topology(grid, np.frombuffer(in_service, bool), np.frombuffer(tap))


def topologies(grid: Grid, dispatch: Dispatch) -> list[tuple[Topology, Ints]]:
    """The distinct topologies, each with its periods. They are kept from one day to the next."""
    changed = (dispatch.in_service[1:] != dispatch.in_service[:-1]).any(axis=1)
    changed |= (dispatch.tap[1:] != dispatch.tap[:-1]).any(axis=1)
    groups: dict[tuple[bytes, bytes], list[Ints]] = {}
    for run in np.split(np.arange(len(dispatch)), np.flatnonzero(changed) + 1):
        key = (dispatch.in_service[run[0]].tobytes(), dispatch.tap[run[0]].tobytes())
        groups.setdefault(key, []).append(run)
    return [(_topology(grid, *key), np.concatenate(runs)) for key, runs in groups.items()]
