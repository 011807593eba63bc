"""Equivalent bilateral exchange: generator k sends g[k]·d[j] / Σd to each load j of its island,
and so uses |H[l, k] − H[l, j]| times that much of branch l.

With a branch's buses sorted by H, every exchange across a gap between two neighbours uses that
gap. Running sums then replace the loop over pairs.
From the paper on embedded cost methods, which describes it but gives no figures.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import Block, ByUsage, least_usage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.kernels import Floats, Ints, ratio, vector_kernel
from gridtoll.network.dc import NOTHING


def parts(case: Case) -> list[Part]:
    return [Part(s, case.share(s) * case.shared_cost, ByUsage(case, s, _Usage)) for s in SIDES]


@dataclass(frozen=True)
class _Usage:
    block: Block

    def _run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        block = self.block
        load = block.others if block.side == "generation" else block.own
        partners = ratio(block.others, load.sum(axis=1, keepdims=True))
        h = np.ascontiguousarray(block.h.T)
        mw, partners, pot = (np.ascontiguousarray(array.T) for array in (mw, partners, pot))
        totals, charges = _exchange(h, h.argsort(axis=1), mw, partners, pot, least_usage(block.own))
        return totals.T, charges.T * (block.own > 0)

    def totals(self, mw: Floats) -> Floats:
        return self._run(mw, np.zeros((len(mw), len(self.block.branches))))[0]

    def charges(self, pot: Floats) -> Floats:
        return np.maximum(self._run(self.block.own, pot)[1], 0)


@vector_kernel
def _exchange(
    h: Floats, order: Ints, mw: Floats, partners: Floats, pot: Floats, least: Floats
) -> tuple[Floats, Floats]:
    """Each branch's total usage, and each bus's charge per MW. Periods are the last axis."""
    buses, periods = mw.shape
    all_mw, all_partners = mw.sum(axis=0), partners.sum(axis=0)
    has_mw, has_partners = mw.sum(axis=1) > 0, partners.sum(axis=1) > 0
    totals, charges = np.zeros(pot.shape), np.zeros(mw.shape)
    for b in range(len(h)):
        gaps = np.zeros(buses)
        for rank in range(buses - 1):
            gap = h[b, order[b, rank + 1]] - h[b, order[b, rank]]
            gaps[rank] = gap if gap >= NOTHING else 0.0
        mw_below, below, usage = np.zeros(periods), np.zeros(periods), np.zeros(periods)
        total = totals[b]
        for rank in range(buses - 1):
            bus, gap = order[b, rank], gaps[rank]
            if has_mw[bus]:
                _add(mw_below, mw[bus])
            if has_partners[bus]:
                _add(below, partners[bus])
            if gap:
                for t in range(periods):
                    above = all_partners[t] - below[t]
                    usage[t] += gap * above
                    total[t] += gap * (mw_below[t] * above + (all_mw[t] - mw_below[t]) * below[t])
        price = np.where(total > least, pot[b] / np.maximum(total, least), 0.0)
        below[:] = 0.0
        for rank in range(buses):
            bus, gap = order[b, rank], gaps[rank]
            if has_mw[bus]:
                into = charges[bus]
                for t in range(periods):
                    into[t] += price[t] * usage[t]
            if has_partners[bus]:
                _add(below, partners[bus])
            if gap:
                for t in range(periods):
                    usage[t] += gap * (2 * below[t] - all_partners[t])
    return totals, charges


@vector_kernel
def _add(into: Floats, values: Floats) -> None:
    for t in range(len(into)):
        into[t] += values[t]
