"""Leverages: the share of each measurement's own error that the estimate follows.

Row a of the matrix A has the leverage aᵀZa with Z = (AᵀA)⁻¹, and its residual the variance
1 − leverage. A row's unknowns all lie in one front, so Z is needed only within the fronts
(Takahashi's sparse inverse subset). Each front's part is kept as a triangle T with TᵀT = Z, which
makes a leverage the sum of squares |Ta|². In Z itself, the terms of a very short branch cancel so
heavily that a leverage would be wrong in the fifth digit.
"""

import numpy as np

from gridtoll.kernels import Floats, Ints, kernel, vector_kernel
from gridtoll.network.estimation.fronts import Fronts, front_block, front_columns
from gridtoll.network.estimation.qr import QR, SortedRows, triangulate


def leverages(factors: QR) -> Floats:
    """[row] Its leverage, from 0 to 1. They take about as long as the factorisation."""
    return _leverages(factors.fronts, factors.rows, _inverse_roots(factors.fronts, factors.blocks))


@kernel
def _inverse_roots(fronts: Fronts, blocks: Floats) -> Floats:
    """Each front's T, parents first. Its columns are the front's in reverse, so the pivots' come
    last and T grows from the part that the parent hands down."""
    roots = np.zeros(len(blocks))
    position = np.zeros(len(fronts.column), np.int64)
    for front in range(len(fronts.pivots) - 1, -1, -1):
        root = front_block(fronts, roots, front)
        _add_pivots(root, front_block(fronts, blocks, front), fronts.pivots[front])
        _reverse_positions(front_columns(fronts, front), position)
        for child in fronts.children[fronts.child_starts[front] : fronts.child_starts[front + 1]]:
            shared = front_columns(fronts, child)[fronts.pivots[child] :]
            _hand_down(root, position[shared[::-1]], front_block(fronts, roots, child))
    return roots


@kernel
def _reverse_positions(columns: Ints, position: Ints) -> None:
    """Note in `position` where each of a front's columns stands in its T."""
    for i in range(len(columns)):
        position[columns[i]] = len(columns) - 1 - i


@vector_kernel
def _add_pivots(root: Floats, factor: Floats, pivots: int) -> None:
    """Fill the pivots' columns of T from their rows of R, by TRᵀ = I."""
    last = len(root) - 1
    for pivot in range(pivots - 1, -1, -1):
        column = last - pivot
        root[column, column] = 1 / factor[pivot, pivot]
        for row in range(column):
            total = 0.0
            for known in range(row, column):
                total += root[row, known] * factor[pivot, last - known]
            root[row, column] = -total * root[column, column]


@kernel
def _hand_down(root: Floats, places: Ints, child_root: Floats) -> None:
    """Start a child's T with these columns of its parent's, made a triangle again."""
    dense = np.empty((places[-1] + 1, len(places)))
    for row in range(len(dense)):
        for i in range(len(places)):
            dense[row, i] = root[row, places[i]]
    triangulate(dense, places + 1, child_root)


@kernel
def _leverages(fronts: Fronts, rows: SortedRows, roots: Floats) -> Floats:
    """[row] |Ta|², with the T of the front in which the row a begins. `roots` has every front's T."""
    result = np.zeros(len(rows.order))
    position = np.zeros(len(fronts.column), np.int64)
    for front in range(len(fronts.pivots)):
        columns, root = front_columns(fronts, front), front_block(fronts, roots, front)
        _reverse_positions(columns, position)
        first, after = columns[0], columns[0] + fronts.pivots[front]
        product = np.empty(len(columns))
        for row in rows.order[rows.by_column[first] : rows.by_column[after]]:
            product.fill(0.0)
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                place = position[rows.columns[entry]]
                for i in range(place + 1):
                    product[i] += root[i, place] * rows.values[entry]
            for i in range(len(product)):
                result[row] += product[i] ** 2
    return result
