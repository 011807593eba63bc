"""Equivalent bilateral exchange: generator k sends g[k]·d[j] / Σd to each load j of its island, and
so uses |H[l, k] − H[l, j]| times that much of branch l.

From the paper on embedded cost methods, which describes it but gives no figures.

So a MW at bus i uses u[i] = Σ w[j] × |H[i] − H[j]| of a branch, over the buses j of the other side,
its partners, with w = their MW ÷ Σd. Sorting a branch's buses by H saves the loop over pairs. With
`below` and `above` as the sums of w on either side of the gap between two neighbours:

    u[lowest bus] = Σ over all gaps of gap × above
    u[next bus]   = u[bus] + gap × (below − above)
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridtoll.allocation.block import Block, changes_at, fill, with_branches_as_rows
from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import ByUsage, PricedUsage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.kernels import Floats, Ints, packed, ratio, vector_kernel
from gridtoll.network.dc import NEGLIGIBLE_H

# With fewer periods on one topology, it is quicker to take them one by one.
_WORTH_VECTORS = 8
# A zero with a column in its last bits would be subnormal, and a processor may round that away.
_OFF_ZERO = 1e-100


def parts(case: Case) -> list[Part]:
    return [
        Part(side, case.share(side) * case.shared_cost, ByUsage(case, side, _Usage))
        for side in SIDES
    ]


@dataclass(frozen=True)
class _Usage:
    """The method's `Usage`. It sorts H once for each run of periods with one topology."""

    block: Block

    def price(self, mw: Floats, branch_cost: Floats) -> PricedUsage:
        island = self.block.island
        changing, noise = with_branches_as_rows(self.block.h(island.both)), island.own.noise
        load = island.others if island.side == "generation" else island.own
        partners = ratio(island.others.mw, load.total_mw)
        h = np.empty_like(changing.base)
        totals, charges = np.empty(branch_cost.shape), np.empty(mw.shape)
        firsts = [t for t in range(len(mw)) if changes_at(changing, t)]
        for first, end in pairwise([*firsts, len(mw)]):
            fill(h, changing, first)
            exchange = _one_by_one if end - first < _WORTH_VECTORS else _side_by_side
            run = slice(first, end)
            totals[run], charges[run] = exchange(
                h, _argsort_rows(h), mw[run], partners[run], branch_cost[run], noise[run]
            )
        return PricedUsage(totals, np.maximum(charges, 0))


def _argsort_rows(h: Floats) -> Ints:
    """Each row's `argsort`, in a third of the time: the column is written over each value's last
    bits, which lie far below NEGLIGIBLE_H, and the values are sorted."""
    last_bits = 2 ** h.shape[1].bit_length() - 1
    keys = _with_columns(h, last_bits)
    keys.view(np.float64).sort(axis=1)
    keys &= last_bits
    return keys


@vector_kernel
def _with_columns(h: Floats, last_bits: int) -> Ints:
    """[branch, bus] The bits of each value, with its column in place of the last ones."""
    keys = np.empty(h.shape, np.int64)
    for b in range(len(h)):
        for i in range(h.shape[1]):
            keys[b, i] = np.float64(h[b, i] + _OFF_ZERO).view(np.int64) & ~last_bits | i
    return keys


@vector_kernel
def _one_by_one(
    h: Floats, order: Ints, mw: Floats, partners: Floats, branch_cost: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The two arrays of `PricedUsage`, a period at a time.

    h, order      [branch, bus] H at the own buses and then the partners', and its argsort
    mw            [period, own bus]
    partners      [period, partner bus] w
    branch_cost   [period, branch]
    noise         [period] A total usage up to this is none
    """
    own = mw.shape[1]
    totals, charges, usage = np.zeros(branch_cost.shape), np.zeros(mw.shape), np.empty(h.shape[1])
    for t in range(len(mw)):
        all_partners, weight = partners[t].sum(), np.concatenate((np.zeros(own), partners[t]))
        for b in range(len(h)):
            # Walk up the sorted buses. u is `lowest`, which is known only at the end, plus `rise`.
            lowest = rise = below = total = 0.0
            previous = h[b, order[b, 0]]
            for rank in range(h.shape[1]):
                i = np.uint64(order[b, rank])
                gap, previous = h[b, i] - previous, h[b, i]
                gap = gap if gap >= NEGLIGIBLE_H else 0.0
                lowest += gap * (all_partners - below)
                rise += gap * (2 * below - all_partners)
                usage[i] = rise
                below += weight[i]
            # Split the branch's cost by MW × u.
            for j in range(own):
                total += mw[t, j] * (lowest + usage[j])
            totals[t, b] = total
            price = branch_cost[t, b] / total if total > noise[t] else 0.0
            for j in range(own):
                charges[t, j] += price * (lowest + usage[j])
    return totals, charges


def _side_by_side(
    h: Floats, order: Ints, mw: Floats, partners: Floats, branch_cost: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """As `_one_by_one`, with all periods in each vector instruction."""
    totals, charges = _in_vectors(
        h, order, packed(mw.T), packed(partners.T), packed(branch_cost.T), noise
    )
    return totals.T, charges.T


@vector_kernel
def _in_vectors(
    h: Floats, order: Ints, mw: Floats, partners: Floats, branch_cost: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The kernel of `_side_by_side`: the steps of `_one_by_one`, with periods as the last axis."""
    own, periods = mw.shape
    totals, charges, usage = np.zeros(branch_cost.shape), np.zeros(mw.shape), np.empty(mw.shape)
    all_partners, price = np.zeros(periods), np.empty(periods)
    for j in range(len(partners)):
        for t in range(periods):
            all_partners[t] += partners[j, t]
    for b in range(len(h)):
        # Walk up the sorted buses.
        lowest, rise, below = np.zeros(periods), np.zeros(periods), np.zeros(periods)
        for rank in range(h.shape[1]):
            i = order[b, rank]
            gap = h[b, i] - h[b, order[b, max(rank - 1, 0)]]
            if gap >= NEGLIGIBLE_H:
                for t in range(periods):
                    lowest[t] += gap * (all_partners[t] - below[t])
                    rise[t] += gap * (2 * below[t] - all_partners[t])
            if i < own:
                for t in range(periods):
                    usage[i, t] = rise[t]
            else:
                for t in range(periods):
                    below[t] += partners[i - own, t]
        # Split the branch's cost by MW × u.
        for i in range(own):
            for t in range(periods):
                totals[b, t] += mw[i, t] * (lowest[t] + usage[i, t])
        for t in range(periods):
            price[t] = branch_cost[b, t] / totals[b, t] if totals[b, t] > noise[t] else 0.0
        for i in range(own):
            for t in range(periods):
                charges[i, t] += price[t] * (lowest[t] + usage[i, t])
    return totals, charges
