"""Equivalent bilateral exchange: generator k sends g[k]·d[j] / Σd to each load j of its island,
and so uses |H[l, k] − H[l, j]| times that much of branch l.

With a branch's buses sorted by H, every exchange across a gap between two neighbours uses that
gap. Running sums then replace the loop over pairs.
From the paper on embedded cost methods, which describes it but gives no figures.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridtoll.allocation.block import Block, changes_at, fill, with_branches_as_rows
from gridtoll.allocation.case import Case
from gridtoll.allocation.sensitivity import ByUsage
from gridtoll.allocation.sharing import SIDES, Part
from gridtoll.kernels import Floats, Ints, packed, ratio, vector_kernel
from gridtoll.network.dc import NOTHING

# With fewer periods on one topology, it is quicker to take them one by one.
_WORTH_VECTORS = 8
# A zero with a column in its last bits would be subnormal, and a processor may round that away.
_OFF_ZERO = 1e-100


def parts(case: Case) -> list[Part]:
    return [Part(s, case.share(s) * case.shared_cost, ByUsage(case, s, _Usage)) for s in SIDES]


@dataclass(frozen=True)
class _Usage:
    block: Block

    def run(self, mw: Floats, pot: Floats) -> tuple[Floats, Floats]:
        island = self.block.island
        changing, noise = with_branches_as_rows(self.block.h(island.both)), island.own.noise
        load = island.others if island.side == "generation" else island.own
        partners = ratio(island.others.mw, load.total_mw)
        h, totals, charges = np.empty_like(changing.base), np.empty(pot.shape), np.empty(mw.shape)
        firsts = [t for t in range(len(mw)) if changes_at(changing, t)]
        for first, end in pairwise([*firsts, len(mw)]):
            fill(h, changing, first)
            exchange = _one_by_one if end - first < _WORTH_VECTORS else _side_by_side
            run = slice(first, end)
            totals[run], charges[run] = exchange(
                h, _order(h), mw[run], partners[run], pot[run], noise[run]
            )
        return totals, np.maximum(charges, 0)


def _order(h: Floats) -> Ints:
    """Each row's `argsort`, in a third of the time: the column is written over each value's last
    bits, which lie far below NOTHING, and the values are sorted."""
    last_bits = 2 ** h.shape[1].bit_length() - 1
    keys = _with_columns(h, last_bits)
    keys.view(np.float64).sort(axis=1)
    keys &= last_bits
    return keys


@vector_kernel
def _with_columns(h: Floats, last_bits: int) -> Ints:
    keys = np.empty(h.shape, np.int64)
    for b in range(len(h)):
        for i in range(h.shape[1]):
            keys[b, i] = np.float64(h[b, i] + _OFF_ZERO).view(np.int64) & ~last_bits | i
    return keys


@vector_kernel
def _one_by_one(
    h: Floats, order: Ints, mw: Floats, partners: Floats, pot: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The total usage [period, branch] and the charges per MW [period, own bus], a period at a time.
    `h` is [branch, bus], with the own buses and then the partners'."""
    own = mw.shape[1]
    totals, charges, usage = np.zeros(pot.shape), np.zeros(mw.shape), np.empty(h.shape[1])
    for t in range(len(mw)):
        everyone, weight = partners[t].sum(), np.concatenate((np.zeros(own), partners[t]))
        for b in range(len(h)):
            # A bus's usage is the lowest bus's, which is known only at the end, plus `rise`.
            lowest = rise = below = total = 0.0
            previous = h[b, order[b, 0]]
            for rank in range(h.shape[1]):
                i = np.uint64(order[b, rank])
                gap, previous = h[b, i] - previous, h[b, i]
                gap = gap if gap >= NOTHING else 0.0
                lowest += gap * (everyone - below)
                rise += gap * (2 * below - everyone)
                usage[i] = rise
                below += weight[i]
            for j in range(own):
                total += mw[t, j] * (lowest + usage[j])
            totals[t, b], price = total, pot[t, b] / total if total > noise[t] else 0.0
            for j in range(own):
                charges[t, j] += price * (lowest + usage[j])
    return totals, charges


def _side_by_side(
    h: Floats, order: Ints, mw: Floats, partners: Floats, pot: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """As `_one_by_one`, with all periods in each vector instruction."""
    totals, charges = _in_vectors(h, order, packed(mw.T), packed(partners.T), packed(pot.T), noise)
    return totals.T, charges.T


@vector_kernel
def _in_vectors(
    h: Floats, order: Ints, mw: Floats, partners: Floats, pot: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The kernel of `_side_by_side`. Periods are the last axis."""
    own, periods = mw.shape
    totals, charges, usage = np.zeros(pot.shape), np.zeros(mw.shape), np.empty(mw.shape)
    everyone, price = np.zeros(periods), np.empty(periods)
    for j in range(len(partners)):
        for t in range(periods):
            everyone[t] += partners[j, t]
    for b in range(len(h)):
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
