"""Proportional sharing (Bialek): follows power from the points of one side through the grid.

Upstream, for generators, `near` is a branch's sending bus and flows are gross. Downstream, for
loads, `near` is its receiving bus and flows are net. The equations are otherwise the same.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from gridtoll.allocation.flow_order import Indices, Order, order_of
from gridtoll.allocation.propagation import (
    Steps,
    backward,
    backward_many,
    forward,
    forward_many,
    steps_of,
)
from gridtoll.allocation.sharing import Stakes
from gridtoll.kernels import Floats, Ints, in_threads, kernel, ratio, sum_by, vector_kernel
from gridtoll.network.grid import Grid
from gridtoll.network.state import NO_FLOW_MW

# Branches × periods that are worth handing to a thread.
_BRANCHES_PER_THREAD = 100_000
_Result = TypeVar("_Result")


class Directions:
    """Which way power runs on each branch in each period: what the traces of both sides share."""

    def __init__(self, grid: Grid, at_from: Floats, at_to: Floats) -> None:
        self.grid, self.at_from, self.at_to = grid, at_from, at_to
        self.sender, self.receiver = np.empty((2, *at_from.shape), np.int32)

        def order(t: int) -> Order:
            ends = (self.sender[t], self.receiver[t])
            _direct(grid.from_bus, grid.to_bus, at_from[t], at_to[t], *ends)
            return order_of(len(grid.buses), *ends)

        self.orders = self.each_period(order)

    def each_period(self, work: Callable[[int], _Result]) -> list[_Result]:
        count = len(self.sender)
        size = max(_BRANCHES_PER_THREAD // len(self.grid.branches), 1)
        chunks = (range(first, min(first + size, count)) for first in range(0, count, size))
        return list(chain.from_iterable(in_threads(lambda chunk: list(map(work, chunk)), chunks)))


class Trace:
    def __init__(
        self, directions: Directions, own: Floats, others: Floats, *, upstream: bool
    ) -> None:
        """`own` and `others` are the MW of the points on this side and on the other."""
        self.bus, self.own, self.others = directions.grid.point_bus, own, others
        self._directions, self._buses = directions, len(directions.grid.buses)
        ends = (directions.sender, directions.receiver)
        self.near, far = ends if upstream else ends[::-1]
        self._throughput, self._traced = (
            sum_by(own, self.bus, self._buses),
            np.empty((len(own), self._buses)),
        )

        def prepare(t: int) -> Steps:
            self._traced[t] = self._throughput[t]
            flows = (directions.at_from[t], directions.at_to[t])
            weight = _weights(*flows, self.near[t], far[t], self._throughput[t], upstream)
            steps = steps_of(directions.orders[t], self.near[t], far[t], weight, upstream)
            forward(steps, self._traced[t])
            return steps

        self.steps = directions.each_period(prepare)

    def _run(self, direction: Any, values: Floats) -> Floats:
        for steps, row in zip(self.steps, values, strict=True):
            direction(steps, row)
        return values

    def _at_buses(self, per_point: Floats) -> Floats:
        return sum_by(per_point, self.bus, self._buses)

    def spread(self, per_branch: Floats) -> Floats:
        amounts = np.empty(self.own.shape)

        def charge(t: int) -> None:
            per_mw = _per_mw(per_branch[t], self.near[t], self._traced[t])
            backward(self.steps[t], per_mw)
            np.multiply(self.own[t], per_mw[self.bus], out=amounts[t])

        self._directions.each_period(charge)
        return amounts

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        prices = self._per_mw_by_group(per_branch, groups)
        return self._paid(prices, groups.shape[0], self.own, stakes)

    def pass_on_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        """As `spread_by_group`, with each point's amount handed to its counterparts."""
        scale = ratio(self._at_buses(self.own), self.reach(1.0))

        def passed_on() -> Iterator[Floats]:
            for t, per_mw in enumerate(self._per_mw_by_group(per_branch, groups)):
                per_mw *= scale[t, :, None]
                forward_many(self.steps[t], per_mw)
                yield per_mw

        return self._paid(passed_on(), groups.shape[0], self.exits, stakes)

    def _per_mw_by_group(self, per_branch: Floats, groups: csr_array) -> Iterator[Floats]:
        """[bus, group] for each period: the charge on a MW of this side. One pass serves all groups."""
        members, per_traced_mw = groups.tocoo(), ratio(1.0, self._traced)
        group, branch = (index.astype(np.int64) for index in members.coords)
        for t, steps in enumerate(self.steps):
            per_mw = np.zeros((self._buses, groups.shape[0]))
            amounts = per_branch[t, branch] * members.data
            _add_at_buses(per_mw, self.near[t, branch], group, amounts, per_traced_mw[t])
            backward_many(steps, per_mw)
            yield per_mw

    def _paid(
        self, prices: Iterable[Floats], groups: int, quantity: Floats, stakes: Stakes
    ) -> Floats:
        """[group, account] from each period's prices, as [bus, group], and [period, point]."""
        bus, paid = self.bus[stakes.point], np.zeros((len(stakes.point), groups))
        for price, own in zip(prices, stakes.of(quantity), strict=True):
            _add_charges(paid, price, bus, own)
        return paid.T

    def gather(self, per_point: Floats) -> Floats:
        held = ratio(self._run(forward, self._at_buses(self.own * per_point)), self._traced)
        return np.where(self.near >= 0, np.take_along_axis(held, self.near, axis=1), 0.0)

    def usage(self) -> Floats:
        return np.asarray(np.abs(self._directions.at_from - self._directions.at_to) / 2)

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

    def spread_by_group(self, per_branch: Floats, groups: csr_array, stakes: Stakes) -> Floats:
        return self.trace.pass_on_by_group(per_branch, groups, stakes)

    def gather(self, per_point: Floats) -> Floats:
        return self.trace.gather(self.trace.passed_to(per_point))

    def usage(self) -> Floats:
        return self.trace.usage()


