"""Contract path: a transaction pays min(1, MW ÷ the path's lowest capacity) of the path's cost.

With `contract_path_cost = "network"` it pays that fraction of the whole network's. Charges that
exceed the whole cost are scaled down, and the pool pays the rest.
From the paper on embedded cost methods.
"""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.point_to_point import TransactionCharge, book
from gridtoll.allocation.sharing import Part
from gridtoll.errors import BlockedError
from gridtoll.kernels import Ints, ratio
from gridtoll.network.grid import Grid
from gridtoll.schemas.findings import error


def parts(case: Case) -> Iterator[Part]:
    # A contract names its path whatever is switched, so that is found on the master data's network.
    grid, capacity = case.grid.master, case.grid.branches.numbers("capacity_mw")
    paths = [_path(grid, position) for position in range(len(grid.transactions))]

    def charges() -> Iterator[TransactionCharge]:
        for path, mw in zip(paths, case.delivered.T[:, :, None], strict=True):
            on_path = np.isin(np.arange(len(capacity)), path)
            charged = on_path | (case.options.contract_path_cost == "network")
            fraction = np.minimum(mw / capacity[path].min(initial=np.inf), 1)
            yield TransactionCharge(fraction * case.cost * charged, mw * on_path)

    whole = case.cost.sum(axis=1, keepdims=True)
    asked = sum(charge.amount.sum(axis=1, keepdims=True) for charge in charges())
    scale = ratio(whole, np.maximum(whole, asked))
    scaled = (TransactionCharge(scale * amount, use) for amount, use in charges())
    return book(case, scaled, case.cost)


def _path(grid: Grid, position: int) -> Ints:
    """The branches of the transaction at this position: its own `path`, or else the shortest."""
    if given := grid.transactions["path"][position]:
        return grid.branches.positions(given.split())
    # Whole numbers keep the order strict: length, then fewest branches, cost and capacity.
    # Names decide nothing that changes a charge.
    graph = nx.Graph()
    graph.add_nodes_from(range(len(grid.buses)))
    columns = (grid.branches[name] for name in ("length_km", "annual_micro", "capacity_mw"))
    for branch, (length, cost, capacity) in enumerate(zip(*columns, strict=True)):
        weight = round(length * 1e6) * 10**60 + 10**50 + cost * 10**20 + round(1e12 / capacity)
        ends = int(grid.from_bus[branch]), int(grid.to_bus[branch])
        if not graph.has_edge(*ends) or weight < graph.edges[ends]["weight"]:
            graph.add_edge(*ends, weight=weight, branch=branch)
    source, sink = (int(grid.point_bus[end[position]]) for end in (grid.source, grid.sink))
    try:
        buses = nx.dijkstra_path(graph, source, sink)
    except nx.NetworkXNoPath:
        name = grid.transactions.ids[position]
        message = f"No branches join the two points of {name}. Give its path in transactions.csv."
        raise BlockedError([error("contract_path", message, name)]) from None
    return np.array([graph.edges[ends]["branch"] for ends in nx.utils.pairwise(buses)], np.int64)
