"""One switching state of the grid: its islands, their reference buses, and its nodes."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridtoll.kernels import Flags, Floats, Ints, kernel
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid


def components(grid: Grid, branches: Flags) -> Ints:
    """[bus] The number of the group that the marked `branches` join it to. Groups are numbered in
    the order of their first buses."""
    return _components(grid.from_bus, grid.to_bus, branches.astype(bool), len(grid.buses))


@kernel
def _components(from_bus: Ints, to_bus: Ints, joins: Flags, buses: int) -> Ints:
    """Union-find, in which each bus points to a lower one. SciPy's takes ten times as long to set
    up its graph, and a day may need this for every period."""
    lower = np.arange(buses)
    for branch in np.flatnonzero(joins):
        one, other = from_bus[branch], to_bus[branch]
        while lower[one] != lower[other]:
            if lower[one] < lower[other]:
                one, other = other, one
            following, lower[one] = lower[one], lower[other]
            one = following
    # Turn the pointers into group numbers. A bus's lower bus has its number already.
    count = 0
    for bus in range(buses):
        is_first = lower[bus] == bus
        lower[bus] = count if is_first else lower[lower[bus]]
        count += is_first
    return lower


def membership(group: Ints, groups: int) -> csr_array:
    """[group, member] The matrix that adds up rows by their `group`, which is [member]."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


class Topology:
    """A grid with each branch's switch state and tap, and the synchronous islands that follow."""

    def __init__(self, grid: Grid, in_service: Flags, tap: Floats) -> None:
        self.grid = grid
        self.tap = tap
        """[branch]"""
        self.closed: Flags = in_service & ~grid.is_hvdc
        """[branch] Whether it is in service and joins its buses, which an HVDC link does not."""
        self.island = components(grid, self.closed)
        """[bus] The number of its island."""
        self.islands = int(self.island.max()) + 1
        """How many there are."""
        self.point_island = self.island[grid.point_bus]
        """[point]"""

    @cached_property
    def reference(self) -> Ints:
        """[island] Its reference bus."""
        named = self.grid.references
        return named[:1] if self.islands == 1 and len(named) else self.leaders(self.island)

    def at_points(self, per_island: Floats) -> Floats:
        """[period, point] Each point's island's value. With one island it stays [period, 1]."""
        return per_island if self.islands == 1 else per_island[:, self.point_island]

    def leaders(self, group: Ints) -> Ints:
        """[group] The best candidate for reference bus in each group of buses: one that is named as
        such, then one with a point that can generate, then by the susceptance attached, and only
        then by id. `group` is [bus]."""
        grid, count = self.grid, len(self.grid.buses)
        standing = np.zeros(count, np.int64)
        standing[grid.point_bus[~grid.is_load]] = 1
        standing[grid.references[::-1]] = 2 + np.arange(len(grid.references))
        known = self.closed & (np.abs(grid.x_pu) > 0)
        susceptance = 1 / np.where(known, np.abs(grid.x_pu), np.inf)
        strength = np.zeros(count) + np.bincount(grid.from_bus, susceptance, count)
        strength += np.bincount(grid.to_bus, susceptance, count)
        return _best_of_each_group(group, standing, strength.round(6))


@kernel
def _best_of_each_group(group: Ints, standing: Ints, strength: Floats) -> Ints:
    """[group] Its bus of highest (standing, strength); the first of equal ones."""
    best = np.full(group.max() + 1, -1)
    for bus in range(len(group)):
        rival = best[group[bus]]
        if rival < 0 or (standing[bus], strength[bus]) > (standing[rival], strength[rival]):
            best[group[bus]] = bus
    return best


class TopologyPeriods(NamedTuple):
    """A topology, and the positions of the periods that have it."""

    topology: Topology
    periods: Ints


@lru_cache(maxsize=8)
def _topology(grid: Grid, in_service: bytes, tap: bytes) -> Topology:
    return Topology(grid, np.frombuffer(in_service, bool), np.frombuffer(tap))


def topology_of(grid: Grid, in_service: Flags, tap: Floats) -> Topology:
    """The topology with these states. Equal states give the same object, which keeps its factors."""
    return _topology(grid, in_service.tobytes(), tap.tobytes())


def topologies(grid: Grid, dispatch: Dispatch) -> list[TopologyPeriods]:
    """The distinct topologies, each with its periods. They are kept from one day to the next."""
    changed = (dispatch.in_service[1:] != dispatch.in_service[:-1]).any(axis=1)
    changed |= (dispatch.tap[1:] != dispatch.tap[:-1]).any(axis=1)
    groups: dict[tuple[bytes, bytes], list[Ints]] = {}
    for run in np.split(np.arange(len(dispatch)), np.flatnonzero(changed) + 1):
        key = (dispatch.in_service[run[0]].tobytes(), dispatch.tap[run[0]].tobytes())
        groups.setdefault(key, []).append(run)
    return [
        TopologyPeriods(_topology(grid, *key), np.concatenate(runs)) for key, runs in groups.items()
    ]
