"""How one topology's DC equations differ from another's: by a few edges.

Both are laid on one set of nodes: the base's, then those that a split adds, and last the earth. A
reference bus has an edge to earth, through which its island's surplus leaves, and so has a node that
one of the two does not use. Then every change is a change of some edges' susceptance: an outage, a
tap, a split or merged bus, and an island that forms or is reconnected.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Ints, kernel
from gridtoll.network.dc.model import DcModel, FactorisedModel
from gridtoll.network.edges import Edges
from gridtoll.network.grid import Grid


@dataclass(frozen=True)
class Difference:
    """What must be added to the base's equations to give another topology's."""

    base_bus: Ints
    """[bus] Its position in the base's grid; -1 if that lacks it."""
    place: Ints
    """[node] Its position among the shared nodes."""
    earth: int
    """The position of the earth, which is the last shared node."""
    grounded: Ints
    """The shared nodes that have an edge to earth in the other topology."""
    edges: Edges
    """The changed edges between shared nodes, each with its change of susceptance. Those of
    `branches` come first, in that order and between their new ends."""
    branches: Ints
    """The branches with other ends or another susceptance."""
    former_edge: Ints
    """For each of `branches`, the edge between its ends in the base."""

    @property
    def rank(self) -> int:
        """The number of changed edges, which bounds the rank of the update."""
        return len(self.edges.start)


def difference(base: FactorisedModel, model: DcModel) -> Difference:
    """How `model` differs from `base`. Both must be versions of one master data's network."""
    base_bus = _base_buses(base.grid, model.grid)
    place = _places(base, model, base_bus)
    earth = max(base.nodes, int(place.max()) + 1)

    # A changed branch is an edge between its new ends. One that has moved is also taken out
    # between the ends that it has left.
    old, new = base.edges, model.edges
    start, end = place[new.start], place[new.end]
    is_moved = (start != old.start) | (end != old.end)
    branches = np.flatnonzero(
        (new.susceptance != old.susceptance) | (is_moved & (new.susceptance != 0))
    )
    stays = ~is_moved[branches]
    change = new.susceptance[branches] - old.susceptance[branches] * stays
    left = branches[~stays]
    former_edge = np.where(stays, np.arange(len(branches)), len(branches) + np.cumsum(~stays) - 1)

    # An edge to earth comes or goes where a node becomes or ceases to be a reference, or unused.
    was_grounded, is_grounded = np.arange(earth) >= base.nodes, np.ones(earth, bool)
    was_grounded[base.reference] = True
    is_grounded[place] = False
    is_grounded[place[model.reference]] = True
    grounds = np.flatnonzero(was_grounded != is_grounded)
    to_earth = np.where(is_grounded[grounds], 1.0, -1.0) * base.usual_susceptance
    edges = Edges(
        np.concatenate([start[branches], old.start[left], grounds]),
        np.concatenate([end[branches], old.end[left], np.full(len(grounds), earth)]),
        np.concatenate([change, -old.susceptance[left], to_earth]),
    )
    grounded = np.flatnonzero(is_grounded)
    return Difference(base_bus, place, earth, grounded, edges, branches, former_edge)


def _base_buses(base: Grid, grid: Grid) -> Ints:
    """[bus] Its position in the base's grid, or −1. The master data's buses keep their places, and
    those that a split adds come after them."""
    positions, usual = np.arange(len(grid.buses)), len(grid.master.buses)
    positions[usual:] = [base.buses.position.get(bus, -1) for bus in grid.buses.ids[usual:]]
    return positions


def _places(base: DcModel, model: DcModel, base_bus: Ints) -> Ints:
    """[node] Its position among the shared nodes. Of a node that is split or merged, the part with
    most branches keeps its place, so that few edges change."""
    if np.array_equal(base.node, model.node) and base_bus.min() >= 0:
        return np.arange(model.nodes)
    grid, is_live = model.grid, model.edges.susceptance != 0
    ends = np.concatenate([grid.from_bus[is_live], grid.to_bus[is_live]])
    shared = np.flatnonzero(base_bus >= 0)
    pairs, pair = np.unique(
        model.node[shared] * base.nodes + base.node[base_bus[shared]], return_inverse=True
    )
    votes = np.bincount(pair, np.bincount(ends, minlength=len(grid.buses))[shared])
    node, base_node = np.divmod(pairs[np.argsort(-votes, kind="stable")], base.nodes)
    return _first_claims(node, base_node, model.nodes, base.nodes)


@kernel
def _first_claims(node: Ints, base_node: Ints, nodes: int, base_nodes: int) -> Ints:
    """[node] Its place: the first base node that it is paired with and that is still free, or else
    a new one. `node` and `base_node` list the pairs."""
    place, is_taken = np.full(nodes, -1), np.zeros(base_nodes, np.bool_)
    for i in range(len(node)):
        if place[node[i]] < 0 and not is_taken[base_node[i]]:
            place[node[i]], is_taken[base_node[i]] = base_node[i], True
    further = base_nodes
    for i in range(nodes):
        if place[i] < 0:
            place[i] = further
            further += 1
    return place
