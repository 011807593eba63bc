"""A sparse LU factorisation that solves many right-hand sides at once."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridtoll.kernels import Floats, Ints, vector_kernel


class Factorised:
    """SuperLU factorises. Its own solve walks the factors once for each right-hand side; this
    one walks them once for all, in vector instructions, which is several times faster.

    Raises RuntimeError for a singular matrix.
    """

    def __init__(self, matrix: Any, free: Ints | None = None) -> None:
        """With `free`, only those rows and columns count, and the other unknowns are 0."""
        size, matrix = matrix.shape[0], csc_array(matrix)
        lu = splu(
            matrix if free is None else matrix[free][:, free],
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.001,
            relax=1,
            panel_size=1,
        )
        lower, upper = lu.L, lu.U
        self._factors = (
            (lower.indptr, lower.indices, lower.data),
            (upper.indptr, upper.indices, upper.data),
            upper.diagonal(),
        )
        free = np.arange(size) if free is None else free
        self._rows = free[np.argsort(lu.perm_r)]
        self._columns = np.full(size, len(free))
        self._columns[free] = lu.perm_c

    def solve(self, right: Floats) -> Floats:
        work = _gathered(np.ascontiguousarray(right), self._rows)
        _substitute(*self._factors, work[:-1])
        return work.take(self._columns, axis=0)


@vector_kernel
def _gathered(right: Floats, rows: Ints) -> Floats:
    """The rows in the factors' order, and a row of zeros."""
    work = np.empty((len(rows) + 1, right.shape[1]))
    for i in range(len(rows)):
        for k in range(right.shape[1]):
            work[i, k] = right[rows[i], k]
    work[len(rows)].fill(0.0)
    return work


@vector_kernel
def _substitute(lower: Any, upper: Any, diagonal: Floats, work: Floats) -> None:
    size, width = work.shape
    starts, rows, values = lower
    for column in range(size):
        known = work[column]
        for entry in range(starts[column], starts[column + 1]):
            if rows[entry] != column:
                target, factor = work[rows[entry]], values[entry]
                for k in range(width):
                    target[k] -= factor * known[k]
    starts, rows, values = upper
    for column in range(size - 1, -1, -1):
        known, scale = work[column], 1.0 / diagonal[column]
        for k in range(width):
            known[k] *= scale
        for entry in range(starts[column], starts[column + 1]):
            if rows[entry] != column:
                target, factor = work[rows[entry]], values[entry]
                for k in range(width):
                    target[k] -= factor * known[k]
