"""The hybrid method, as in India: marginal participation, with each step answered by the
point's own counterparts as tracing finds them.

Only those in its synchronous island count; if there are none, the reference bus answers.
Mayadeo and Dharme, "Comparative Assessment of Transmission Sunk Cost Allocation Methods".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.propagation import Steps, backward_many
from gridtoll.allocation.sensitivity import Block, ByUsage, least_usage, step_charges, step_totals
from gridtoll.allocation.sharing import SIDES, Part, Side
from gridtoll.allocation.trace import Trace
from gridtoll.kernels import Floats, ratio, sum_by, vector_kernel


def parts(case: Case) -> Iterator[Part]:
    for side in SIDES:
        sharing = ByUsage(case, side, _Counterparts(case, side).usage)
        yield Part(side, case.share(side) * case.shared_cost, sharing)


class _Counterparts:
    def __init__(self, case: Case, side: Side) -> None:
        self.trace: Trace = case.trace(side)
        self.exits = sum_by(self.trace.exits, case.grid.point_bus, len(case.grid.buses))
        # Per bus: 1 ÷ the fraction of its power that ends in its own island.
        self.scale = np.zeros(self.exits.shape)
        for topology, periods in case.solution.groups:
            for island in np.unique(topology.point_island):
                reach = self.trace.reach((topology.point_island == island).astype(float))
                at = np.ix_(periods, np.flatnonzero(topology.island == island))
                self.scale[at] = ratio(1.0, reach[at])

    def usage(self, block: Block) -> "_Usage":
        return _Usage(block, self)


@dataclass(frozen=True)
class _Usage:
    block: Block
    counterparts: _Counterparts

    def _changes(self) -> Iterator[tuple[int, Floats]]:
        """For each period, H less the mean H of each bus's counterparts."""
        block, found, h = self.block, self.counterparts, self.block.h
        work, change = np.empty((found.exits.shape[1], h.shape[1])), np.empty(h.shape)
        for t, period in enumerate(block.periods):
            at_buses = (block.model.connected, found.exits[period], found.scale[period])
            _less_counterparts(found.trace.steps[period], h, at_buses, block.own[t], work, change)
            yield t, change

    def totals(self, mw: Floats) -> Floats:
        flow, rule = self.block.flow, self.block.rule(marginal=True)
        totals, none = np.zeros(flow.shape), np.zeros(flow.shape[1])
        for t, change in self._changes():
            step_totals(change, none, flow[t], mw[t], rule, totals[t])
        return totals

    def charges(self, pot: Floats) -> Floats:
        flow, rule, own = self.block.flow, self.block.rule(marginal=True), self.block.own
        none, least = np.zeros(flow.shape[1]), least_usage(own)
        return np.array(
            [
                step_charges(change, none, flow[t], own[t], rule, pot[t], least[t])
                for t, change in self._changes()
            ]
        )


@vector_kernel
def _less_counterparts(
    steps: Steps, h: Floats, at_buses: Any, mw: Floats, work: Floats, change: Floats
) -> None:
    connected, exits, scale = at_buses
    work.fill(0.0)
    for i in range(len(connected)):
        if exits[connected[i]]:
            into, row, factor = work[connected[i]], h[i], exits[connected[i]]
            for b in range(h.shape[1]):
                into[b] = factor * row[b]
    backward_many(steps, work)
    for i in range(len(connected)):
        if mw[i]:
            into, row, mean, factor = change[i], h[i], work[connected[i]], scale[connected[i]]
            for b in range(h.shape[1]):
                into[b] = row[b] - factor * mean[b]
