"""Solves a topology with the factors of another, by Woodbury's identity.

With B the base's matrix, C the incidence of the changed edges and D their changes of susceptance:

    (B + C D Cᵀ)⁻¹ = B⁻¹ − W D Cᵀ B⁻¹,  where W = Z (I + D Cᵀ Z)⁻¹ and Z = B⁻¹ C.

So H is the base's plus one product of a bus's and a branch's factor for each changed edge.
"""

from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints, product, sum_rows_by
from gridtoll.network.dc.difference import Difference
from gridtoll.network.dc.model import DcModel, FactorisedModel
from gridtoll.network.edges import Edges
from gridtoll.network.topology import Topology

# The most MW by which an update may miss a node's balance, per MW injected anywhere.
_TOLERANCE = 1e-11


class InexactError(ArithmeticError):
    """The update would lose digits, as when a very short branch opens beside a long way round."""


class Terms(NamedTuple):
    """What an update adds to the base's H: the sum over terms of by_branch × by_bus."""

    by_branch: Floats
    """[term, branch]"""
    by_bus: Floats
    """[term, bus]"""

    @staticmethod
    def joined(parts: list["Terms"]) -> "Terms":
        return Terms(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class UpdatedModel(DcModel):
    """Solves a topology with a base's factors. `_z` and `_w` are Z and W, as [shared node, edge].

    Raises InexactError if that would miss a node's balance by more than the tolerance.
    """

    def __init__(self, topology: Topology, base: FactorisedModel, difference: Difference) -> None:
        super().__init__(topology)
        self.base, self._difference = base, difference
        changed, identity = difference.edges, np.eye(difference.rank)
        incidence = changed.outflows(identity, difference.earth + 1)
        self._z = self._base_angles(incidence)
        try:
            inverse = np.asarray(np.linalg.inv(identity + changed.flows(self._z)))
        except np.linalg.LinAlgError:
            raise InexactError from None
        self._w = product(self._z, inverse)
        self._require_exact(incidence)

    def _base_angles(self, injections: Floats) -> Floats:
        """[shared node, k] B⁻¹ × `injections`. An island's surplus leaves through its edge to
        earth, which lifts all of its angles alike."""
        base, angles = self.base, np.empty(injections.shape)
        own, to_earth = injections[: base.nodes], base.usual_susceptance
        lift = sum_rows_by(own, base.island, base.topology.islands) / to_earth
        angles[: base.nodes] = base.node_angles(own) + lift.take(base.island, axis=0)
        angles[base.nodes :] = injections[base.nodes :] / to_earth
        angles[-1] = 0.0
        return angles

    def _require_exact(self, incidence: Floats) -> None:
        """Raise InexactError unless W solves this topology's own equations: (B + C D Cᵀ) W = C."""
        difference, place = self._difference, self._difference.place
        own = Edges(place[self.edges.start], place[self.edges.end], self.edges.susceptance)
        missed = own.outflows(own.flows(self._w), len(incidence)) - incidence
        missed[difference.grounded] += self.base.usual_susceptance * self._w[difference.grounded]
        # D Cᵀ B⁻¹ is at most this for an injection of 1 MW.
        carried = np.abs(difference.edges.susceptance) * _largest(self._z)
        if not (_largest(missed[:-1]) * carried).sum() <= _TOLERANCE:
            raise InexactError

    def node_angles(self, injections: Floats) -> Floats:
        difference = self._difference
        # θ = B⁻¹ p − W D Cᵀ B⁻¹ p, and then relative to each island's reference.
        angles = self._base_angles(sum_rows_by(injections, difference.place, difference.earth + 1))
        angles -= product(self._w, difference.edges.flows(angles))
        angles = angles.take(difference.place, axis=0)
        return angles - angles[self.reference].take(self.island, axis=0)

    def base_columns(self) -> Ints:
        """[bus] Its column in the base's kept H."""
        kept, base_bus = self.base.kept, self._difference.base_bus
        return np.where(base_bus >= 0, kept.column[base_bus], len(kept.buses))

    def terms(self) -> Terms:
        """What must be added to the base's H. It holds at the buses that have points, for the
        closed branches.

        There is a term for each changed edge, for each move of buses from one node to another, and
        for each coupler whose node is wired otherwise than in the base.
        """
        terms = Terms.joined([self._of_changed_edges(), self._of_moved_buses()])
        is_either = self.coupler | self.base.coupler
        if not is_either.any():
            return terms
        is_steady = self._steady_couplers()
        if is_steady.any():
            # A coupler's flow changes with what the other branches take from its buses.
            through = self.couplers.flows(-self.sent(terms.by_branch.T * ~is_either[:, None]))
            terms.by_branch[:, self.couplers.branches] = through.T
        unsteady = np.flatnonzero(is_either & ~is_steady & self.topology.closed)
        terms.by_branch[:, unsteady] = 0.0
        return Terms.joined([terms, self._of_whole_branches(unsteady)]) if len(unsteady) else terms

    def _of_changed_edges(self) -> Terms:
        """Woodbury's terms, one for each changed edge: by branch its base flow under −Z D, and by
        bus W. A changed branch also trades its former susceptance and ends for its new ones."""
        difference, branches = self._difference, self._difference.branches
        by_branch = self.base.edges.flows(self._z) * -difference.edges.susceptance
        by_branch[branches, np.arange(len(branches))] += self.edges.susceptance[branches]
        by_branch[branches, difference.former_edge] -= self.base.edges.susceptance[branches]
        return Terms(by_branch.T, self._w.take(difference.place[self.node], axis=0).T)

    def _former_nodes(self) -> Ints:
        """[bus] The shared node for which its column in the base's H stands; the earth for none."""
        of_column = np.append(self.base.node[self.base.kept.buses], self._difference.earth)
        return np.asarray(of_column[self.base_columns()])

    def _of_moved_buses(self) -> Terms:
        """A term for each pair of nodes between which buses with points have moved. It trades the
        base's H of their former node for that of their present one."""
        size = self._difference.earth + 1
        now, former = self._difference.place[self.node], self._former_nodes()
        buses = self.grid.point_bus[(now != former)[self.grid.point_bus]]
        if not len(buses):
            return Terms(np.empty((0, len(self.coupler))), np.empty((0, len(now))))
        moves, move = np.unique(now[buses] * size + former[buses], return_inverse=True)
        by_bus = np.zeros((len(moves), len(now)))
        by_bus[move, buses] = 1.0
        between = Edges(moves // size, moves % size, np.ones(len(moves)))
        angles = self._base_angles(between.outflows(np.eye(len(moves)), size))
        return Terms(self.base.edges.flows(angles).T, by_bus)

    def _steady_couplers(self) -> Flags:
        """[branch] Whether it is a coupler of a node that is wired within just as in the base."""
        base, grid, base_bus = self.base, self.grid, self._difference.base_bus
        is_rewired = self.coupler != base.coupler
        is_rewired |= base_bus[grid.from_bus] != base.grid.from_bus
        is_rewired |= base_bus[grid.to_bus] != base.grid.to_bus
        # The base's leader takes the surplus, and only its points have a column in its H.
        is_touched = np.zeros(len(base_bus), bool)
        is_touched[grid.point_bus] = (self.base_columns() == len(base.kept.buses))[grid.point_bus]
        is_touched[self.leaders] |= ~np.isin(base_bus[self.leaders], base.leaders)
        is_touched |= np.isin(
            base_bus, np.r_[base.grid.from_bus[is_rewired], base.grid.to_bus[is_rewired]]
        )
        is_touched[np.r_[grid.from_bus[is_rewired], grid.to_bus[is_rewired]]] = True
        is_steady: Flags = np.bincount(self.node, is_touched) == 0
        return self.coupler & is_steady[self.ends[0]]

    def _of_whole_branches(self, branches: Ints) -> Terms:
        """A term for each of these branches, which replaces its whole row of the base's H."""
        by_branch = np.zeros((len(branches), len(self.coupler)))
        by_branch[np.arange(len(branches)), branches] = 1.0
        own = self.exact_sensitivities(branches, np.arange(len(self.node)))
        return Terms(by_branch, own.T - self.base.rows_of_h(branches)[:, self.base_columns()])


def _largest(columns: Floats) -> Floats:
    """[k] The largest size in each column of [node, k]. NumPy reduces long rows much faster."""
    return np.asarray(np.abs(np.ascontiguousarray(columns.T)).max(axis=1))
