"""DC power flow and its sensitivities, factorised once per topology."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from gridtoll.kernels import Floats, Ints, vector_kernel
from gridtoll.network.model import Linear, Model
from gridtoll.network.topology import Topology

# A block of sensitivities for a few thousand buses should stay in the processor's cache.
BLOCK = 64
NOTHING = 1e-9
_KEPT_BYTES = 128 * 2**20


class DcModel(Model):
    def __init__(self, topology: Topology) -> None:
        super().__init__(topology, ac=False)
        self.linear = Linear(self.bus, self.branch, self.reference)
        # Sensitivities are needed only at the buses that have points.
        self.connected = np.unique(self.grid.point_bus)
        self._kept: dict[bytes, Floats] = {}

    def shifted(self, shift_deg: Floats) -> Floats:
        """MW that phase shifts alone would drive through their branches."""
        susceptance = self.topology.closed / (self.topology.tap * self._reactance)
        return np.radians(shift_deg) * (-self.grid.base_mva * susceptance)[:, None]

    @property
    def _reactance(self) -> Floats:
        return np.where(self.topology.closed & ~self.coupler, self.grid.x_pu, np.inf)

    def angles(self, injections: Floats, shift_deg: Floats) -> Floats:
        """Radians at each bus."""
        at_nodes = self.to_nodes @ injections - self.linear.incidence.T @ self.shifted(shift_deg)
        return self.linear.angles(at_nodes)[self.node] / self.grid.base_mva

    def flows(self, injections: Floats, shift_deg: Floats | None = None) -> Floats:
        """MW on each branch. What does not balance is taken at the reference buses."""
        flows = self.linear.flows(self.to_nodes @ injections if self.coupler.any() else injections)
        if shift_deg is not None and shift_deg.any():
            steady = (shift_deg == shift_deg[:, :1]).all()
            driven = self.shifted(shift_deg[:, :1] if steady else shift_deg)
            flows += driven - self.linear.flows(self.linear.incidence.T @ driven)
        if self.coupler.any():
            flows += self.couplers.flows(injections - self.couplers.incidence.T @ flows)
        return flows

    def sensitivities(self, branches: Ints, buses: Ints) -> Floats:
        """H as buses × branches: flow per MW injected there and taken at the reference bus."""
        shape = (len(self.grid.branches), len(branches))
        chosen = csr_array((np.ones(len(branches)), (branches, np.arange(len(branches)))), shape)
        if self.coupler[branches].any():
            direct = self.couplers.sensitivities(chosen)
            chosen = chosen - csr_array(self.couplers.incidence @ direct)
            result = self.linear.sensitivities(chosen)[self.node[buses]] + direct[buses]
        else:
            result = self.linear.sensitivities(chosen)[self.node[buses]]
        _clear_noise(result)
        return result

    def block(self, branches: Ints) -> Floats:
        """The sensitivities of up to BLOCK branches in service, at the connected buses."""
        found = self._kept.get(branches.tobytes())
        if found is None:
            found = self.sensitivities(branches, self.connected)
            # On a large network only the blocks in use are kept.
            while sum(block.nbytes for block in list(self._kept.values())) > _KEPT_BYTES:
                self._kept.pop(next(iter(list(self._kept)), b""), None)
            self._kept[branches.tobytes()] = found
        return found


@vector_kernel
def _clear_noise(values: Floats) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            values[i, j] = values[i, j] if abs(values[i, j]) >= NOTHING else 0.0


@lru_cache(maxsize=3)
def dc_model(topology: Topology) -> DcModel:
    return DcModel(topology)
