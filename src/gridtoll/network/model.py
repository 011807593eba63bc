"""A topology as pandapower's bus and branch matrices.

The matrices are filled in directly, since a π model with its tap at either voltage level does
not survive the way through pandapower's element tables. A branch without impedance is exact:
its two buses become one node, and its flow follows afterwards from Kirchhoff's current law.
"""

from functools import cached_property
from typing import Any

import numpy as np
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeBdc import makeBdc
from pandapower.pypower.makeYbus import makeYbus

from gridtoll.errors import BlockedError
from gridtoll.kernels import Complexes, Flags, Floats, Ints
from gridtoll.network.factorised import Factorised
from gridtoll.network.topology import Topology, components, membership
from gridtoll.schemas.findings import error


def _matrices(
    nodes: int, ends: tuple[Ints, Ints], live: Flags, x_pu: Floats | float
) -> tuple[Floats, Floats]:
    bus = np.zeros((nodes, idx_bus.bus_cols))
    bus[:, idx_bus.BUS_I] = np.arange(nodes)
    branch = np.zeros((len(live), idx_brch.branch_cols))
    branch[:, idx_brch.F_BUS], branch[:, idx_brch.T_BUS] = ends
    branch[:, idx_brch.BR_STATUS] = live
    branch[:, idx_brch.BR_X] = x_pu
    return bus, branch


class Linear:
    """The DC equations of some matrices, factorised, with the angle fixed at `grounds`."""

    def __init__(self, bus: Floats, branch: Floats, grounds: Ints) -> None:
        admittance, self.flow_matrix, _, _, self.incidence = makeBdc(bus, branch)
        free = np.delete(np.arange(len(bus)), grounds)
        self._factors = None
        if len(free):
            try:
                self._factors = Factorised(admittance, free)
            except RuntimeError:
                message = "The network's equations are singular: reactances cancel. Check x_pu."
                raise BlockedError([error("power_flow", message)]) from None

    def angles(self, injections: Floats) -> Floats:
        return self._factors.solve(injections) if self._factors else np.zeros(injections.shape)

    def flows(self, injections: Floats) -> Floats:
        return np.asarray(self.flow_matrix @ self.angles(injections))

    def sensitivities(self, weights: Any) -> Floats:
        """Per node, the effect of an injection on each weighted sum of flows (branches × sums)."""
        return self.angles((self.flow_matrix.T @ weights).toarray(order="C"))


class Model:
    """Arrays here are elements × periods, the layout in which the solves vectorise."""

    def __init__(self, topology: Topology, *, ac: bool) -> None:
        self.topology = topology
        self.grid = grid = topology.grid
        r_pu = grid.branches.numbers("r_pu")
        self.coupler: Flags = topology.closed & (grid.x_pu == 0)
        if ac:
            self.coupler &= r_pu == 0
        self.node = components(grid, self.coupler)
        self.nodes = int(self.node.max()) + 1
        self.reference = self.node[topology.reference]
        self.island = np.zeros(self.nodes, np.int64)
        self.island[self.node] = topology.island
        self.to_nodes = membership(self.node, self.nodes)
        self.ends = (self.node[grid.from_bus], self.node[grid.to_bus])
        # Any reactance will do for a coupler: with both ends on one node, it cancels out.
        x_pu = np.where(topology.closed & ~self.coupler, grid.x_pu, 1.0)
        self.bus, self.branch = _matrices(self.nodes, self.ends, topology.closed, x_pu)
        self.branch[:, idx_brch.TAP] = topology.tap
        if ac:
            self._add_ac_columns(r_pu)

    def _add_ac_columns(self, r_pu: Floats) -> None:
        number = self.grid.branches.numbers
        self.bus[:, idx_bus.GS] = self.to_nodes @ self.grid.shunt_mw
        self.bus[:, idx_bus.BS] = self.to_nodes @ self.grid.buses.numbers("shunt_mvar")
        self.branch[:, idx_brch.BR_R] = r_pu
        # pandapower halves these columns, and adds the asymmetric ones at the to end.
        self.branch[:, idx_brch.BR_G] = 2 * number("g_from_pu")
        self.branch[:, idx_brch.BR_B] = 2 * number("b_from_pu") + number("b_pu")
        self.branch[:, idx_brch.BR_G_ASYM] = 2 * (number("g_to_pu") - number("g_from_pu"))
        self.branch[:, idx_brch.BR_B_ASYM] = 2 * (number("b_to_pu") - number("b_from_pu"))

    @cached_property
    def couplers(self) -> Linear:
        """The couplers alone, as equal reactances: parallel ones share their flow equally."""
        grid = self.grid
        bus, branch = _matrices(len(grid.buses), (grid.from_bus, grid.to_bus), self.coupler, 1.0)
        return Linear(bus, branch, self.topology.leaders(self.node))

    def admittances(self, shift_deg: Floats) -> tuple[Any, Any, Any]:
        branch = self.branch.copy()
        branch[:, idx_brch.SHIFT] = shift_deg
        bus_matrix, from_matrix, to_matrix = makeYbus(self.grid.base_mva, self.bus, branch)
        return bus_matrix, from_matrix, to_matrix

    def branch_powers(
        self, shift_deg: Floats, voltage: Complexes, injections: Complexes, free_q: Flags
    ) -> tuple[Complexes, Complexes]:
        """MVA into each branch at both ends. `free_q` marks the buses whose Mvar were solved."""
        grid = self.grid
        _, from_matrix, to_matrix = self.admittances(shift_deg)
        s_from = voltage[self.ends[0]] * np.conj(from_matrix @ voltage) * grid.base_mva
        s_to = voltage[self.ends[1]] * np.conj(to_matrix @ voltage) * grid.base_mva
        if self.coupler.any():
            shunt = grid.shunt_mw - 1j * grid.buses.numbers("shunt_mvar")
            surplus = injections - shunt[:, None] * np.abs(voltage[self.node]) ** 2
            for end, power in ((grid.from_bus, s_from), (grid.to_bus, s_to)):
                surplus -= membership(end, len(grid.buses)) @ power
            controls = np.maximum(self.to_nodes @ free_q.astype(float), 1)
            surplus -= 1j * free_q * ((self.to_nodes @ surplus.imag) / controls)[self.node]
            through = self.couplers.flows(surplus.real) + 1j * self.couplers.flows(surplus.imag)
            s_from, s_to = s_from + through, s_to - through
        return s_from, s_to
