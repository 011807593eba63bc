"""Decides which of a day's topologies are factorised, and which are updates of those.

The choice rests on the day alone, so that its result cannot depend on the days before it.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridtoll.errors import BlockedError
from gridtoll.network.changes import usual_grid
from gridtoll.network.dc.difference import Difference, difference
from gridtoll.network.dc.model import FactorisedModel, dc_model
from gridtoll.network.dc.update import InexactError, UpdatedModel
from gridtoll.network.topology import Topology, TopologyPeriods, topology_of

# With more changed edges than this, an update of H takes longer than working it out anew.
MOST_EDGES = 48
_State = TypeVar("_State", np.bool_, np.float64)


class _Update(NamedTuple):
    """How one topology is solved from another."""

    base: Topology
    difference: Difference


def _median(states: NDArray[_State], counts: list[int]) -> NDArray[_State]:
    """[branch] The median of `states`, as [topology, branch], each counted `counts` times."""
    median, varies = states[0].copy(), (states != states[0]).any(axis=0)
    median[varies] = np.sort(states[:, varies].repeat(counts, axis=0), axis=0)[sum(counts) // 2]
    return np.asarray(median)


class DayModels:
    """The DC model of each of a day's topologies.

    The day's usual topology is the first base. Each topology in turn is an update of the latest
    base, unless it differs so much that it is factorised, and so becomes the next.
    """

    def __init__(self, topologies: list[TopologyPeriods]) -> None:
        self._topologies = topologies

    def _usual(self) -> Topology:
        """The topology with the cells that most periods have, and each branch in its median state.

        No period need have just that: with another branch out in each, it has them all in service.
        """
        counts = [len(periods) for _, periods in self._topologies]
        closed = _median(np.array([topology.closed for topology, _ in self._topologies]), counts)
        tap = _median(np.array([topology.tap for topology, _ in self._topologies]), counts)
        grid = usual_grid([topology.grid for topology, _ in self._topologies], counts)
        for topology, _ in self._topologies:
            if (
                topology.grid is grid
                and np.array_equal(topology.closed, closed)
                and np.array_equal(topology.tap, tap)
            ):
                return topology
        return topology_of(grid, closed, tap)

    @cached_property
    def _updates(self) -> dict[Topology, _Update]:
        """The topologies that are solved as updates. All others are factorised."""
        if len(self._topologies) == 1:
            return {}
        updates, base = {}, FactorisedModel(self._usual())
        for topology, _ in self._topologies:
            if topology is not base.topology:
                model = FactorisedModel(topology)
                if (change := difference(base, model)).rank <= MOST_EDGES:
                    updates[topology] = _Update(base.topology, change)
                else:
                    base = model
        return updates

    def of(self, topology: Topology) -> FactorisedModel | UpdatedModel:
        """The topology's model: an update if one is planned and exact enough, and else factorised.

        An update is made anew each time, since a day's would fill the memory.
        """
        if topology in self._updates:
            base, change = self._updates[topology]
            # A base that no period has may be singular where they are not.
            with suppress(InexactError, BlockedError):
                return UpdatedModel(topology, dc_model(base), change)
        return dc_model(topology)
