"""The usage of a 1 MW step that changes a branch's flow by Δ = ±(H − base).

The sign is + for generation and − for load, and `base` is the H of whoever answers the step. Usage
is counterflow(|F + Δ| − |F|) for the marginal methods, and counterflow(sign(F) · Δ) for
distribution factors. With x as Δ in the direction of F, one formula serves both:

    |F + Δ| − |F| = max(x, −x − 2|F|)
    sign(F) · Δ   = the same, for a flow too large to be reversed
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.block import Block, BlockH, changes_at, fill, with_branches_as_rows
from gridtoll.allocation.case import COUNTERFLOW
from gridtoll.allocation.islands import SideBuses
from gridtoll.allocation.sensitivity import PricedUsage
from gridtoll.kernels import Floats, vector_kernel
from gridtoll.network.dc import NEGLIGIBLE_H

_WITHOUT_SIGN = 2**63 - 1


class UsageRule(NamedTuple):
    """How a change of flow counts as usage."""

    direction: Floats
    """[period, branch] The factor that turns H − base into x."""
    reversal: Floats
    """[period, branch] 2|F| in MW; huge if no flow counts as reversed."""
    counterflow: float
    """The k of counterflow(u) = max(u, k·u)."""


def usage_rule(block: Block, flow: Floats, *, marginal: bool) -> UsageRule:
    """The rule for the block's `flow`: that of the `marginal` methods, or of distribution factors."""
    counterflow = COUNTERFLOW[block.island.case.options.counterflow]
    if marginal:
        return UsageRule(np.where(flow < 0, -block.sign, block.sign), 2 * np.abs(flow), counterflow)
    return UsageRule(block.sign * np.sign(flow), np.full(flow.shape, 1e300), counterflow)


@dataclass(frozen=True)
class StepUsage:
    """The `Usage` of marginal participation and of distribution factors."""

    block: Block
    base: Floats
    """[period, branch] What is subtracted from every bus's H."""
    flow: Floats
    """[period, branch] F, in MW."""
    marginal: bool
    """Whether usage is the change of |F|, and not sign(F) · Δ."""
    is_centred: bool = False
    """Whether `base` is to be raised by the mean of the own buses' H, weighted by their MW."""

    def price(self, mw: Floats, branch_cost: Floats) -> PricedUsage:
        own, rule = self.block.island.own, usage_rule(self.block, self.flow, marginal=self.marginal)
        weights = own.shares if self.is_centred else np.empty((len(mw), 0))
        return PricedUsage(
            *_price(self.block.h(own), self.base, weights, rule, mw, branch_cost, own.noise)
        )


@vector_kernel
def usage_of_step(x: float, reversal: float, counterflow: float) -> float:
    """counterflow(max(x, −x − reversal)), or 0 if that is only noise."""
    usage = max(x, -x - reversal)
    return max(usage, counterflow * usage) if abs(usage) >= NEGLIGIBLE_H else 0.0


@vector_kernel
def _price(
    block: BlockH,
    base: Floats,
    weights: Floats,
    rule: UsageRule,
    mw: Floats,
    branch_cost: Floats,
    noise: Floats,
) -> tuple[Floats, Floats]:
    """The two arrays of `PricedUsage`.

    base, branch_cost   [period, branch]
    weights             [period, own bus] For the mean H that raises `base`; or no columns
    mw                  [period, own bus]
    noise               [period] A total usage up to this is none
    """
    direction, reversal, counterflow = rule
    changing = with_branches_as_rows(block)
    h, largest = np.empty_like(changing.base), np.empty(len(changing.base))
    totals, charges, usage = np.zeros(branch_cost.shape), np.zeros(mw.shape), np.empty(h.shape[1])
    for t in range(len(mw)):
        if changes_at(changing, t):
            fill(h, changing, t)
            _find_largest(largest, h)
        for b in range(len(h)):
            # 1. x = factor × H − offset. A branch on which every x is 0 has no users.
            centre = base[t, b]
            for i in range(weights.shape[1]):
                centre += weights[t, i] * h[b, i]
            factor, offset, total = direction[t, b], direction[t, b] * centre, 0.0
            if not (factor and (largest[b] or offset)):
                continue
            # 2. Each bus's usage, and the total over their MW. First the usual case, at half the
            # work: no counterflow counts, and no step can reverse the flow.
            if not counterflow and largest[b] + abs(offset) <= reversal[t, b]:
                for i in range(len(usage)):
                    x = factor * h[b, i] - offset
                    usage[i] = x if x >= NEGLIGIBLE_H else 0.0
                    total += usage[i] * mw[t, i]
            else:
                for i in range(len(usage)):
                    usage[i] = usage_of_step(factor * h[b, i] - offset, reversal[t, b], counterflow)
                    total += usage[i] * mw[t, i]
            # 3. Split the branch's cost by that usage.
            totals[t, b] = total
            if total > noise[t]:
                price = branch_cost[t, b] / total
                for i in range(len(usage)):
                    charges[t, i] += price * usage[i]
    return totals, charges


@vector_kernel
def _find_largest(largest: Floats, h: Floats) -> None:
    """Write each row's largest |H| into `largest`. Sizes are ordered as their bits are, and the
    maximum of integers vectorises."""
    bits, largest_bits = h.view(np.int64), largest.view(np.int64)
    for b in range(len(h)):
        most = 0
        for i in range(h.shape[1]):
            most = max(most, bits[b, i] & _WITHOUT_SIGN)
        largest_bits[b] = most


def caused_flows(block: Block, side: SideBuses) -> Floats:
    """[period, branch] H·mw: the flows that a side's MW cause, if the reference bus takes them."""
    return _caused_flows(side.mw, block.h(side))


@vector_kernel
def _caused_flows(mw: Floats, block: BlockH) -> Floats:
    changing = with_branches_as_rows(block)
    h, result = np.empty_like(changing.base), np.empty((len(mw), len(changing.base)))
    for t in range(len(mw)):
        if changes_at(changing, t):
            fill(h, changing, t)
        for b in range(len(h)):
            total = 0.0
            for i in range(h.shape[1]):
                total += mw[t, i] * h[b, i]
            result[t, b] = total
    return result
