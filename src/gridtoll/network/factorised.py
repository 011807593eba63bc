"""A sparse LU factorisation that solves many right-hand sides at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, sparray, spmatrix
from scipy.sparse.linalg import splu

from gridtoll.kernels import Floats, Ints, kernel, packed, vector_kernel

# Fewer right-hand sides than this are quicker one by one.
_WORTH_VECTORS = 6


class _Triangle(NamedTuple):
    """A factor's entries off the diagonal, in the order in which a solve uses them."""

    rows: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Floats


class Factorised:
    """A square sparse matrix as L · D · U, with its rows and columns permuted.

    SuperLU factorises. Its own solve walks the factors once for each right-hand side; this one
    walks them once for all, in vector instructions, which is several times faster.

    Raises RuntimeError for a singular matrix.
    """

    def __init__(self, matrix: sparray | spmatrix, free: Ints | None = None) -> None:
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
        # U is kept as D · (a unit triangle), so that both factors are plain lists of steps.
        self._scale = 1 / upper.diagonal()
        self._lower = _triangle(
            lower.indptr, lower.indices, lower.data, np.ones(len(self._scale)), False
        )
        self._upper = _triangle(upper.indptr, upper.indices, upper.data, self._scale, True)
        free = np.arange(size) if free is None else free
        # The factors' row i is the matrix's `_rows[i]`, and unknown j comes out in the factors' row
        # `_places[j]`. The unknowns that are not free point at a further row of zeros.
        self._rows = np.empty(len(free), np.int64)
        self._rows[lu.perm_r] = free
        self._places = np.full(size, len(free))
        self._places[free] = lu.perm_c

    def solve(self, right: Floats) -> Floats:
        """[unknown, k] The x with matrix × x = `right`, which is [equation, k]."""
        solver = _solve_each if right.shape[1] < _WORTH_VECTORS else _solve_together
        return solver(
            self._lower, self._scale, self._upper, self._rows, self._places, packed(right)
        )


@kernel
def _triangle(
    starts: Ints, rows: Ints, values: Floats, scale: Floats, backwards: bool
) -> _Triangle:
    """A factor in compressed columns as a `_Triangle`, with each row times its `scale`. The upper
    factor is listed `backwards`, from its last column."""
    size, count = len(scale), len(rows) - len(scale)
    triangle = _Triangle(np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count))
    at = 0
    for column in range(size - 1, -1, -1) if backwards else range(0, size, 1):
        for entry in range(starts[column], starts[column + 1]):
            if rows[entry] != column:
                triangle.rows[at], triangle.columns[at] = rows[entry], column
                triangle.values[at] = values[entry] * scale[rows[entry]]
                at += 1
    return triangle


@vector_kernel
def _solve_each(
    lower: _Triangle, scale: Floats, upper: _Triangle, rows: Ints, places: Ints, right: Floats
) -> Floats:
    """For one right-hand side at a time: permute, solve L, scale by D⁻¹, solve U, permute back."""
    work, solution = np.zeros(len(rows) + 1), np.empty(right.shape)
    for k in range(right.shape[1]):
        for i in range(len(rows)):
            work[i] = right[rows[i], k]
        for entry in range(len(lower.values)):
            work[lower.rows[entry]] -= lower.values[entry] * work[lower.columns[entry]]
        for i in range(len(rows)):
            work[i] *= scale[i]
        for entry in range(len(upper.values)):
            work[upper.rows[entry]] -= upper.values[entry] * work[upper.columns[entry]]
        for i in range(len(places)):
            solution[i, k] = work[places[i]]
    return solution


@vector_kernel
def _solve_together(
    lower: _Triangle, scale: Floats, upper: _Triangle, rows: Ints, places: Ints, right: Floats
) -> Floats:
    """As `_solve_each`, with all right-hand sides in the innermost loop."""
    width = right.shape[1]
    work, solution = np.empty((len(rows) + 1, width)), np.empty(right.shape)
    work[len(rows)].fill(0.0)
    for i in range(len(rows)):
        for k in range(width):
            work[i, k] = right[rows[i], k]
    _eliminate(lower, work)
    for i in range(len(rows)):
        for k in range(width):
            work[i, k] *= scale[i]
    _eliminate(upper, work)
    for i in range(len(places)):
        for k in range(width):
            solution[i, k] = work[places[i], k]
    return solution


@vector_kernel
def _eliminate(triangle: _Triangle, work: Floats) -> None:
    """Solve a unit triangle in place, for each column of `work`."""
    rows, columns, values = triangle
    for entry in range(len(values)):
        row, column, factor = rows[entry], columns[entry], values[entry]
        for k in range(work.shape[1]):
            work[row, k] -= factor * work[column, k]
