"""The factor R of a sparse matrix A = QR, by Householder reflections, front by front.

RᵀR is the gain matrix AᵀA, which is never formed. A zero injection beside a very short branch makes
a row of A a million times larger than a meter's, and in their squares the meter would be lost to
rounding. Q is not kept either: (AᵀA)⁻¹ b is a solve with Rᵀ and then one with R.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridtoll.kernels import Floats, Ints, kernel, vector_kernel
from gridtoll.network.estimation.fronts import Fronts, front_block, front_columns


class SortedRows(NamedTuple):
    """A matrix by rows, with its unknowns as the fronts' columns."""

    starts: Ints
    """Row r has the entries `starts[r] : starts[r + 1]` of `columns` and `values`."""
    columns: Ints
    values: Floats
    order: Ints
    """The rows, by their first column."""
    by_column: Ints
    """The rows that begin in column c are `order[by_column[c] : by_column[c + 1]]`."""


class QR:
    """A matrix of rows × unknowns, factorised. If it is singular, solutions are not finite."""

    def __init__(self, matrix: csr_array, fronts: Fronts) -> None:
        self.matrix, self.fronts = matrix, fronts
        self.rows = _sorted_rows(
            matrix.indptr.astype(np.int64),
            fronts.column[matrix.indices],
            matrix.data,
            matrix.shape[1],
        )
        # Each front's block is upper triangular, and its pivots' rows are those of R.
        self.blocks = _factorise(fronts, self.rows)

    def solve_gain(self, right: Floats) -> Floats:
        """(AᵀA)⁻¹ × right. Both vectors have one entry for each unknown."""
        vector = np.empty(len(right))
        vector[self.fronts.column] = right
        _substitute_forward(self.fronts, self.blocks, vector)
        _substitute_back(self.fronts, self.blocks, vector)
        return vector[self.fronts.column]

    def least_squares(self, target: Floats) -> Floats:
        """The unknowns x that bring Ax closest to `target`, which has one entry for each row."""
        return self.solve_gain(self.matrix.T @ target)


@kernel
def _sorted_rows(starts: Ints, columns: Ints, values: Floats, width: int) -> SortedRows:
    """Compressed rows with their order by first column, from a counting sort. Empty rows come last,
    under a column that no front has."""
    first = np.full(len(starts) - 1, width)
    by_column = np.zeros(width + 2, np.int64)
    for row in range(len(first)):
        for entry in range(starts[row], starts[row + 1]):
            first[row] = min(first[row], columns[entry])
        by_column[first[row] + 1] += 1
    by_column = np.cumsum(by_column)
    order, filled = np.empty(len(first), np.int64), by_column.copy()
    for row in range(len(first)):
        order[filled[first[row]]] = row
        filled[first[row]] += 1
    return SortedRows(starts, columns, values, order, by_column)


@kernel
def _factorise(fronts: Fronts, rows: SortedRows) -> Floats:
    """All fronts' triangular blocks, one after the other.

    Children come first. Each front gathers its rows into a dense matrix and makes that triangular.
    Its pivots' rows are then rows of R, and the others wait for its parent.
    """
    blocks = np.zeros(fronts.offsets[-1])
    position = np.zeros(len(fronts.column), np.int64)
    for front in range(len(fronts.pivots)):
        columns = front_columns(fronts, front)
        for i in range(len(columns)):
            position[columns[i]] = i
        stair = _staircase(fronts, rows, blocks, front, position)
        dense = _assemble(fronts, rows, blocks, front, position, stair)
        triangulate(dense, stair, front_block(fronts, blocks, front))
    return blocks


@kernel
def _staircase(
    fronts: Fronts, rows: SortedRows, blocks: Floats, front: int, position: Ints
) -> Ints:
    """For each column of a front, how many of the front's rows begin there or earlier.

    `position` gives each of the front's columns its place in it.
    """
    columns = front_columns(fronts, front)
    counts = np.zeros(len(columns), np.int64)
    for i in range(fronts.pivots[front]):
        counts[i] = rows.by_column[columns[i] + 1] - rows.by_column[columns[i]]
    for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
        passed, block = front_columns(fronts, child), front_block(fronts, blocks, child)
        for i in range(fronts.pivots[child], len(passed)):
            counts[position[passed[i]]] += block[i, i] != 0
    return np.cumsum(counts)


