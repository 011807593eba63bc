"""The network of a period in which the grid was switched.

A plant that runs for part of a period has a mean of MW, and those need a way into the grid. So the
period takes the snapshot that cuts off least, and what that still cuts off is connected as the
period's other snapshots had it.
"""

from dataclasses import replace

import numpy as np

from gridtoll.kernels import Floats, Ints
from gridtoll.network.changes import grid_with_changes
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.matching import MatchedNetwork
from gridtoll.network.topology import components

# An island whose MW miss each other by more than this share cannot be on its own all period.
_MOST_LOSSES = 0.05


class Islands:
    """The islands of a snapshot's network, under a period's mean MW. An HVDC link joins its
    ends."""

    def __init__(self, master: Grid, matched: MatchedNetwork, injections: Floats) -> None:
        """`injections` is [point] MW, with a withdrawal negative."""
        self._matched, self._grid = matched, grid_with_changes(master, matched.changes)
        self._of_bus: Ints = components(self._grid, matched.states["in_service"] != 0)
        supply, demand = (
            np.bincount(
                self._of_bus[self._grid.point_bus],
                np.maximum(sign * injections, 0),
                self._of_bus.max() + 1,
            )
            for sign in (1, -1)
        )
        size, unmet = np.maximum(supply, demand), np.abs(supply - demand)
        unmet[size.argmax()] = 0.0
        self._cut_off_mw = np.where(unmet > _MOST_LOSSES * size, unmet, 0.0)
        self._is_empty = size == 0

    @property
    def cut_off_mw(self) -> float:
        """The sum of |supply − demand| over the islands but the largest, where that is more than
        losses could be."""
        return round(float(self._cut_off_mw.sum()), 6)

    def reconnected(self, others: list[MatchedNetwork]) -> MatchedNetwork:
        """The snapshot's network, with the branches closed that the others have in service between
        a cut-off island and the rest, or on the way there."""
        if not self.cut_off_mw:
            return self._matched
        own = self._matched.states["in_service"]
        one, other = self._of_bus[self._grid.from_bus], self._of_bus[self._grid.to_bus]
        is_apart = (self._cut_off_mw > 0) | self._is_empty
        was_closed = np.any([matched.states["in_service"] != 0 for matched in others], axis=0)
        closed = was_closed & (one != other) & (is_apart[one] | is_apart[other])
        return replace(
            self._matched, states=self._matched.states | {"in_service": np.maximum(own, closed)}
        )
