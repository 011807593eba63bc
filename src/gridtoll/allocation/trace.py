"""Proportional sharing (Bialek): follows power from the points of one side through the grid.

Upstream, for generators, `near` is a branch's sending bus, `far` its receiving bus, and flows are
gross. Downstream, for loads, the ends are swapped and flows are net. The equations are the same:

    throughput[bus] = the side's own MW there + the MW, at that bus, of the branches it is `far` for
    W[far, near]    = the branch's MW at its near end ÷ throughput[near]
    traced          = (I − W)⁻¹ × the side's own MW by bus

I − W is the papers' Au or Ad. A point at bus k has the share (I − W)⁻¹[near, k] × its MW ÷
traced[near] of a branch. `propagation` solves for products with (I − W)⁻¹ (`forward`) and with its
transpose (`backward`).
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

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
from gridtoll.allocation.sharing import PayerFractions
from gridtoll.kernels import Floats, Ints, in_threads, kernel, ratio, sum_by, vector_kernel
from gridtoll.network.grid import Grid
from gridtoll.network.state import NO_FLOW_MW

# Branches × periods that are worth handing to a thread.
_BRANCHES_PER_THREAD = 100_000
_Result = TypeVar("_Result")


class Directions:
    """Which way power runs on each branch in each period: what the traces of both sides share."""

    def __init__(self, grid: Grid, at_from: Floats, at_to: Floats) -> None:
        """`at_from` and `at_to` are [period, branch]: MW into the branch at that end."""
        self.grid, self.at_from, self.at_to = grid, at_from, at_to
        # [period, branch] The buses at which power enters and leaves; -1 without a direction.
        self.sender, self.receiver = np.empty((2, *at_from.shape), np.int32)

        def order(t: int) -> Order:
            ends = (self.sender[t], self.receiver[t])
            _find_ends(grid.from_bus, grid.to_bus, at_from[t], at_to[t], *ends)
            return order_of(len(grid.buses), *ends)

        self.orders = self.each_period(order)

    def each_period(self, work: Callable[[int], _Result]) -> list[_Result]:
        """The results of `work` for each period's position, in order. Large grids use threads."""
        count = len(self.sender)
        size = max(_BRANCHES_PER_THREAD // len(self.grid.branches), 1)
        chunks = (range(first, min(first + size, count)) for first in range(0, count, size))
        return list(chain.from_iterable(in_threads(lambda chunk: list(map(work, chunk)), chunks)))


class Trace:
    """One side's tracing in all periods, and the `Sharing` that splits each branch by it.

    A point's counterparts are the points of the other side that its power goes to, or comes from.
    """

    def __init__(
        self, directions: Directions, own: Floats, others: Floats, *, upstream: bool
    ) -> None:
        """`own` and `others` are [period, point]: the MW on this side and on the other."""
        self.bus, self.own, self.others = directions.grid.point_bus, own, others
        self._directions, self._buses = directions, len(directions.grid.buses)
        ends = (directions.sender, directions.receiver)
        self.near, far = ends if upstream else ends[::-1]
        # Both are [period, bus], and start as the own MW. `prepare` completes a row of each.
        self._throughput = self._at_buses(own)
        self._traced = np.empty((len(own), self._buses))

        def prepare(t: int) -> Steps:
            self._traced[t] = self._throughput[t]
            flows = (directions.at_from[t], directions.at_to[t])
            weight = _weights(*flows, self.near[t], far[t], self._throughput[t], upstream)
            steps = steps_of(directions.orders[t], self.near[t], far[t], weight, upstream)
            forward(steps, self._traced[t])
            return steps

        self.steps = directions.each_period(prepare)

    def _solved(self, solve: Callable[[Steps, Floats], None], values: Floats) -> Floats:
        """[period, bus] `values`, after each row is solved in place by `forward` or `backward`."""
        for steps, row in zip(self.steps, values, strict=True):
            solve(steps, row)
        return values

    def _at_buses(self, per_point: Floats) -> Floats:
        return sum_by(per_point, self.bus, self._buses)

    def spread(self, per_branch: Floats) -> Floats:
        """Each point's MW × (I − W)⁻ᵀ (the amounts at their near buses ÷ traced)."""
        amounts = np.empty(self.own.shape)

        def charge(t: int) -> None:
            per_mw = _per_mw(per_branch[t], self.near[t], self._traced[t])
            backward(self.steps[t], per_mw)
            np.multiply(self.own[t], per_mw[self.bus], out=amounts[t])

        self._directions.each_period(charge)
        return amounts

    def spread_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        prices = self._per_mw_by_group(per_branch, groups)
        return self._paid(prices, groups.shape[0], self.own, payers)

    def pass_on_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        """As `spread_by_group`, with each point's amount handed to its counterparts."""
        scale = ratio(self._at_buses(self.own), self.reach(1.0))

        def passed_on() -> Iterator[Floats]:
            for t, per_mw in enumerate(self._per_mw_by_group(per_branch, groups)):
                per_mw *= scale[t, :, None]
                forward_many(self.steps[t], per_mw)
                yield per_mw

        return self._paid(passed_on(), groups.shape[0], self.exits, payers)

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
        self, prices: Iterable[Floats], groups: int, quantity: Floats, payers: PayerFractions
    ) -> Floats:
        """[group, payer] Σ over periods of price × quantity. Each period's `prices` are
        [bus, group], and `quantity` is [period, point]."""
        bus, paid = self.bus[payers.point], np.zeros((len(payers.point), groups))
        for price, own in zip(prices, payers.of(quantity), strict=True):
            _add_charges(paid, price, bus, own)
        return paid.T

    def gather(self, per_point: Floats) -> Floats:
        """(I − W)⁻¹ (the MW that count, by bus) ÷ traced, at each branch's near bus."""
        held = ratio(self._solved(forward, self._at_buses(self.own * per_point)), self._traced)
        return np.where(self.near >= 0, np.take_along_axis(held, self.near, axis=1), 0.0)

    def usage(self) -> Floats:
        """[period, branch] |F|, in MW."""
        return np.asarray(np.abs(self._directions.at_from - self._directions.at_to) / 2)

    @property
    def exits(self) -> Floats:
        """[period, point] Its MW on the other side ÷ the throughput of its bus."""
        return ratio(self.others, self._throughput[:, self.bus])

    def reach(self, per_point: Floats | float) -> Floats:
        """[period, bus] The fraction of a MW from there that ends at some points of the other side.
        `per_point` is [period, point], the fraction of each that counts, or 1.0 for all."""
        return self._solved(backward, self._at_buses(self.exits * per_point))

    def pass_on(self, amounts: Floats) -> Floats:
        """[period, point] What the counterparts get if each point hands its amount on to them, pro
        rata to the power that it exchanges with each."""
        scaled = ratio(self._at_buses(amounts), self.reach(1.0))
        return self.exits * self._solved(forward, scaled)[:, self.bus]

    def passed_to(self, per_point: Floats) -> Floats:
        """[period, point] The fraction of its amount that `pass_on` hands to the counterparts
        marked in `per_point`."""
        return ratio(self.reach(per_point), self.reach(1.0))[:, self.bus]


