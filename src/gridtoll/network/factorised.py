"""A sparse LU factorisation that solves many right-hand sides at once."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridtoll.kernels import Floats, vector_kernel


class Factorised:
    """SuperLU factorises. Its own solve walks the factors once for each right-hand side; this
    one walks them once for all, in vector instructions, which is several times faster.

    Raises RuntimeError for a singular matrix.
    """

    def __init__(self, matrix: Any) -> None:
        lu = splu(
            csc_array(matrix),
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
        self._row_order = np.argsort(lu.perm_r)
        self._column_order = lu.perm_c.copy()

    def solve(self, right: Floats) -> Floats:
        work = np.ascontiguousarray(right[self._row_order])
        _substitute(*self._factors, work)
        solution: Floats = work[self._column_order]
        return solution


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
