"""What the meters would read at given voltages, and pandapower's derivatives of that."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, csr_matrix, eye_array, hstack, vstack

from gridtoll.kernels import Complexes, Flags, Floats, Ints
from gridtoll.network.estimation.fronts import Fronts, fronts_of
from gridtoll.network.estimation.measurements import (
    FLOWS,
    FROM_END,
    REACTIVE,
    TO_END,
    Kind,
    Measurements,
)
from gridtoll.network.model import Model
from gridtoll.network.pandapower_internals import dSbr_dV, dSbus_dV, idx_brch


@dataclass(frozen=True)
class Unknowns:
    """The layout of the state vector: the angles of the live nodes but the references, and then all
    their magnitudes. `free` and `node` count among the live nodes."""

    nodes: Ints
    """The model's number of each live node."""
    free: Ints
    """The live nodes whose angle is unknown."""
    node: Ints
    """The live node of each unknown."""
    fronts: Fronts

    def first_guess(self, angles: Floats) -> Floats:
        """The state with these angles of the model's nodes, at 1 p.u."""
        return np.concatenate([angles[self.nodes[self.free]], np.ones(len(self.nodes))])

    def voltage(self, state: Floats) -> Complexes:
        """[live node] The complex voltages of this state, in p.u."""
        angle = np.zeros(len(self.nodes))
        angle[self.free] = state[: len(self.free)]
        return np.asarray(state[len(self.free) :] * np.exp(1j * angle))


@lru_cache(maxsize=3)
def _unknowns(model: Model, live_flags: bytes) -> Unknowns:
    """The layout for these live nodes. It depends on no meter, so a topology's periods share it."""
    live = np.frombuffer(live_flags, bool)
    nodes = np.flatnonzero(live)
    free = np.flatnonzero(~np.isin(nodes, model.reference))
    closed = model.topology.closed & live[model.ends[0]]
    near, far = (np.searchsorted(nodes, end[closed]) for end in model.ends)
    links = csr_array((np.ones(len(near)), (near, far)), (len(nodes), len(nodes)))
    # An injection depends on its node and the neighbours; every other measurement on fewer.
    neighbourhoods = links + links.T + eye_array(len(nodes))
    node = np.concatenate([free, np.arange(len(nodes))])
    return Unknowns(nodes, free, node, fronts_of(neighbourhoods, node))


@dataclass(frozen=True)
class Rows:
    """Measurements as rows of the least-squares problem, each in units of its own sigma."""

    quantity: Ints
    """[row] Its position among the nodes' powers, the from ends', the to ends', and the magnitudes."""
    scale: Complexes
    """[row] The real part of scale × quantity is what the meter would read."""
    measured: Floats
    """[row] What it did read."""


class Equations:
    """The live part of a network in one period, with the branches that have flow meters."""

    def __init__(
        self, model: Model, shift_deg: Floats, live: Flags, measurements: Measurements
    ) -> None:
        self.unknowns = _unknowns(model, live.tobytes())
        nodes = self.unknowns.nodes
        self._metered = np.unique(measurements.place[measurements.of(*FLOWS)])
        self._from_node, self._to_node = (
            np.searchsorted(nodes, end[self._metered]) for end in model.ends
        )
        self._branch_table = np.zeros((len(self._metered), 2))
        self._branch_table[:, idx_brch.F_BUS] = self._from_node
        self._branch_table[:, idx_brch.T_BUS] = self._to_node
        admittances = model.admittances(shift_deg)
        # pandapower multiplies with `*`, so it needs SciPy's matrices and not its arrays.
        self._bus_matrix = csr_matrix(admittances.at_nodes)[nodes][:, nodes]
        self._from_matrix = csr_matrix(admittances.at_from)[self._metered][:, nodes]
        self._to_matrix = csr_matrix(admittances.at_to)[self._metered][:, nodes]
        # An open branch leaves stored zeros, for which the fronts have no room.
        self._bus_matrix.eliminate_zeros()

    def rows(self, measurements: Measurements) -> Rows:
        """These measurements as rows. They must be among those that the equations were made for."""
        nodes, branches = len(self.unknowns.nodes), len(self._metered)
        quantity = np.where(
            measurements.of(*FLOWS),
            np.searchsorted(self._metered, measurements.place),
            np.searchsorted(self.unknowns.nodes, measurements.place),
        )
        quantity[measurements.of(*FROM_END)] += nodes
        quantity[measurements.of(*TO_END)] += nodes + branches
        quantity[measurements.of(Kind.VM_PU)] += nodes + 2 * branches
        scale = np.where(measurements.of(*REACTIVE), -1j, 1)
        scale /= measurements.sigma_pu
        return Rows(quantity, scale, measurements.value_pu / measurements.sigma_pu)

    def residuals(self, rows: Rows, state: Floats) -> Floats:
        """[row] What was measured, less what this state implies."""
        voltage = self.unknowns.voltage(state)
        quantities = np.concatenate(
            [
                voltage * np.conj(self._bus_matrix @ voltage),
                voltage[self._from_node] * np.conj(self._from_matrix @ voltage),
                voltage[self._to_node] * np.conj(self._to_matrix @ voltage),
                np.abs(voltage),
            ]
        )
        return np.asarray(rows.measured - (rows.scale * quantities[rows.quantity]).real)

    def jacobian(self, rows: Rows, state: Floats) -> csr_array:
        """[row, unknown] The derivatives of what the meters would read."""
        voltage = self.unknowns.voltage(state)
        bus_by_magnitude, bus_by_angle = dSbus_dV(self._bus_matrix, voltage)
        by_angle, by_magnitude = [bus_by_angle], [bus_by_magnitude]
        if len(self._metered):
            from_by_angle, from_by_magnitude, to_by_angle, to_by_magnitude, _, _ = dSbr_dV(
                self._branch_table, self._from_matrix, self._to_matrix, voltage
            )
            by_angle += [from_by_angle, to_by_angle]
            by_magnitude += [from_by_magnitude, to_by_magnitude]
        by_angle.append(csr_array((len(voltage), len(voltage))))
        by_magnitude.append(eye_array(len(voltage), format="csr"))
        blocks = [vstack(by_angle, "csr")[:, self.unknowns.free], vstack(by_magnitude, "csr")]
        picked = hstack(blocks, "csr")[rows.quantity]
        values = (picked.data * np.repeat(rows.scale, np.diff(picked.indptr))).real.copy()
        return csr_array((values, picked.indices, picked.indptr), picked.shape)
