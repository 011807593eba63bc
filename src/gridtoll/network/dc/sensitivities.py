"""Keeps one topology's H at the buses that have points, for the days and topologies that share it."""

from collections.abc import Callable

import numpy as np

from gridtoll.kernels import Floats, Ints, vector_kernel
from gridtoll.network.grid import Grid

# H of this many branches, for a few thousand buses, should stay in the processor's cache.
BLOCK = 64
# A larger H is not kept, but worked out block by block each time.
_KEPT_BYTES = 128 * 2**20

# From branches and buses, H as [bus, branch].
_Solver = Callable[[Ints, Ints], Floats]


class KeptSensitivities:
    """H with a column for each bus that has a point, and a last one of zeros for any other."""

    def __init__(self, grid: Grid) -> None:
        generates, draws = (
            np.bincount(grid.point_bus, is_kind, len(grid.buses)) > 0
            for is_kind in (~grid.is_load, grid.is_load)
        )
        # Each side's buses stand together, so that it reads only its part of the memory.
        kinds = (generates & ~draws, generates & draws, draws & ~generates)
        self.buses = np.concatenate([np.flatnonzero(is_kind) for is_kind in kinds])
        """[column] Its bus."""
        self.column = np.full(len(grid.buses), len(self.buses))
        """[bus] Its column."""
        self.column[self.buses] = np.arange(len(self.buses))
        self._branch_count = len(grid.branches)
        self._is_kept = 8 * len(grid.branches) * len(self.buses) <= _KEPT_BYTES
        self._blocks: dict[int, Floats] = {}

    def rows(self, branches: Ints, solver: _Solver) -> Floats:
        """[branch, column] The H of these ascending branches. What is kept is worked out in fixed
        blocks, so that not even its last bits depend on what was asked for before."""
        if not self._is_kept:
            return _transposed(solver(branches, self.buses))
        if (number := branches[0] // BLOCK) != branches[-1] // BLOCK:
            return np.array([self._block(i // BLOCK, solver)[i % BLOCK] for i in branches.tolist()])
        block = self._block(number, solver)
        return block if len(branches) == len(block) else block[branches % BLOCK]

    def _block(self, number: int, solver: _Solver) -> Floats:
        if number not in self._blocks:
            branches = np.arange(number * BLOCK, min((number + 1) * BLOCK, self._branch_count))
            self._blocks[number] = _transposed(solver(branches, self.buses))
        return self._blocks[number]


@vector_kernel
def _transposed(by_bus: Floats) -> Floats:
    """[branch, bus + 1] H from [bus, branch], with the column of zeros added. It takes eight buses
    at a time, which fill a line of the cache."""
    buses, branches = by_bus.shape
    rows = np.empty((branches, buses + 1))
    for first in range(0, buses, 8):
        for branch in range(branches):
            for bus in range(first, min(first + 8, buses)):
                rows[branch, bus] = by_bus[bus, branch]
    rows[:, buses] = 0.0
    return rows
