"""Proportional sharing (Bialek): follows power from the points of one side through the grid.

Upstream, for generators, `near` is a branch's sending bus and flows are gross. Downstream, for
loads, `near` is its receiving bus and flows are net. The equations are otherwise the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtoll.allocation.propagation import Steps, backward, forward, steps_of
from gridtoll.kernels import Floats, in_threads, kernel, ratio, sum_by
from gridtoll.network.grid import Grid
from gridtoll.network.state import NO_FLOW_MW

# Below this many branches, a period is too little work to hand to a thread.
_WORTH_A_THREAD = 2000


class Trace:
    def __init__(
        self, grid: Grid, ends: tuple[Floats, Floats], own: Floats, others: Floats
    ) -> None:
        """`ends` is the MW into each branch at both ends, negated to trace downstream. `own`
        and `others` are the MW of the points on this side and on the other."""
        self.bus, self.own, self.others = grid.point_bus, own, others
        self._ends, self._buses = ends, len(grid.buses)
        self.near = np.empty(ends[0].shape, np.int32)
        self._throughput = sum_by(own, self.bus, self._buses)
        self._traced = self._throughput.copy()

        def prepare(t: int) -> Steps:
            flows = (grid.from_bus, grid.to_bus, ends[0][t], ends[1][t])
            return _prepare(flows, self.near[t], self._throughput[t], self._traced[t])

        threaded = len(grid.branches) >= _WORTH_A_THREAD
        self.steps = list((in_threads if threaded else map)(prepare, range(len(own))))

    def _run(self, direction: Any, values: Floats) -> Floats:
        for steps, row in zip(self.steps, values, strict=True):
            direction(steps, row)
        return values

    def _at_buses(self, per_point: Floats) -> Floats:
        return sum_by(per_point, self.bus, self._buses)

    def spread(self, per_branch: Floats) -> Floats:
        per_mw = _per_mw(per_branch, self.near, self._traced)
        return self.own * self._run(backward, per_mw)[:, self.bus]

    def gather(self, per_point: Floats) -> Floats:
        held = ratio(self._run(forward, self._at_buses(self.own * per_point)), self._traced)
        return np.take_along_axis(held, self.near, axis=1) * (self.near >= 0)

    def usage(self) -> Floats:
        return np.abs(self._ends[0] - self._ends[1]) / 2

    @property
    def exits(self) -> Floats:
        """The fraction of its bus's throughput that each point of the other side accounts for."""
        return ratio(self.others, self._throughput[:, self.bus])

    def reach(self, per_point: Floats | float) -> Floats:
        """Per bus: the fraction of a MW from there that ends at these points of the other side."""
        return self._run(backward, self._at_buses(self.exits * per_point))

    def pass_on(self, amounts: Floats) -> Floats:
        """Hand each point's amount to its counterparts: its sinks, or its sources."""
        scaled = ratio(self._at_buses(amounts), self.reach(1.0))
        return self.exits * self._run(forward, scaled)[:, self.bus]

    def passed_to(self, per_point: Floats) -> Floats:
        """The fraction of each point's amount that `pass_on` hands to these counterparts."""
        return ratio(self.reach(per_point), self.reach(1.0))[:, self.bus]


@dataclass(frozen=True)
class PassedOn:
    """Traced to one side, and then handed to the other."""

    trace: Trace

    def spread(self, per_branch: Floats) -> Floats:
        return self.trace.pass_on(self.trace.spread(per_branch))

    def gather(self, per_point: Floats) -> Floats:
        return self.trace.gather(self.trace.passed_to(per_point))

    def usage(self) -> Floats:
        return self.trace.usage()


@kernel
def _prepare(flows: Any, near: Any, throughput: Floats, traced: Floats) -> Steps:
    """Fill in the branches' near ends (−1 without direction), and the buses' MW."""
    from_bus, to_bus, at_from, at_to = flows
    far, weight = np.zeros(len(near), np.int32), np.zeros(len(near))
    for b in range(len(near)):
        near[b] = -1
        if at_from[b] * at_to[b] < 0 and abs(at_from[b] - at_to[b]) > 2 * NO_FLOW_MW:
            if at_from[b] > 0:
                near[b], far[b] = from_bus[b], to_bus[b]
            else:
                near[b], far[b] = to_bus[b], from_bus[b]
            weight[b] = max(at_from[b], at_to[b])
            throughput[far[b]] -= min(at_from[b], at_to[b])
    for b in range(len(near)):
        if near[b] >= 0:
            weight[b] = weight[b] / throughput[near[b]] if throughput[near[b]] > 0 else 0.0
    steps = steps_of(len(throughput), near, far, weight)
    forward(steps, traced)
    return steps


@kernel
def _per_mw(per_branch: Floats, near: Any, traced: Floats) -> Floats:
    result = np.zeros(traced.shape)
    for t in range(near.shape[0]):
        for b in range(near.shape[1]):
            if near[t, b] >= 0:
                result[t, near[t, b]] += per_branch[t, b]
        for bus in range(traced.shape[1]):
            result[t, bus] = result[t, bus] / traced[t, bus] if traced[t, bus] > 0 else 0.0
    return result
