"""One switching state of the grid: its islands, their reference buses, and its nodes."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array

from gridtoll.kernels import Flags, Floats, Ints, kernel
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid


def components(grid: Grid, branches: Flags) -> Ints:
    """For each bus, the number of the group that these branches join it to. Groups are numbered
    in the order of their first buses."""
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
    count = 0
    for bus in range(buses):
        is_first = lower[bus] == bus
        lower[bus] = count if is_first else lower[lower[bus]]
        count += is_first
    return lower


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

    @cached_property
    def reference(self) -> Ints:
        """[island] Its reference bus."""
        named = self.grid.references
        return named[:1] if self.islands == 1 and len(named) else self.leaders(self.island)

    def at_points(self, per_island: Floats) -> Floats:
        """Periods × islands, in a shape that goes with periods × points."""
        return per_island if self.islands == 1 else per_island[:, self.point_island]

    def leaders(self, group: Ints) -> Ints:
        """The best candidate for reference bus in each group of buses: one that is named as such,
        then one with a point that can generate, then by the susceptance attached, and only then
        by id."""
        grid, count = self.grid, len(self.grid.buses)
        standing = np.zeros(count, np.int64)
        standing[grid.point_bus[~grid.is_load]] = 1
        standing[grid.references[::-1]] = 2 + np.arange(len(grid.references))
        known = self.closed & (np.abs(grid.x_pu) > 0)
        susceptance = 1 / np.where(known, np.abs(grid.x_pu), np.inf)
        strength = np.zeros(count) + np.bincount(grid.from_bus, susceptance, count)
        strength += np.bincount(grid.to_bus, susceptance, count)
        return _best(group, standing, strength.round(6))


@kernel
def _best(group: Ints, standing: Ints, strength: Floats) -> Ints:
    best = np.full(group.max() + 1, -1)
    for bus in range(len(group)):
        rival = best[group[bus]]
        if rival < 0 or (standing[bus], strength[bus]) > (standing[rival], strength[rival]):
            best[group[bus]] = bus
    return best


@lru_cache(maxsize=8)
def _topology(grid: Grid, in_service: bytes, tap: bytes) -> Topology:
    return Topology(grid, np.frombuffer(in_service, bool), np.frombuffer(tap))


def topology_of(grid: Grid, in_service: Flags, tap: Floats) -> Topology:
    """The same object for the same states, so that its factorisations are kept."""
    return _topology(grid, in_service.tobytes(), tap.tobytes())


def topologies(grid: Grid, dispatch: Dispatch) -> list[tuple[Topology, Ints]]:
    """The distinct topologies, each with its periods. They are kept from one day to the next."""
    changed = (dispatch.in_service[1:] != dispatch.in_service[:-1]).any(axis=1)
    changed |= (dispatch.tap[1:] != dispatch.tap[:-1]).any(axis=1)
    groups: dict[tuple[bytes, bytes], list[Ints]] = {}
    for run in np.split(np.arange(len(dispatch)), np.flatnonzero(changed) + 1):
        key = (dispatch.in_service[run[0]].tobytes(), dispatch.tap[run[0]].tobytes())
        groups.setdefault(key, []).append(run)
    return [(_topology(grid, *key), np.concatenate(runs)) for key, runs in groups.items()]