@kernel
def _direct(
    from_bus: Ints, to_bus: Ints, at_from: Floats, at_to: Floats, sender: Indices, receiver: Indices
) -> None:
    """A branch has a direction if power enters at one end and leaves at the other."""
    for b in range(len(sender)):
        flows = (at_from[b] * at_to[b] < 0) & (abs(at_from[b] - at_to[b]) > 2 * NO_FLOW_MW)
        start = from_bus[b] + (at_from[b] < 0) * (to_bus[b] - from_bus[b])
        sender[b] = start if flows else -1
        receiver[b] = from_bus[b] + to_bus[b] - start if flows else -1


@kernel
def _weights(
    at_from: Floats, at_to: Floats, near: Indices, far: Indices, throughput: Floats, upstream: bool
) -> Floats:
    """Each branch's part of its near bus's throughput, which this completes."""
    weight = np.zeros(len(near))
    for b in range(len(near)):
        if near[b] >= 0:
            sent, got = max(at_from[b], at_to[b]), -min(at_from[b], at_to[b])
            weight[b] = sent if upstream else got
            throughput[far[b]] += got if upstream else sent
    for b in range(len(near)):
        weight[b] = weight[b] / throughput[near[b]] if throughput[near[b]] > 0 else 0.0
    return weight


@kernel
def _per_mw(per_branch: Floats, near: Indices, traced: Floats) -> Floats:
    result = np.zeros(len(traced))
    for b in range(len(near)):
        if near[b] >= 0:
            result[near[b]] += per_branch[b]
    for bus in range(len(traced)):
        result[bus] = result[bus] / traced[bus] if traced[bus] > 0 else 0.0
    return result


@kernel
def _add_at_buses(
    per_mw: Floats, near: Indices, group: Ints, amounts: Floats, per_traced_mw: Floats
) -> None:
    """Puts each amount, per MW that passes its branch's near bus, at that bus and its group."""
    for i in range(len(near)):
        if near[i] >= 0:
            per_mw[near[i], group[i]] += amounts[i] * per_traced_mw[near[i]]


@vector_kernel
def _add_charges(paid: Floats, price: Floats, bus: Ints, quantity: Floats) -> None:
    for account in range(len(bus)):
        if quantity[account]:
            for group in range(paid.shape[1]):
                paid[account, group] += quantity[account] * price[bus[account], group]
