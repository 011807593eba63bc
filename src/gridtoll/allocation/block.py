"""A block of an island's branches, and its H from one period to the next."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridtoll.allocation.islands import Buses, Island
from gridtoll.kernels import Flags, Floats, Ints, brief_kernel, vector_kernel
from gridtoll.network.dc import NOTHING
from gridtoll.network.dc.sensitivities import BLOCK


class BlockH(NamedTuple):
    """Where a kernel finds a block's H at some buses."""

    base_rows: Floats
    """[branch of the block, column of the base's kept H]"""
    columns: Ints
    """[bus]"""
    branches: Ints
    by_branch: Floats
    """[term, branch of the grid]"""
    by_bus: Floats
    """[term, bus]"""
    terms: Ints
    """[period, 2] Where its terms start and end."""


class ChangingH(NamedTuple):
    """A period's H is base[row, column] + Σ by_row[term, row] × by_column[term, column], over its
    own terms. Rows are branches and columns are buses, or the other way round."""

    base: Floats
    by_row: Floats
    by_column: Floats
    terms: Ints


class Block:
    """So few branches of one island that their H stays in the processor's cache."""

    def __init__(self, island: Island, branches: Ints) -> None:
        self.island, self.branches = island, branches
        # No cached_property: in Python 3.11 all threads would wait while one works these out.
        self._base_rows: Floats | None = None

    @property
    def sign(self) -> float:
        return 1.0 if self.island.side == "generation" else -1.0

    def of(self, per_branch: Floats) -> Floats:
        """[period, branch] of the block, from the case's; 0 while a branch cannot be used."""
        return _chosen(per_branch, self.island.periods, self.branches, self.island.can_be_used)

    @property
    def flow(self) -> Floats:
        return self.of(self.island.case.flow)

    def h(self, buses: Buses) -> BlockH:
        if self._base_rows is None:
            self._base_rows = self.island.batch.base.rows_of_h(self.branches)
        by_branch, terms = self.island.batch.terms.by_branch, self.island.terms
        return BlockH(self._base_rows, buses.columns, self.branches, by_branch, buses.by_bus, terms)


def split(branches: Ints) -> list[Ints]:
    """Into blocks. Where most of the branches are there, those in which H is kept serve best."""
    starts = (np.flatnonzero(np.diff(branches // BLOCK)) + 1).tolist()
    if 2 * len(branches) < BLOCK * len(starts):
        starts = list(range(BLOCK, len(branches), BLOCK))
    return [branches[start:end] for start, end in pairwise([0, *starts, len(branches)]) if end]


@brief_kernel
def _chosen(values: Floats, periods: Ints, branches: Ints, can_be_used: Flags) -> Floats:
    chosen = np.empty((len(periods), len(branches)))
    for t, period in enumerate(periods):
        for b, branch in enumerate(branches):
            chosen[t, b] = values[period, branch] if can_be_used[t, branch] else 0.0
    return chosen


@vector_kernel
def with_branches_as_rows(block: BlockH) -> ChangingH:
    rows, columns = block.base_rows, block.columns
    base = np.empty((len(rows), len(columns)))
    for b in range(len(rows)):
        for i in range(len(columns)):
            base[b, i] = rows[b, np.uint64(columns[i])]
    return ChangingH(base, _by_own_branch(block), block.by_bus, block.terms)


@vector_kernel
def with_buses_as_rows(block: BlockH) -> ChangingH:
    rows, columns = block.base_rows, block.columns
    base = np.empty((len(columns), len(rows)))
    for i in range(len(columns)):
        for b in range(len(rows)):
            base[i, b] = rows[b, np.uint64(columns[i])]
    return ChangingH(base, block.by_bus, _by_own_branch(block), block.terms)


@vector_kernel
def _by_own_branch(block: BlockH) -> Floats:
    chosen = np.empty((len(block.by_branch), len(block.branches)))
    for term in range(len(chosen)):
        for b, branch in enumerate(block.branches):
            chosen[term, b] = block.by_branch[term, branch]
    return chosen


@vector_kernel
def changes_at(changing: ChangingH, t: int) -> bool:
    """Whether this period's H may be another than the one before."""
    terms = changing.terms
    return bool(t == 0 or terms[t, 0] != terms[t - 1, 0] or terms[t, 1] != terms[t - 1, 1])


@vector_kernel
def fill(h: Floats, changing: ChangingH, t: int) -> None:
    """Makes `h` the period's, without the noise. Four terms at a time, which saves storing."""
    base, by_row, by_column, terms = changing
    first, end = terms[t, 0], terms[t, 1]
    in_fours = end - (end - first) % 4
    for row in range(h.shape[0]):
        own, start = h[row], base[row]
        for i in range(len(own)):
            own[i] = start[i]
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
            own[i] = own[i] if abs(own[i]) >= NOTHING else 0.0