@kernel
def _assemble(
    fronts: Fronts, rows: SortedRows, blocks: Floats, front: int, position: Ints, stair: Ints
) -> Floats:
    """The matrix's rows that begin in a front and those its children left, by first column."""
    columns = front_columns(fronts, front)
    dense, unfilled = np.zeros((stair[-1], len(columns))), stair.copy()
    for i in range(fronts.pivots[front]):
        for row in rows.order[rows.by_column[columns[i]] : rows.by_column[columns[i] + 1]]:
            unfilled[i] -= 1
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                dense[unfilled[i], position[rows.columns[entry]]] = rows.values[entry]
    for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
        block, places = front_block(fronts, blocks, child), position[front_columns(fronts, child)]
        for i in range(fronts.pivots[child], len(places)):
            if block[i, i] != 0:
                unfilled[places[i]] -= 1
                target = unfilled[places[i]]
                for j in range(i, len(places)):
                    dense[target, places[j]] = block[i, j]
    return dense


@vector_kernel
def triangulate(dense: Floats, stair: Ints, block: Floats) -> None:
    """Reflect the rows of `dense` into `block`, where row j begins in column j or stays 0.

    Column j of `dense` is 0 from row `stair[j]` on. `dense` is overwritten. With x as column j's
    remaining rows, d = −sign(x[0]) |x| and v = x − d e₀, the reflection turns x into d e₀, and each
    later column y into y + v (vᵀy) ÷ (d v[0]).
    """
    width, top = len(stair), 0
    projection = np.empty(width)
    for j in range(width):
        squares = 0.0
        for row in range(top, stair[j]):
            squares += dense[row, j] ** 2
        if squares == 0:
            continue
        # Of the two reflections, this is the one in which nothing cancels.
        diagonal = -np.copysign(np.sqrt(squares), dense[top, j])
        dense[top, j] -= diagonal
        scale = 1 / (diagonal * dense[top, j])
        # Unsigned indices cannot count from the end, which lets the loops vectorise.
        rest = range(np.uint64(j + 1), np.uint64(width))
        # projection = vᵀy ÷ (d v[0]) for all later columns, and then y += v × projection.
        for k in rest:
            projection[k] = 0.0
        for row in range(top, stair[j]):
            factor = dense[row, j] * scale
            for k in rest:
                projection[k] += factor * dense[row, k]
        for row in range(top, stair[j]):
            factor = dense[row, j]
            for k in rest:
                dense[row, k] += factor * projection[k]
        block[j, j] = diagonal
        for k in rest:
            block[j, k] = dense[top, k]
        top += 1


@kernel
def _substitute_forward(fronts: Fronts, blocks: Floats, vector: Floats) -> None:
    """Replace `vector`, as [column], with R⁻ᵀ × vector."""
    for front in range(len(fronts.pivots)):
        columns, block = front_columns(fronts, front), front_block(fronts, blocks, front)
        for i in range(fronts.pivots[front]):
            known = vector[columns[i]] / block[i, i]
            vector[columns[i]] = known
            for j in range(i + 1, len(columns)):
                vector[columns[j]] -= block[i, j] * known


@kernel
def _substitute_back(fronts: Fronts, blocks: Floats, vector: Floats) -> None:
    """Replace `vector`, as [column], with R⁻¹ × vector."""
    for front in range(len(fronts.pivots) - 1, -1, -1):
        columns, block = front_columns(fronts, front), front_block(fronts, blocks, front)
        for i in range(fronts.pivots[front] - 1, -1, -1):
            left = vector[columns[i]]
            for j in range(i + 1, len(columns)):
                left -= block[i, j] * vector[columns[j]]
            vector[columns[i]] = left / block[i, i]
