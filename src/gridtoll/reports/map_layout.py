"""Where to draw each bus: at its coordinates if most have some, and else by a layout."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from gridtoll.kernels import Floats, Ints

_PIVOTS = 120
_ROUNDS = 120


def positions(given: Floats, edges: Ints) -> Floats:
    """`given` is buses × (longitude, latitude), NaN where unknown; `edges` is branches × 2."""
    count = len(given)
    graph = coo_array(
        (np.ones(len(edges)), tuple(edges.T.astype(np.int32))), (count, count)
    ).tocsr()
    graph = ((graph + graph.T) > 0).astype(float)
    known = ~np.isnan(given[:, 0])
    if known.mean() < 0.5:
        return _layout(graph)
    # A degree of longitude is shorter away from the equator.
    scaled = given * [np.cos(np.radians(np.clip(given[known, 1].mean(), -80, 80))), 1]
    placed = np.where(known[:, None], scaled, scaled[known].mean(axis=0))
    degree = graph.sum(axis=1)[:, None]
    for _ in range(_ROUNDS):
        movable = ~known[:, None] & (degree > 0)
        placed = np.where(movable, graph @ placed / np.maximum(degree, 1), placed)
    return np.asarray(placed)


def _layout(graph: coo_array) -> Floats:
    """Stress against the hops to a few far-flung buses. networkx's layouts take minutes for
    thousands of buses; this one takes a second or two."""
    count = graph.shape[0]
    pivots, hops, nearest = [0], list[Floats](), np.full(count, np.inf)
    while len(hops) < min(count, _PIVOTS):
        hops.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
        pivots.append(int(nearest.argmax()))
    pivots.pop()
    distance = np.array(hops).T
    distance[np.isinf(distance)] = distance[np.isfinite(distance)].max() / 2 + 2
    squared = distance**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    placed = vectors[:, :2] * np.sqrt(sizes[:2] + 1e-9)
    placed *= distance.max() / np.ptp(placed[:, 0])
    placed += np.random.default_rng(0).normal(0, 0.1, placed.shape)
    links = graph.tocoo()
    one = np.r_[np.arange(count).repeat(len(pivots)), links.row]
    other = np.r_[np.tile(pivots, count), links.col]
    wanted = np.r_[distance.ravel(), np.ones(links.nnz)]
    weight = (wanted > 0) / np.maximum(wanted, 1) ** 2
    points = placed[:, 0] + 1j * placed[:, 1]
    for _ in range(_ROUNDS):
        apart = points[one] - points[other]
        pull = weight * (points[other] + wanted * apart / (np.abs(apart) + 1e-9))
        target = np.bincount(one, pull.real) + 1j * np.bincount(one, pull.imag)
        points += 0.8 * (target / np.bincount(one, weight) - points)
    return np.column_stack([points.real, points.imag])
