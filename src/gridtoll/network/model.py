"""A topology as pandapower's bus and branch matrices.

The matrices are filled in directly, since a π model with its tap at either voltage level does
not survive the way through pandapower's element tables. A branch without impedance is exact:
its two buses become one node, and its flow follows afterwards from Kirchhoff's current law.

pandapower takes a second to import, so that waits until a matrix is needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, csr_matrix

from gridtoll.kernels import Complexes, Flags, Floats, Ints
from gridtoll.network.couplers import Couplers
from gridtoll.network.topology import Topology, components, membership


@dataclass(frozen=True)
class Admittances:
    """The branches' π models in per unit, and the matrices that they make.

        I_from = from_from × V_from + from_to × V_to
        I_to   = to_from × V_from + to_to × V_to

    Those four are [branch], as pandapower works them out. Its own `makeYbus` gives the same
    matrices, but takes as long as the rest of a power flow.
    """

    ends: tuple[Ints, Ints]
    """[branch] Its from node, and its to node."""
    shunts: Complexes
    """[node]"""
    to_to: Complexes
    from_from: Complexes
    from_to: Complexes
    to_from: Complexes

    @property
    def at_nodes(self) -> csr_matrix:
        """[node, node] Y."""
        (start, end), nodes = self.ends, np.arange(len(self.shunts))
        values = [self.from_from, self.from_to, self.to_from, self.to_to, self.shunts]
        rows, columns = [start, start, end, end, nodes], [start, end, start, end, nodes]
        places = np.concatenate(rows), np.concatenate(columns)
        return _canonical(csr_matrix((np.concatenate(values), places), (len(nodes),) * 2))

    @property
    def at_from(self) -> csr_matrix:
        """[branch, node] The current into the from end, per voltage."""
        return self._by_branch(self.from_from, self.from_to)

    @property
    def at_to(self) -> csr_matrix:
        """[branch, node] The current into the to end, per voltage."""
        return self._by_branch(self.to_from, self.to_to)

    def powers(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """[branch, period] Per-unit power into the from ends and the to ends, at these voltages,
        which are [node, period]."""
        start, end = (voltage.take(nodes, axis=0) for nodes in self.ends)
        into_start = self.from_from[:, None] * start + self.from_to[:, None] * end
        into_end = self.to_from[:, None] * start + self.to_to[:, None] * end
        return start * into_start.conj(), end * into_end.conj()

    def _by_branch(self, by_start: Complexes, by_end: Complexes) -> csr_matrix:
        values, columns = np.column_stack([by_start, by_end]), np.column_stack(self.ends)
        rows = (values.ravel(), columns.ravel(), 2 * np.arange(len(values) + 1))
        return _canonical(csr_matrix(rows, (len(values), len(self.shunts))))


def _canonical(matrix: csr_matrix) -> csr_matrix:
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


class Model:
    """A topology as the solvers see it, for AC or for DC: nodes, and the branches between them.

    A node is a bus, or several that couplers join. Arrays here are [element, period], the layout in
    which the solves vectorise.

        coupler     [branch] Whether it is closed and has no impedance
        node        [bus] Its node
        island      [node] Its island
        ends        [branch] Its from node, and its to node
        reference   [island] Its reference node
    """

    def __init__(self, topology: Topology, *, ac: bool) -> None:
        self.topology, self._is_ac = topology, ac
        self.grid = grid = topology.grid
        self.coupler: Flags = topology.closed & (grid.x_pu == 0)
        if ac:
            self.coupler &= grid.branches.numbers("r_pu") == 0
        self.node, self.island = np.arange(len(grid.buses)), topology.island
        self.ends = (grid.from_bus, grid.to_bus)
        if self.coupler.any():
            self.node = components(grid, self.coupler)
            self.island = np.zeros(self.node.max() + 1, np.int64)
            self.island[self.node] = topology.island
            self.ends = (self.node[grid.from_bus], self.node[grid.to_bus])
        self.nodes = len(self.island)
        self.reference = self.node[topology.reference]

    @cached_property
    def to_nodes(self) -> csr_array:
        """[node, bus] The matrix that adds up the buses of each node."""
        return membership(self.node, self.nodes)

    @cached_property
    def bus(self) -> Floats:
        """pandapower's bus matrix, with a row for each node."""
        from gridtoll.network.pandapower_internals import idx_bus

        bus = np.zeros((self.nodes, idx_bus.bus_cols))
        bus[:, idx_bus.BUS_I] = np.arange(self.nodes)
        if self._is_ac:
            for column, name in ((idx_bus.GS, "shunt_mw"), (idx_bus.BS, "shunt_mvar")):
                bus[:, column] = np.bincount(self.node, self.grid.buses.numbers(name))
        return bus

    @cached_property
    def branch(self) -> Floats:
        """pandapower's branch matrix, without the phase shifts, which vary by period."""
        from gridtoll.network.pandapower_internals import idx_brch

        topology, number = self.topology, self.grid.branches.numbers
        branch = np.zeros((len(topology.closed), idx_brch.branch_cols), order="F")
        branch[:, idx_brch.F_BUS], branch[:, idx_brch.T_BUS] = self.ends
        branch[:, idx_brch.BR_STATUS] = topology.closed
        # Any reactance will do for a coupler: with both ends on one node, it cancels out.
        branch[:, idx_brch.BR_X] = np.where(topology.closed & ~self.coupler, self.grid.x_pu, 1.0)
        branch[:, idx_brch.TAP] = topology.tap
        if self._is_ac:
            branch[:, idx_brch.BR_R] = number("r_pu")
            # pandapower halves these columns, and adds the asymmetric ones at the to end.
            branch[:, idx_brch.BR_G] = 2 * number("g_from_pu")
            branch[:, idx_brch.BR_B] = 2 * number("b_from_pu") + number("b_pu")
            branch[:, idx_brch.BR_G_ASYM] = 2 * (number("g_to_pu") - number("g_from_pu"))
            branch[:, idx_brch.BR_B_ASYM] = 2 * (number("b_to_pu") - number("b_from_pu"))
        return branch

    @cached_property
    def leaders(self) -> Ints:
        """[node] Its bus that is the best candidate for reference."""
        return self.topology.leaders(self.node)

    @cached_property
    def couplers(self) -> Couplers:
        return Couplers(self.grid, self.coupler, self.leaders)

    def admittances(self, shift_deg: Floats) -> Admittances:
        """The π models with these phase shifts, which are [branch]."""
        from gridtoll.network.pandapower_internals import branch_vectors, idx_brch, idx_bus

        branch = self.branch.copy(order="F")
        branch[:, idx_brch.SHIFT] = shift_deg
        shunts = self.bus[:, [idx_bus.GS, idx_bus.BS]] @ np.array([1, 1j]) / self.grid.base_mva
        return Admittances(self.ends, shunts, *branch_vectors(branch, len(branch)))

    def branch_powers(
        self, admittances: Admittances, voltage: Complexes, injections: Complexes, free_q: Flags
    ) -> tuple[Complexes, Complexes]:
        """[branch, period] MVA into the from ends and the to ends, couplers included.

        `voltage` is [node, period] in p.u., and `injections` is [bus, period] in MVA. `free_q`
        marks the buses whose Mvar were solved for; those of one node share them equally.
        """
        grid = self.grid
        s_from, s_to = (power * grid.base_mva for power in admittances.powers(voltage))
        if self.coupler.any():
            # The couplers carry what is left at each bus after its shunt and its other branches.
            shunt = grid.shunt_mw - 1j * grid.buses.numbers("shunt_mvar")
            surplus = injections - shunt[:, None] * np.abs(voltage[self.node]) ** 2
            for end, power in ((grid.from_bus, s_from), (grid.to_bus, s_to)):
                surplus -= membership(end, len(grid.buses)) @ power
            controls = np.maximum(self.to_nodes @ free_q.astype(float), 1)
            surplus -= 1j * free_q * ((self.to_nodes @ surplus.imag) / controls)[self.node]
            through = self.couplers.flows(surplus.real) + 1j * self.couplers.flows(surplus.imag)
            s_from[self.couplers.branches] += through
            s_to[self.couplers.branches] -= through
        return s_from, s_to
