"""Sharing by usage that follows from H, streamed through blocks of branches.

Usage per MW depends only on the bus, so the work is done for the connected buses, not the points.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridtoll.allocation.case import COUNTERFLOW, Case
from gridtoll.allocation.sharing import Side, other
from gridtoll.kernels import Floats, Ints, in_threads, sum_by, vector_kernel
from gridtoll.network.dc import NOTHING, DcModel, dc_model


@dataclass(frozen=True)
class Block:
    """Some branches of one island, in the periods of one topology."""

    case: Case
    side: Side
    model: DcModel
    island: int
    periods: Ints
    branches: Ints
    own: Floats
    """MW of this side in the island, as periods × connected buses."""
    others: Floats

    @property
    def h(self) -> Floats:
        """Connected buses × branches."""
        if self.case.grid.is_hvdc[self.branches[0]]:
            return np.zeros((len(self.model.connected), len(self.branches)))
        return self.model.block(self.branches)

    def rule(self, *, marginal: bool) -> "Rule":
        sign = 1.0 if self.side == "generation" else -1.0
        return sign, COUNTERFLOW[self.case.options.counterflow], marginal

    @staticmethod
    def effect(mw: Floats, h: Floats) -> Floats:
        """Periods × branches: the flows that these MW cause."""
        return _product(mw, h)

    @property
    def flow(self) -> Floats:
        return self.case.flow[np.ix_(self.periods, self.branches)]


class Usage(Protocol):
    """A block's usage per MW, u[period, bus, branch]."""

    def totals(self, mw: Floats) -> Floats:
        """Periods × branches: the usage of this many MW at each bus."""

    def charges(self, pot: Floats) -> Floats:
        """Periods × buses: the charge per MW, with each branch's pot split by usage."""


@dataclass(frozen=True)
class ByUsage:
    case: Case
    side: Side
    measure: Callable[[Block], Usage]
    links: bool = False
    """Whether HVDC links have users, although H is 0 for them."""

    def _blocks(self, model: DcModel, periods: Ints) -> Iterator[Block]:
        case, grid = self.case, self.case.grid
        blocks = list(model.blocks())
        if self.links:
            for link in np.flatnonzero(grid.is_hvdc):
                ends = model.topology.island[[grid.from_bus[link], grid.to_bus[link]]]
                blocks += [(int(island), np.array([link])) for island in np.unique(ends)]
        mw: dict[int, list[Floats]] = {}
        for island, branches in blocks:
            if island not in mw:
                inside = model.topology.island[model.connected] == island
                sides = (self.side, other(self.side))
                mw[island] = [self._at_buses(model, case.mw[s][periods]) * inside for s in sides]
            yield Block(case, self.side, model, island, periods, branches, *mw[island])

    def _at_buses(self, model: DcModel, per_point: Floats) -> Floats:
        return sum_by(per_point, self._slot(model), len(model.connected))

    def _slot(self, model: DcModel) -> Ints:
        return np.searchsorted(model.connected, self.case.grid.point_bus)

    def spread(self, per_branch: Floats) -> Floats:
        def charge(block: Block) -> Floats | float:
            pot = per_branch[np.ix_(block.periods, block.branches)]
            if not pot.any():
                return 0.0
            return self.measure(block).charges(pot)

        amounts = np.zeros(self.case.mw[self.side].shape)
        for topology, periods in self.case.solution.groups:
            model = dc_model(topology)
            per_mw = np.zeros((len(periods), len(model.connected)))
            for part in in_threads(charge, self._blocks(model, periods)):
                per_mw += part
            amounts[periods] = self.case.mw[self.side][periods] * per_mw[:, self._slot(model)]
        return amounts

    def _totals(self, per_point: Floats | float) -> tuple[Floats, Floats]:
        held, whole = np.zeros(self.case.cost.shape), np.zeros(self.case.cost.shape)
        for topology, periods in self.case.solution.groups:
            model = dc_model(topology)
            mw = self._at_buses(model, (self.case.mw[self.side] * per_point)[periods])
            for block in self._blocks(model, periods):
                usage, at = self.measure(block), np.ix_(periods, block.branches)
                total = usage.totals(block.own)
                used = total > least_usage(block.own)[:, None]
                held[at] += usage.totals(mw * (block.own > 0)) * used
                whole[at] += total * used
        return held, whole

    def gather(self, per_point: Floats) -> Floats:
        held, whole = self._totals(per_point)
        return held / np.where(whole > 0, whole, 1)

    def usage(self) -> Floats:
        return self._totals(1.0)[1]


