"""Where to draw each bus: at its coordinates if most have some, and else by a layout."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from gridtoll.kernels import Floats, Ints

_PIVOTS = 120
_ROUNDS = 120


def positions(given: Floats, edges: Ints) -> Floats:
    """[bus, 2] Each bus's x and y on the map.

    Args:
        given: [bus, 2] Longitude and latitude in degrees, NaN where unknown.
        edges: [branch, 2] The buses at its ends.
    """
    count = len(given)
    graph = coo_array(
        (np.ones(len(edges)), tuple(edges.T.astype(np.int32))), (count, count)
    ).tocsr()
    graph = ((graph + graph.T) > 0).astype(float)
    if (~np.isnan(given[:, 0])).mean() < 0.5:
        return _layout(graph)
    return _filled_in(given, graph)


def _filled_in(given: Floats, graph: coo_array) -> Floats:
    """The given places, with each other bus moved again and again to the mean of its neighbours."""
    known = ~np.isnan(given[:, 0])
    # A degree of longitude is shorter away from the equator.
    scaled = given * [np.cos(np.radians(np.clip(given[known, 1].mean(), -80, 80))), 1]
    placed = np.where(known[:, None], scaled, scaled[known].mean(axis=0))
    degree = graph.sum(axis=1)[:, None]
    movable = ~known[:, None] & (degree > 0)
    for _ in range(_ROUNDS):
        placed = np.where(movable, graph @ placed / np.maximum(degree, 1), placed)
    return np.asarray(placed)


def _layout(graph: coo_array) -> Floats:
    """Places whose distances follow the number of branches between the buses.

    Only the distances to a bus's neighbours and to a few far-flung buses, the pivots, count.
    networkx's layouts take minutes for thousands of buses; this one takes a second or two.
    """
    pivots, hops = _hops_to_pivots(graph)
    return _relaxed(_first_guess(hops), graph, pivots, hops)


def _hops_to_pivots(graph: coo_array) -> tuple[list[int], Floats]:
    """The pivots, each the farthest bus from those before it, and the [bus, pivot] hops to them."""
    count = graph.shape[0]
    pivots, columns = list[int](), list[Floats]()
    to_nearest = np.full(count, np.inf)
    for _ in range(min(count, _PIVOTS)):
        pivots.append(int(to_nearest.argmax()))
        columns.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        to_nearest = np.minimum(to_nearest, columns[-1])
    hops = np.array(columns).T
    # Islands are drawn a moderate way apart.
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() / 2 + 2
    return pivots, hops


def _first_guess(hops: Floats) -> Floats:
    """[bus, 2] Places by multidimensional scaling: the two main axes of the centred hops².

    A little fixed noise parts the buses that would coincide.
    """
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    placed = vectors[:, :2] * np.sqrt(sizes[:2] + 1e-9)
    placed *= hops.max() / np.ptp(placed[:, 0])
    placed += np.random.default_rng(0).normal(0, 0.1, placed.shape)
    return np.asarray(placed)


def _relaxed(placed: Floats, graph: coo_array, pivots: list[int], hops: Floats) -> Floats:
    """[bus, 2] The places after lowering their stress, Σ (distance − hops)² ÷ hops².

    Each pivot and neighbour would have a bus at its hops' distance, in the present direction. In
    each round the bus goes most of the way to the weighted mean of those spots. A place is x + iy.
    """
    count, links = len(placed), graph.tocoo()
    bus = np.r_[np.arange(count).repeat(len(pivots)), links.row]
    other = np.r_[np.tile(pivots, count), links.col]
    wanted = np.r_[hops.ravel(), np.ones(links.nnz)]
    weight = (wanted > 0) / np.maximum(wanted, 1) ** 2
    places = placed[:, 0] + 1j * placed[:, 1]
    for _ in range(_ROUNDS):
        apart = places[bus] - places[other]
        pull = weight * (places[other] + wanted * apart / (np.abs(apart) + 1e-9))
        target = np.bincount(bus, pull.real) + 1j * np.bincount(bus, pull.imag)
        places += 0.8 * (target / np.bincount(bus, weight) - places)
    return np.column_stack([places.real, places.imag])
