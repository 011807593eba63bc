"""The usage of a 1 MW step that changes a branch's flow by Δ = sign × (h − base).

It is counterflow(|F + Δ| − |F|) for the marginal methods, and counterflow(sign(F) · Δ) for
distribution factors. With x as Δ in the direction of F, the first is max(x, −x − 2|F|), and
the second is the same for a flow too large to be reversed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.block import Block, BlockH, changes_at, fill, with_branches_as_rows
from gridtoll.allocation.case import COUNTERFLOW
from gridtoll.allocation.islands import Buses
from gridtoll.kernels import Floats, vector_kernel
from gridtoll.network.dc import NOTHING

_WITHOUT_SIGN = 2**63 - 1


class Step(NamedTuple):
    """How a change of flow counts as usage."""

    direction: Floats
    """[period, branch] The factor that turns h − base into x."""
    reversal: Floats
    """[period, branch] 2|F|."""
    counterflow: float


def step_of(block: Block, flow: Floats, *, marginal: bool) -> Step:
    counterflow = COUNTERFLOW[block.island.case.options.counterflow]
    if marginal:
        return Step(np.where(flow < 0, -block.sign, block.sign), 2 * np.abs(flow), counterflow)
    return Step(block.sign * np.sign(flow), np.full(flow.shape, 1e300), counterflow)


@dataclass(frozen=True)
class StepUsage:
    block: Block
    base: Floats
    """Periods × branches."""
    flow: Floats
    marginal: bool
    is_centred: bool = False
    """Whether `base` is to be raised by the mean of the own buses' h, weighted by their MW."""

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        own, step = self.block.island.own, step_of(self.block, self.flow, marginal=self.marginal)
        weights = own.shares if self.is_centred else np.empty((len(mw), 0))
        return _run(self.block.h(own), self.base, weights, step, mw, pot, own.noise)


@vector_kernel
def used(x: float, reversal: float, counterflow: float) -> float:
    usage = max(x, -x - reversal)
    return max(usage, counterflow * usage) if abs(usage) >= NOTHING else 0.0


@vector_kernel
def _run(
    block: BlockH,
    base: Floats,
    weights: Floats,
    step: Step,
    mw: Floats,
    pot: Floats,
    noise: Floats,
) -> tuple[Floats, Floats]:
    direction, reversal, counterflow = step
    changing = with_branches_as_rows(block)
    h, largest = np.empty_like(changing.base), np.empty(len(changing.base))
    totals, charges, usage = np.zeros(pot.shape), np.zeros(mw.shape), np.empty(h.shape[1])
    for t in range(len(mw)):
        if changes_at(changing, t):
            fill(h, changing, t)
            _find_largest(largest, h)
        for b in range(len(h)):
            centre = base[t, b]
            for i in range(weights.shape[1]):
                centre += weights[t, i] * h[b, i]
            factor, offset, total = direction[t, b], direction[t, b] * centre, 0.0
            if not (factor and (largest[b] or offset)):
                continue
            # The usual case, at half the work: no counterflow counts, and no step can reverse.
            if not counterflow and largest[b] + abs(offset) <= reversal[t, b]:
                for i in range(len(usage)):
                    x = factor * h[b, i] - offset
                    usage[i] = x if x >= NOTHING else 0.0
                    total += usage[i] * mw[t, i]
            else:
                for i in range(len(usage)):
                    usage[i] = used(factor * h[b, i] - offset, reversal[t, b], counterflow)
                    total += usage[i] * mw[t, i]
            totals[t, b] = total
            if total > noise[t]:
                price = pot[t, b] / total
                for i in range(len(usage)):
                    charges[t, i] += price * usage[i]
    return totals, charges


@vector_kernel
def _find_largest(largest: Floats, h: Floats) -> None:
    """Of each row's sizes. Those are ordered as their bits are, and integers' maxima vectorise."""
    bits, largest_bits = h.view(np.int64), largest.view(np.int64)
    for b in range(len(h)):
        most = 0
        for i in range(h.shape[1]):
            most = max(most, bits[b, i] & _WITHOUT_SIGN)
        largest_bits[b] = most


def effect(block: Block, side: Buses) -> Floats:
    """Periods × branches: the flows that a side's MW cause, taken at the reference bus."""
    return _effect(side.mw, block.h(side))


@vector_kernel
def _effect(mw: Floats, block: BlockH) -> Floats:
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