def least_usage(mw: Floats) -> Floats:
    """Per period, the size up to which a sum of usage is rounding noise, and so is 0."""
    return np.asarray(np.maximum(1e-12 * mw.sum(axis=1), NOTHING))


@dataclass(frozen=True)
class StepUsage:
    """The usage of a 1 MW step that changes the flow by Δ = ±(h − base).

    It is counterflow(|F + Δ| − |F|) if `marginal`, and else counterflow(sign(F) · Δ).
    """

    block: Block
    h: Floats
    base: Floats
    """Periods × branches."""
    flow: Floats
    marginal: bool

    @property
    def _rule(self) -> "Rule":
        return self.block.rule(marginal=self.marginal)

    def totals(self, mw: Floats) -> Floats:
        totals = np.zeros(self.flow.shape)
        for t in range(len(mw)):
            step_totals(self.h, self.base[t], self.flow[t], mw[t], self._rule, totals[t])
        return totals

    def charges(self, pot: Floats) -> Floats:
        own = self.block.own
        return _step_charges(self.h, self.base, self.flow, own, self._rule, pot, least_usage(own))


Rule = tuple[float, float, bool]


@vector_kernel
def _used(change: float, flow: float, rule: Rule) -> float:
    sign, counterflow, marginal = rule
    change *= sign
    if marginal:
        usage = abs(flow + change) - abs(flow)
    else:
        usage = change if flow > 0 else (-change if flow < 0 else 0.0)
    usage = usage if abs(usage) >= NOTHING else 0.0
    return max(usage, counterflow * usage)


@vector_kernel
def step_totals(h: Floats, base: Floats, flow: Floats, mw: Floats, rule: Rule, out: Floats) -> None:
    for bus in range(len(mw)):
        if mw[bus]:
            row, weight = h[bus], mw[bus]
            for b in range(len(flow)):
                out[b] += weight * _used(row[b] - base[b], flow[b], rule)


@vector_kernel
def step_charges(
    h: Floats, base: Floats, flow: Floats, mw: Floats, rule: Rule, pot: Floats, least: float
) -> Floats:
    price = np.zeros(len(flow))
    step_totals(h, base, flow, mw, rule, price)
    for b in range(len(flow)):
        price[b] = pot[b] / price[b] if price[b] > least else 0.0
    charges = np.zeros(len(mw))
    for bus in range(len(mw)):
        if mw[bus]:
            row, charge = h[bus], 0.0
            for b in range(len(flow)):
                charge += price[b] * _used(row[b] - base[b], flow[b], rule)
            charges[bus] = charge
    return charges


@vector_kernel
def _step_charges(
    h: Floats, base: Floats, flow: Floats, mw: Floats, rule: Rule, pot: Floats, least: Floats
) -> Floats:
    charges = np.empty(mw.shape)
    for t in range(len(mw)):
        charges[t] = step_charges(h, base[t], flow[t], mw[t], rule, pot[t], least[t])
    return charges


@vector_kernel
def _product(mw: Floats, h: Floats) -> Floats:
    # Not BLAS, whose own threads would fight these, and whose sums depend on their number.
    result = np.zeros((len(mw), h.shape[1]))
    for t in range(len(mw)):
        into = result[t]
        for bus in range(len(h)):
            if mw[t, bus]:
                row, weight = h[bus], mw[t, bus]
                for b in range(len(into)):
                    into[b] += weight * row[b]
    return result
