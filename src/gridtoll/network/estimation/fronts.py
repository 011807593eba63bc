"""The plan of a sparse QR factorisation: an order of the unknowns, cut into dense fronts.

A front is a small dense matrix in which a few consecutive unknowns, its pivots, are eliminated.
Its other columns are later unknowns, and what is left of its rows passes to its parent front.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from gridtoll.kernels import Flags, Floats, Ints, kernel


class Fronts(NamedTuple):
    """The fronts of a factorisation, children before parents.

    A column is an unknown's place in the order of elimination.
    """

    column: Ints
    """The column of each unknown."""
    front: Ints
    """For each column, the front in which it is a pivot."""
    pivots: Ints
    """How many pivots each front has."""
    starts: Ints
    """Front f has `columns[starts[f] : starts[f + 1]]`, ascending, with its pivots first."""
    columns: Ints
    parent: Ints
    """Each front's parent, or -1."""
    child_starts: Ints
    """Front f has `children[child_starts[f] : child_starts[f + 1]]`."""
    children: Ints
    offsets: Ints
    """Where each front's square block begins in an array of all blocks; last, its length."""


class _NodeOrder(NamedTuple):
    """An order in which to eliminate the nodes, and the structure of the factor in that order."""

    rank: Ints
    """[node] Its place in the order."""
    later: csr_array
    """[rank, rank] Each row has entries for its own node, and for the later ones tied to it."""


def fronts_of(pattern: csr_array, node: Ints) -> Fronts:
    """The fronts for any matrix whose every row keeps to the nodes of one row of `pattern`.

    `pattern` is [row, node] and positive. `node` gives the node of each unknown. Planning by
    node keeps a node's unknowns together, and takes a quarter of the work.
    """
    node_rank, later = _minimum_degree_order(pattern)
    opens_front = _opens_front(later)

    # From nodes to their unknowns: a front has the columns of all nodes tied to its first.
    rank = node_rank[node]
    order = np.argsort(rank, kind="stable")
    columns_of_node = csr_array((np.ones(len(node)), (rank[order], np.arange(len(node)))))
    members = later[np.flatnonzero(opens_front)] @ columns_of_node
    members.sort_indices()
    starts, columns = members.indptr.astype(np.int64), members.indices.astype(np.int64)
    front = (np.cumsum(opens_front) - 1)[rank[order]]

    # A front's parent is the one that eliminates its first column after the pivots.
    pivots, widths = np.bincount(front), np.diff(starts)
    has_parent = widths > pivots
    parent = np.full(len(pivots), -1)
    parent[has_parent] = front[columns[(starts[:-1] + pivots)[has_parent]]]
    children = np.argsort(parent, kind="stable")
    return Fronts(
        column=np.argsort(order),
        front=front,
        pivots=pivots,
        starts=starts,
        columns=columns,
        parent=parent,
        child_starts=np.searchsorted(parent[children], np.arange(len(pivots) + 1)),
        children=children,
        offsets=np.r_[0, np.cumsum(widths**2)],
    )


def _minimum_degree_order(pattern: csr_array) -> _NodeOrder:
    """An order of the nodes that keeps the factor sparse."""
    coupled = pattern.T @ pattern
    # No entry of this matrix's factor cancels, so SuperLU's minimum-degree order comes with the
    # whole structure of the factor.
    laplacian = diags_array(coupled.sum(axis=0) * (1 + 1e-9)) - coupled
    factors = splu(
        csc_array(laplacian),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    later = csr_array(abs(factors.L.T))
    later.sort_indices()
    return _NodeOrder(factors.perm_c, later)


def _opens_front(later: csr_array) -> Flags:
    """[rank] Whether the node starts a front. It joins the one before if that adds no column."""
    sizes = np.diff(later.indptr)
    next_node = later.indices[later.indptr[:-1] + (sizes > 1)]
    joins = (next_node[:-1] == np.arange(1, len(sizes))) & (sizes[:-1] == sizes[1:] + 1)
    return np.asarray(np.r_[True, ~joins])


@kernel
def front_columns(fronts: Fronts, front: int) -> Ints:
    """One front's columns, ascending and with its pivots first."""
    return fronts.columns[fronts.starts[front] : fronts.starts[front + 1]]


@kernel
def front_block(fronts: Fronts, blocks: Floats, front: int) -> Floats:
    """A view of one front's square block."""
    width = fronts.starts[front + 1] - fronts.starts[front]
    return blocks[fronts.offsets[front] : fronts.offsets[front + 1]].reshape((width, width))
