"""The usage of a 1 MW step that changes a branch's flow by Δ = sign × (h − base).

It is counterflow(|F + Δ| − |F|) for the marginal methods, and counterflow(sign(F) · Δ) for
distribution factors. With x as Δ in the direction of F, the first is max(x, −x − 2|F|), and
the second is the same for a flow too large to be reversed.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.allocation.case import COUNTERFLOW
from gridtoll.allocation.sensitivity import Block, Buses
from gridtoll.kernels import Floats, vector_kernel
from gridtoll.network.dc import NOTHING


def oriented(block: Block, flow: Floats, *, marginal: bool) -> tuple[Floats, Floats]:
    """The factor that turns h − base into x, and 2|F|."""
    if marginal:
        return block.sign * np.where(flow < 0, -1.0, 1.0), 2 * np.abs(flow)
    return block.sign * np.sign(flow), np.full(flow.shape, 1e300)


@dataclass(frozen=True)
class StepUsage:
    block: Block
    base: Floats
    """Periods × branches."""
    flow: Floats
    marginal: bool

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        block = self.block
        h = np.ascontiguousarray(block.h(block.own.buses).T)
        direction, reversal = oriented(block, self.flow, marginal=self.marginal)
        counterflow = COUNTERFLOW[block.case.options.counterflow]
        return _run(h, self.base, direction, reversal, counterflow, mw, pot, block.noise)


@vector_kernel
def used(x: float, reversal: float, counterflow: float) -> float:
    usage = max(x, -x - reversal)
    return max(usage, counterflow * usage) if abs(usage) >= NOTHING else 0.0


@vector_kernel
def _run(
    h: Floats,
    base: Floats,
    direction: Floats,
    reversal: Floats,
    counterflow: float,
    mw: Floats,
    pot: Floats,
    noise: Floats,
) -> tuple[Floats, Floats]:
    totals, charges, usage = np.zeros(pot.shape), np.zeros(mw.shape), np.empty(h.shape[1])
    largest = np.zeros(len(h))
    for b in range(len(h)):
        for i in range(h.shape[1]):
            largest[b] = max(largest[b], abs(h[b, i]))
    for t in range(len(mw)):
        for b in range(len(h)):
            factor, offset, total = direction[t, b], direction[t, b] * base[t, b], 0.0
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


def effect(block: Block, side: Buses) -> Floats:
    """Periods × branches: the flows that a side's MW cause, taken at the reference bus."""
    return _product(side.mw, np.ascontiguousarray(block.h(side.buses).T))


@vector_kernel
def _product(mw: Floats, h: Floats) -> Floats:
    # Not BLAS, whose own threads would fight these, and whose sums depend on their number.
    result = np.empty((len(mw), len(h)))
    for t in range(len(mw)):
        for b in range(len(h)):
            total = 0.0
            for i in range(h.shape[1]):
                total += mw[t, i] * h[b, i]
            result[t, b] = total
    return result
