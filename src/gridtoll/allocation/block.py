"""A block of an island's branches, and its H from one period to the next.

On a day with switching, a period's H is one base's H plus a few terms, each the product of a factor
for the branch and one for the bus (see `network.dc.update`). A kernel takes a `BlockH`, lays it out
as a `ChangingH`, and calls `fill` in each period for which `changes_at` is true.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.islands import Island, SideBuses
from gridtoll.kernels import Flags, Floats, Ints, brief_kernel, vector_kernel
from gridtoll.network.dc import NEGLIGIBLE_H
from gridtoll.network.dc.sensitivities import BLOCK


class BlockH(NamedTuple):
    """Where a kernel finds a block's H at some buses."""

    base_rows: Floats
    """[branch of the block, column of the base's kept H]"""
    columns: Ints
    """[bus] Its column in `base_rows`."""
    branches: Ints
    """[branch of the block] Its position in the grid."""
    by_branch: Floats
    """[term, branch of the grid]"""
    by_bus: Floats
    """[term, bus]"""
    terms: Ints
    """[period, 2] Where its terms start and end."""


class ChangingH(NamedTuple):
    """A block's H in all periods, laid out for `fill`.

    A period's H is base[row, column] + Σ by_row[term, row] × by_column[term, column], over its own
    terms. Rows are branches and columns are buses, or the other way round.
    """

    base: Floats
    by_row: Floats
    by_column: Floats
    terms: Ints
    """[period, 2] Where its terms start and end."""


class Block:
    """Some branches of one island: so few that their H stays in the processor's cache."""

    def __init__(self, island: Island, branches: Ints) -> None:
        self.island, self.branches = island, branches
        # No cached_property: in Python 3.11 all threads would wait while one works these out.
        self._base_rows: Floats | None = None

    @property
    def sign(self) -> float:
        """The sign of an injection by the island's side."""
        return 1.0 if self.island.side == "generation" else -1.0

    def of(self, per_branch: Floats) -> Floats:
        """[period, branch] The block's part of an array of the case; 0 while a branch cannot be
        used."""
        return _chosen(per_branch, self.island.periods, self.branches, self.island.can_be_used)

    @property
    def flow(self) -> Floats:
        """[period, branch] F, in MW."""
        return self.of(self.island.case.flow)

    def h(self, buses: SideBuses) -> BlockH:
        """The block's H at these buses."""
        if self._base_rows is None:
            self._base_rows = self.island.batch.base.rows_of_h(self.branches)
        by_branch, terms = self.island.batch.terms.by_branch, self.island.terms
        return BlockH(self._base_rows, buses.columns, self.branches, by_branch, buses.by_bus, terms)


def split(branches: Ints) -> list[Ints]:
    """Cut these ascending branches into blocks of at most BLOCK.

    The cuts are those of the blocks in which H is kept, unless that leaves them under half full.
    """
    starts = (np.flatnonzero(np.diff(branches // BLOCK)) + 1).tolist()
    if 2 * len(branches) < BLOCK * len(starts):
        starts = list(range(BLOCK, len(branches), BLOCK))
    return [branches[start:end] for start, end in pairwise([0, *starts, len(branches)]) if end]


@brief_kernel
def _chosen(values: Floats, periods: Ints, branches: Ints, can_be_used: Flags) -> Floats:
    """The kernel of `Block.of`. `can_be_used` is [period of the island, branch of the grid]."""
    chosen = np.empty((len(periods), len(branches)))
    for t, period in enumerate(periods):
        for b, branch in enumerate(branches):
            chosen[t, b] = values[period, branch] if can_be_used[t, branch] else 0.0
    return chosen


@vector_kernel
def with_branches_as_rows(block: BlockH) -> ChangingH:
    """The block's H as [branch, bus]."""
    rows, columns = block.base_rows, block.columns
    base = np.empty((len(rows), len(columns)))
    for b in range(len(rows)):
        for i in range(len(columns)):
            base[b, i] = rows[b, np.uint64(columns[i])]
    return ChangingH(base, _terms_of_block(block), block.by_bus, block.terms)


@vector_kernel
def with_buses_as_rows(block: BlockH) -> ChangingH:
    """The block's H as [bus, branch]."""
    rows, columns = block.base_rows, block.columns
    base = np.empty((len(columns), len(rows)))
    for i in range(len(columns)):
        for b in range(len(rows)):
            base[i, b] = rows[b, np.uint64(columns[i])]
    return ChangingH(base, block.by_bus, _terms_of_block(block), block.terms)


@vector_kernel
def _terms_of_block(block: BlockH) -> Floats:
    """[term, branch of the block] The branches' factors."""
    chosen = np.empty((len(block.by_branch), len(block.branches)))
    for term in range(len(chosen)):
        for b, branch in enumerate(block.branches):
            chosen[term, b] = block.by_branch[term, branch]
    return chosen


@vector_kernel
def changes_at(changing: ChangingH, t: int) -> bool:
    """Whether the H of period `t` may differ from that of the period before."""
    terms = changing.terms
    return bool(t == 0 or terms[t, 0] != terms[t - 1, 0] or terms[t, 1] != terms[t - 1, 1])


@vector_kernel
def fill(h: Floats, changing: ChangingH, t: int) -> None:
    """Write the H of period `t` into `h`: the base's plus the period's terms, with noise set to 0."""
    base, by_row, by_column, terms = changing
    first, end = terms[t, 0], terms[t, 1]
    in_fours = end - (end - first) % 4
    for row in range(h.shape[0]):
        own, start = h[row], base[row]
        for i in range(len(own)):
            own[i] = start[i]
        # Four terms at a time, which saves storing the sums between, and then the rest.
        for k in range(first, in_fours, 4):
            a, b, c, d = by_row[k, row], by_row[k + 1, row], by_row[k + 2, row], by_row[k + 3, row]
            for i in range(len(own)):
                pair = a * by_column[k, i] + b * by_column[k + 1, i]
                own[i] += pair + c * by_column[k + 2, i] + d * by_column[k + 3, i]
        for k in range(in_fours, end):
            a = by_row[k, row]
            for i in range(len(own)):
                own[i] += a * by_column[k, i]
        for i in range(len(own)):
            own[i] = own[i] if abs(own[i]) >= NEGLIGIBLE_H else 0.0
