"""Equivalent bilateral exchange: generator k sends g[k]·d[j] / Σd to each load j of its island,
and so uses |H[l, k] − H[l, j]| times that much of branch l.

With a branch's buses sorted by H, every exchange across a gap between two neighbours uses that
gap. Running sums then replace the loop over pairs.
From the paper on embedded cost methods, which describes it but gives no figures.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import Block, ByUsage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.kernels import Floats, Ints, ratio, vector_kernel
from gridtoll.network.dc import NOTHING


def parts(case: Case) -> list[Part]:
    return [Part(s, case.share(s) * case.shared_cost, ByUsage(case, s, _Usage)) for s in SIDES]


@dataclass(frozen=True)
class _Usage:
    block: Block

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        own, others = self.block.own, self.block.others
        load = others.mw if self.block.side == "generation" else own.mw
        partners = ratio(others.mw, load.sum(axis=1, keepdims=True))
        h = self.block.h(np.concatenate([own.buses, others.buses]))
        h, mw, partners, pot = (np.ascontiguousarray(array.T) for array in (h, mw, partners, pot))
        totals, charges = _exchange(h, h.argsort(axis=1), mw, partners, pot, self.block.noise)
        return totals.T, np.maximum(charges.T, 0)


@vector_kernel
def _exchange(
    h: Floats, order: Ints, mw: Floats, partners: Floats, pot: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """`h` has the own buses and then the partners'. Periods are the last axis."""
    own, periods = mw.shape
    totals, charges, usage = np.zeros(pot.shape), np.zeros(mw.shape), np.empty(mw.shape)
    everyone, price = np.zeros(periods), np.empty(periods)
    for j in range(len(partners)):
        for t in range(periods):
            everyone[t] += partners[j, t]
    for b in range(len(h)):
        # A bus's usage is the lowest bus's, which is known only at the end, plus `rise`.
        lowest, rise, below = np.zeros(periods), np.zeros(periods), np.zeros(periods)
        for rank in range(h.shape[1]):
            i = order[b, rank]
            gap = h[b, i] - h[b, order[b, max(rank - 1, 0)]]
            if gap >= NOTHING:
                for t in range(periods):
                    lowest[t] += gap * (everyone[t] - below[t])
                    rise[t] += gap * (2 * below[t] - everyone[t])
            if i < own:
                for t in range(periods):
                    usage[i, t] = rise[t]
            else:
                for t in range(periods):
                    below[t] += partners[i - own, t]
        for i in range(own):
            for t in range(periods):
                totals[b, t] += mw[i, t] * (lowest[t] + usage[i, t])
        for t in range(periods):
            price[t] = pot[b, t] / totals[b, t] if totals[b, t] > noise[t] else 0.0
        for i in range(own):
            for t in range(periods):
                charges[i, t] += price[t] * (lowest[t] + usage[i, t])
    return totals, charges
