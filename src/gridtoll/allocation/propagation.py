"""Solves the tracing equations (I − W) z = b of one period, without a matrix inverse.

Flow mostly runs downhill, so the solve is one pass over the branches in the right order. Only
the buses that a circulating flow ties together need elimination. Both become one list of steps
`z[target] += weight × z[source]`. Run backwards, with the roles swapped, the same list solves
the transposed equations.
"""

import numpy as np

from gridtoll.allocation.flow_order import Indices, Order
from gridtoll.kernels import Floats, kernel, vector_kernel

Steps = tuple[Indices, Indices, Floats]

# A circulation with no way out has a zero pivot. This one gives the limit of its shares: the
# sources that feed it use it, and if there are none, nobody does.
_SMALLEST_PIVOT = 1e-12


@kernel
def steps_of(order: Order, near: Indices, far: Indices, weight: Floats, upstream: bool) -> Steps:
    """W has `weight` at (far, near). Unless `upstream`, near is the receiving end."""
    pieces, done = [], 0
    for start, end in order.circulations:
        pieces.append(_direct(order.branches[done:start], near, far, weight, upstream))
        inner = _direct(order.branches[start:end], near, far, weight, upstream)
        pieces.append(_eliminated(inner, order.rank, upstream))
        done = end
    pieces.append(_direct(order.branches[done:], near, far, weight, upstream))
    size = 0
    for piece in pieces:
        size += len(piece[2])
    target, source, factor = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    at = 0
    for k in range(len(pieces)):
        targets, sources, factors = pieces[k if upstream else len(pieces) - 1 - k]
        for i in range(len(factors)):
            target[at + i], source[at + i], factor[at + i] = targets[i], sources[i], factors[i]
        at += len(factors)
    return target, source, factor


@kernel
def _direct(
    branches: Indices, near: Indices, far: Indices, weight: Floats, upstream: bool
) -> Steps:
    size = len(branches)
    target, source, factor = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    for i in range(size):
        b = branches[i if upstream else size - 1 - i]
        target[i], source[i], factor[i] = far[b], near[b], weight[b]
    return target, source, factor


@kernel
def _eliminated(links: Steps, rank: Indices, upstream: bool) -> Steps:
    """Gaussian elimination for the buses of one circulation. In the order of their ranks the
    matrix is nearly triangular, so there is little to eliminate."""
    rows, columns, weights = links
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
    target, source, factor = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    count = 0
    # Forward through the lower triangle, then back through the upper one, its diagonal last.
    for turn in range(2 * size):
        i = turn if turn < size else 2 * size - 1 - turn
        for k in range(i - 1, -1, -1) if turn < size else range(size - 1, i - 1, -1):
            if matrix[i, k]:
                target[count], source[count], factor[count] = members[i], members[k], matrix[i, k]
                count += 1
    return target, source, factor


@kernel
def forward(steps: Steps, values: Floats) -> None:
    target, source, weight = steps
    for i in range(len(weight)):
        values[target[i]] += weight[i] * values[source[i]]


@kernel
def backward(steps: Steps, values: Floats) -> None:
    target, source, weight = steps
    for i in range(len(weight) - 1, -1, -1):
        values[source[i]] += weight[i] * values[target[i]]


@vector_kernel
def forward_many(steps: Steps, values: Floats) -> None:
    target, source, weight = steps
    for i in range(len(weight)):
        into, known, factor = values[target[i]], values[source[i]], weight[i]
        for k in range(values.shape[1]):
            into[k] += factor * known[k]


@vector_kernel
def backward_many(steps: Steps, values: Floats) -> None:
    target, source, weight = steps
    for i in range(len(weight) - 1, -1, -1):
        into, known, factor = np.uint32(source[i]), np.uint32(target[i]), weight[i]
        for k in range(values.shape[1]):
            values[into, k] += factor * values[known, k]
