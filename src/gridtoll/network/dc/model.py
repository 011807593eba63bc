"""The DC equations of one topology: F = b · (θ_from − θ_to − shift), with b = 1 ÷ (x · tap)."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np

from gridtoll.errors import BlockedError
from gridtoll.kernels import Floats, Ints, sum_rows_by
from gridtoll.network.dc.sensitivities import KeptSensitivities
from gridtoll.network.edges import Edges
from gridtoll.network.factorised import Factorised
from gridtoll.network.model import Model
from gridtoll.network.topology import Topology
from gridtoll.schemas.findings import error

# A sensitivity below this is rounding noise, and counts as 0.
NEGLIGIBLE_H = 1e-9


class DcModel(Model, ABC):
    """A topology's DC power flow and its H. A subclass says how the angles are solved for.

    Arrays are [element, period], or [element, k] for any k cases that are solved together.
    """

    def __init__(self, topology: Topology) -> None:
        super().__init__(topology, ac=False)
        has_impedance = topology.closed & ~self.coupler
        reactance = np.where(has_impedance, self.grid.x_pu * topology.tap, np.inf)
        self.edges = Edges(*self.ends, 1 / reactance)
        """The branches between the nodes; a coupler or an open branch has no susceptance."""

    @abstractmethod
    def node_angles(self, injections: Floats) -> Floats:
        """[node, k] The θ that solves B θ = `injections`, as [node, k]. It is 0 at the reference
        buses, which take what is left. For injections in MW it is radians × base MVA."""

    def _driven(self, shift_deg: Floats) -> Floats:
        """[branch, period] MW that phase shifts alone would drive through their branches."""
        if (shift_deg == shift_deg[:, :1]).all():
            shift_deg = shift_deg[:, :1]
        return np.radians(shift_deg) * (-self.grid.base_mva * self.edges.susceptance)[:, None]

    def _at_nodes(self, injections: Floats) -> Floats:
        return sum_rows_by(injections, self.node, self.nodes)

    def angles(self, injections: Floats, shift_deg: Floats) -> Floats:
        """[bus, period] Radians, for MW as [bus, period] and phase shifts as [branch, period]."""
        shifted = self.edges.outflows(self._driven(shift_deg), self.nodes)
        angles = self.node_angles(self._at_nodes(injections) - shifted)
        return angles[self.node] / self.grid.base_mva

    def flows(self, injections: Floats, shift_deg: Floats | None = None) -> Floats:
        """[branch, period] MW, for `injections` as [bus, period] and phase shifts as
        [branch, period]. What does not balance is taken at the reference buses."""
        at_nodes = self._at_nodes(injections)
        if shift_deg is not None and shift_deg.any():
            driven = self._driven(shift_deg)
            at_nodes -= self.edges.outflows(driven, self.nodes)
            flows = self.edges.flows(self.node_angles(at_nodes))
            flows += driven
        else:
            flows = self.edges.flows(self.node_angles(at_nodes))
        if self.coupler.any():
            flows[self.couplers.branches] = self.couplers.flows(injections - self.sent(flows))
        return flows

    def sent(self, flows: Floats) -> Floats:
        """[bus, k] What these flows, as [branch, k], take away from each bus."""
        return self._between_buses.outflows(flows, len(self.grid.buses))

    @cached_property
    def _between_buses(self) -> Edges:
        return Edges(self.grid.from_bus, self.grid.to_bus, self.edges.susceptance)

    def sensitivities(self, branches: Ints, buses: Ints) -> Floats:
        """[bus, branch] H: the flow per MW injected at the bus and taken at its reference bus."""
        h = self.exact_sensitivities(branches, buses)
        return np.where(np.abs(h) >= NEGLIGIBLE_H, h, 0.0)

    def exact_sensitivities(self, branches: Ints, buses: Ints) -> Floats:
        """As `sensitivities`, with the noise left in. The equations are symmetric, so a branch's
        H is the angles that b MW from one of its ends to the other would cause."""
        chosen = self.edges.take(branches)
        pushed = chosen.outflows(np.diag(chosen.susceptance), self.nodes)
        if not self.coupler[branches].any():
            return self.node_angles(pushed).take(self.node[buses], axis=0)
        # A coupler carries its share of what its node's buses inject and do not send away.
        share = self.couplers.shares(branches)
        pushed -= self.edges.outflows(self._between_buses.flows(share), self.nodes)
        return self.node_angles(pushed).take(self.node[buses], axis=0) + share[buses]


class FactorisedModel(DcModel):
    """A DC model that factorises pandapower's susceptance matrix B when it is first needed."""

    @cached_property
    def _factors(self) -> Factorised | None:
        """The factors of B without the reference nodes; None if there are no other nodes."""
        from gridtoll.network.pandapower_internals import makeBdc

        if not len(free := np.delete(np.arange(self.nodes), self.reference)):
            return None
        try:
            return Factorised(makeBdc(self.bus, self.branch)[0], free)
        except RuntimeError:
            message = "The network's equations are singular: reactances cancel. Check x_pu."
            raise BlockedError([error("power_flow", message)]) from None

    @cached_property
    def kept(self) -> KeptSensitivities:
        """Its H, as far as that has been asked for."""
        return KeptSensitivities(self.grid)

    def node_angles(self, injections: Floats) -> Floats:
        return self._factors.solve(injections) if self._factors else np.zeros(injections.shape)

    def rows_of_h(self, branches: Ints) -> Floats:
        """[branch, column of `kept`] These branches' H, with the noise left in."""
        return self.kept.rows(branches, self.exact_sensitivities)

    @cached_property
    def usual_susceptance(self) -> float:
        """The branches' median susceptance, which an edge to earth gets in a `Difference`."""
        sizes = np.abs(self.edges.susceptance)
        return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0


@lru_cache(maxsize=3)
def dc_model(topology: Topology) -> FactorisedModel:
    """The topology's factorised model, which is kept for the next days."""
    return FactorisedModel(topology)