@dataclass(frozen=True)
class PassedOn:
    """The `Sharing` that traces each branch to one side, and hands each point's amount on to its
    counterparts."""

    trace: Trace

    def spread(self, per_branch: Floats) -> Floats:
        return self.trace.pass_on(self.trace.spread(per_branch))

    def spread_by_group(
        self, per_branch: Floats, groups: csr_array, payers: PayerFractions
    ) -> Floats:
        return self.trace.pass_on_by_group(per_branch, groups, payers)

    def gather(self, per_point: Floats) -> Floats:
        return self.trace.gather(self.trace.passed_to(per_point))

    def usage(self) -> Floats:
        return self.trace.usage()


@kernel
def _find_ends(
    from_bus: Ints, to_bus: Ints, at_from: Floats, at_to: Floats, sender: Indices, receiver: Indices
) -> None:
    """Fill in one period's `sender` and `receiver`, or −1 for a branch without a direction. It has
    one if power enters at one end and leaves at the other. All arrays are [branch]."""
    for b in range(len(sender)):
        flows = (at_from[b] * at_to[b] < 0) & (abs(at_from[b] - at_to[b]) > 2 * NO_FLOW_MW)
        start = from_bus[b] + (at_from[b] < 0) * (to_bus[b] - from_bus[b])
        sender[b] = start if flows else -1
        receiver[b] = from_bus[b] + to_bus[b] - start if flows else -1


@kernel
def _weights(
    at_from: Floats, at_to: Floats, near: Indices, far: Indices, throughput: Floats, upstream: bool
) -> Floats:
    """[branch] Its entry of W in one period. `throughput` is [bus]: it comes in as the side's own
    MW, and the branches' MW are added to it in place."""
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
    """[bus] The amounts of the branches whose near bus it is ÷ its traced MW, in one period."""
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
    """`_per_mw` by group: add each amount ÷ traced MW to `per_mw`, which is [bus, group].

    `near`, `group` and `amounts` have an entry for each pair of a branch and a group that holds
    some of it. `per_traced_mw` is [bus].
    """
    for i in range(len(near)):
        if near[i] >= 0:
            per_mw[near[i], group[i]] += amounts[i] * per_traced_mw[near[i]]


@vector_kernel
def _add_charges(paid: Floats, price: Floats, bus: Ints, quantity: Floats) -> None:
    """paid[payer, group] += quantity[payer] × price[bus[payer], group]"""
    for payer in range(len(bus)):
        if quantity[payer]:
            for group in range(paid.shape[1]):
                paid[payer, group] += quantity[payer] * price[bus[payer], group]
