"""Solves the tracing equations (I − W) z = b of one period, without a matrix inverse.

Flow mostly runs downhill, so the solve is one pass over the branches in the right order. Only
the buses that a circulating flow ties together need elimination. Both become one list of steps
`z[target] += weight × z[source]`. Run backwards, with the roles swapped, the same list solves
the transposed equations.
"""

from typing import NamedTuple

import numpy as np

from gridtoll.allocation.flow_order import Indices, Order
from gridtoll.kernels import Floats, kernel, vector_kernel

# A circulation with no way out has a zero pivot. This one gives the limit of its shares: the
# sources that feed it use it, and if there are none, nobody does.
_SMALLEST_PIVOT = 1e-12


class Steps(NamedTuple):
    """The operations `z[target] += weight × z[source]`, in order. Each field is [step]."""

    target: Indices
    source: Indices
    weight: Floats


@kernel
def steps_of(order: Order, near: Indices, far: Indices, weight: Floats, upstream: bool) -> Steps:
    """The steps that solve (I − W) z = b, where W has each branch's `weight` at (far, near).

    The arrays are [branch]. If `upstream`, near is the sending end and the steps follow the
    `order`. Otherwise it is the receiving end, and they run against it.
    """
    pieces, done = [], 0
    for start, end in order.circulations:
        pieces.append(_branch_steps(order.branches[done:start], near, far, weight, upstream))
        inner = _branch_steps(order.branches[start:end], near, far, weight, upstream)
        pieces.append(_eliminated(inner, order.rank, upstream))
        done = end
    pieces.append(_branch_steps(order.branches[done:], near, far, weight, upstream))
    return _joined(pieces, upstream)


@kernel
def _joined(pieces: list[Steps], upstream: bool) -> Steps:
    """The pieces as one list of steps: in their order if `upstream`, and else last to first."""
    size = 0
    for piece in pieces:
        size += len(piece.weight)
    target, source, factor = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    at = 0
    for k in range(len(pieces)):
        targets, sources, factors = pieces[k if upstream else len(pieces) - 1 - k]
        for i in range(len(factors)):
            target[at + i], source[at + i], factor[at + i] = targets[i], sources[i], factors[i]
        at += len(factors)
    return Steps(target, source, factor)


@kernel
def _branch_steps(
    branches: Indices, near: Indices, far: Indices, weight: Floats, upstream: bool
) -> Steps:
    """A step `z[far] += weight × z[near]` for each branch; in reverse unless `upstream`."""
    size = len(branches)
    target, source, factor = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    for i in range(size):
        b = branches[i if upstream else size - 1 - i]
        target[i], source[i], factor[i] = far[b], near[b], weight[b]
    return Steps(target, source, factor)


@kernel
def _eliminated(links: Steps, rank: Indices, upstream: bool) -> Steps:
    """The steps that solve one circulation, from its branches' `links`, by Gaussian elimination.

    In the order of its buses' ranks the matrix is nearly triangular, so there is little to
    eliminate.
    """
    rows, columns, weights = links
    # 1. The circulation's part of W as a dense matrix, whose row i is the bus `members[i]`.
    lowest, highest = len(rank), 0
    for bus in rows:
        lowest, highest = min(lowest, rank[bus]), max(highest, rank[bus])
    size = highest - lowest + 1
    origin, sign = (lowest, 1) if upstream else (highest, -1)
    members, matrix, pivots = np.empty(size, np.int32), np.zeros((size, size)), np.empty(size)
    for link in range(len(rows)):
        i, j = sign * (rank[rows[link]] - origin), sign * (rank[columns[link]] - origin)
        members[i] = rows[link]
        matrix[i, j] += weights[link]
    # 2. Factorise I − W = LU in place, keeping −L and −U. Dividing by a pivot is a step too, from
    # a bus to itself, so the diagonal becomes 1 ÷ pivot − 1.
    count = 0
    for i in range(size):
        for k in range(size):
            if k < i and matrix[i, k]:
                matrix[i, k] /= pivots[k]
                for j in range(k + 1, size):
                    matrix[i, j] += matrix[i, k] * matrix[k, j]
            elif k == i:
                pivots[i] = max(1 - matrix[i, i], _SMALLEST_PIVOT)
                matrix[i, i] = 1 / pivots[i] - 1
            count += matrix[i, k] != 0
    # 3. A step for each entry: forward through the lower triangle, then back through the upper
    # one, each row's diagonal last.
    target, source, factor = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    count = 0
    for turn in range(2 * size):
        i = turn if turn < size else 2 * size - 1 - turn
        for k in range(i - 1, -1, -1) if turn < size else range(size - 1, i - 1, -1):
            if matrix[i, k]:
                target[count], source[count], factor[count] = members[i], members[k], matrix[i, k]
                count += 1
    return Steps(target, source, factor)


@kernel
def forward(steps: Steps, values: Floats) -> None:
    """Replace `values`, as [bus], with (I − W)⁻¹ × values."""
    target, source, weight = steps
    for i in range(len(weight)):
        values[target[i]] += weight[i] * values[source[i]]


@kernel
def backward(steps: Steps, values: Floats) -> None:
    """Replace `values`, as [bus], with (I − W)⁻ᵀ × values."""
    target, source, weight = steps
    for i in range(len(weight) - 1, -1, -1):
        values[source[i]] += weight[i] * values[target[i]]


@vector_kernel
def forward_many(steps: Steps, values: Floats) -> None:
    """As `forward`, for each column of `values`, which is [bus, k]."""
    target, source, weight = steps
    for i in range(len(weight)):
        into, known, factor = values[target[i]], values[source[i]], weight[i]
        for k in range(values.shape[1]):
            into[k] += factor * known[k]


@vector_kernel
def backward_many(steps: Steps, values: Floats) -> None:
    """As `backward`, for each column of `values`, which is [bus, k]."""
    target, source, weight = steps
    for i in range(len(weight) - 1, -1, -1):
        into, known, factor = np.uint32(source[i]), np.uint32(target[i]), weight[i]
        for k in range(values.shape[1]):
            values[into, k] += factor * values[known, k]
