"""Solves the tracing equations (I − W) z = b of one period, without a matrix inverse.

Flow mostly runs downhill, so the solve is one pass over the branches in the right order. Only
the buses that a circulating flow ties together need elimination. Both become one list of steps
`z[target] += weight × z[source]`. Run backwards, with the roles swapped, the same list solves
the transposed equations.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridtoll.kernels import Floats, kernel, vector_kernel

Steps = tuple[NDArray[np.int32], NDArray[np.int32], Floats]

# A circulation with no way out has a zero pivot. This one gives the limit of its shares: the
# sources that feed it use it, and if there are none, nobody does.
_SMALLEST_PIVOT = 1e-12


@kernel
def steps_of(buses: int, near: Any, far: Any, weight: Floats) -> Steps:
    """W has `weight` at (far, near). Tarjan's algorithm yields the buses upstream first."""
    first = np.full(buses, -1, np.int32)
    following = np.empty(len(near), np.int32)
    for edge in range(len(near)):
        if weight[edge] > 0:
            following[edge] = first[far[edge]]
            first[far[edge]] = edge
    size = len(near) + 64
    steps = (np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    count = 0
    cursor = first.copy()
    visit, low = np.zeros(buses, np.int32), np.zeros(buses, np.int32)
    path, finished = np.empty(buses, np.int32), np.empty(buses, np.int32)
    closed, slot = np.zeros(buses, np.bool_), np.full(buses, -1, np.int32)
    visited = waiting = 0
    for root in range(buses):
        if visit[root]:
            continue
        visited += 1
        visit[root] = low[root] = visited
        path[0], depth = root, 0
        while depth >= 0:
            bus = path[depth]
            edge = cursor[bus]
            if edge >= 0:
                cursor[bus] = following[edge]
                other = near[edge]
                if not visit[other]:
                    visited += 1
                    visit[other] = low[other] = visited
                    depth += 1
                    path[depth] = other
                elif not closed[other]:
                    low[bus] = min(low[bus], visit[other])
                continue
            depth -= 1
            finished[waiting] = bus
            waiting += 1
            if low[bus] < visit[bus]:
                low[path[depth]] = min(low[path[depth]], low[bus])
                continue
            end = waiting
            while waiting and visit[finished[waiting - 1]] >= visit[bus]:
                waiting -= 1
            for i in range(waiting, end):
                edge = first[finished[i]]
                while edge >= 0:
                    if closed[near[edge]]:
                        steps[0][count], steps[1][count] = far[edge], near[edge]
                        steps[2][count] = weight[edge]
                        count += 1
                    edge = following[edge]
            if end - waiting > 1:
                edges = (first, following, near, weight)
                steps, count = _eliminate(finished[waiting:end], edges, slot, steps, count)
            for i in range(waiting, end):
                closed[finished[i]] = True
    return steps[0][:count], steps[1][:count], steps[2][:count]


@kernel
def _eliminate(members: Any, edges: Any, slot: Any, steps: Steps, count: int) -> tuple[Steps, int]:
    """Append the steps of Gaussian elimination for the buses of one circulation."""
    first, following, near, weight = edges
    size = len(members)
    slot[members] = np.arange(size)
    matrix = np.zeros((size, size))
    for i in range(size):
        edge = first[members[i]]
        while edge >= 0:
            if slot[near[edge]] >= 0:
                matrix[i, slot[near[edge]]] += weight[edge]
            edge = following[edge]
    slot[members] = -1
    pivots = np.empty(size)
    for i in range(size):
        for k in range(i):
            if matrix[i, k]:
                matrix[i, k] /= pivots[k]
                for j in range(k + 1, size):
                    matrix[i, j] += matrix[i, k] * matrix[k, j]
        pivots[i] = max(1 - matrix[i, i], _SMALLEST_PIVOT)
        matrix[i, i] = 1 / pivots[i] - 1

    needed = count + np.count_nonzero(matrix) + len(near)
    if needed > len(steps[0]):
        grown = (
            np.empty(2 * needed, np.int32),
            np.empty(2 * needed, np.int32),
            np.empty(2 * needed),
        )
        grown[0][:count], grown[1][:count] = steps[0][:count], steps[1][:count]
        grown[2][:count] = steps[2][:count]
        steps = grown
    # Forward through the lower triangle, then back through the upper one, its diagonal last.
    for turn in range(2 * size):
        i = turn if turn < size else 2 * size - 1 - turn
        for k in range(i - 1, -1, -1) if turn < size else range(size - 1, i - 1, -1):
            if matrix[i, k]:
                steps[0][count], steps[1][count] = members[i], members[k]
                steps[2][count] = matrix[i, k]
                count += 1
    return steps, count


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
def backward_many(steps: Steps, values: Floats) -> None:
    target, source, weight = steps
    for i in range(len(weight) - 1, -1, -1):
        into, known, factor = values[source[i]], values[target[i]], weight[i]
        for k in range(values.shape[1]):
            into[k] += factor * known[k]
