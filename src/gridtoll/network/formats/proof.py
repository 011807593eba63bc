"""The proof of a solved file: its own voltages, put into our model, must balance every bus.

S = V · conj(Y V) is compared with the file's injections. Whatever a reader drops or mistakes shows
as a mismatch at the buses beside it. Rounded voltages show too: a bus is allowed Σ |∂S/∂V| · half
a printed digit. Across a very short branch that allowance is large, so buses that such branches join
are checked together as well, which cancels it.
"""

from dataclasses import dataclass

import numpy as np

from gridtoll.kernels import Complexes, Flags, Ints
from gridtoll.network.formats.implied_state import PrintedVoltages, implied_in_ac, implied_in_dc
from gridtoll.network.formats.network import Mismatch, Network
from gridtoll.network.grid import Grid, electrical_data
from gridtoll.network.model import Model
from gridtoll.network.topology import Topology, components, membership

# A branch whose flow the printed digits leave open by more than this is a very short one.
_SHORT_BRANCH_MW = 0.5
# Voltages are no solution if more than this share of the buses are out by more than this many MW.
_UNSOLVED_SHARE, _SOLVED_MW = 0.2, 1.0
_LEAST_REPORTED = 1e-6
_MOST_REPORTED = 20


@dataclass(frozen=True)
class _Balance:
    """The power balance of groups of nodes. Each field is [group] MVA, as MW + j Mvar."""

    surplus: Complexes
    """What the file injects beyond what the voltages carry away."""
    by_rounding: Complexes
    """The most that the rounding of the voltages can account for."""


class Proof:
    """Checks a network file's voltages against its injections.

    A node is a group of buses that closed couplers join.
    """

    def __init__(self, network: Network, open_mw: set[str]) -> None:
        """`open_mw` names the points whose MW the file may have left out."""
        self._network = network
        # Angles alone, with every magnitude at 1, are a DC solution.
        self._is_ac = any(
            voltage.magnitude != voltage.base for voltage in network.voltages.values()
        )
        self._model = model = Model(topology_of(network), ac=self._is_ac)
        self._grid, self._node_of_point = model.grid, model.node[model.grid.point_bus]
        self._injected = self._injections()
        self._printed = printed = PrintedVoltages.of(network, model)
        if self._is_ac:
            self._implied = implied_in_ac(model, printed.value, self._injected)
        else:
            self._implied = implied_in_dc(model, printed.value)
        has_voltage = np.bincount(model.island, self._printed.value != 0) > 0
        has_power = np.bincount(model.island, self._injected.real != 0) > 0
        self._is_live: Flags = (has_voltage & has_power)[model.island]
        """[node] Whether its island has both voltages and power."""
        self._states_mw = self._is_live & ~self._nodes_of(open_mw)
        """[node] Whether the file states all its MW, so that they can be checked."""
        free_mvar = network.holding_voltage() | network.open_mvar | set(network.slack)
        self._states_mvar = self._is_live & self._is_ac & ~self._nodes_of(free_mvar)
        """[node] The same for its Mvar."""
        self._by_node = self._balance(np.arange(model.nodes))

    @property
    def is_solved(self) -> bool:
        """Whether the voltages are an AC solution, but for a few buses at most."""
        surplus, allowed = self._by_node.surplus.real, self._by_node.by_rounding.real
        fails = (np.abs(surplus) > allowed + _SOLVED_MW)[self._states_mw]
        # One wrong branch shows at two buses, however small the network.
        most = max(_UNSOLVED_SHARE * len(fails), min(2, len(fails) - 1))
        return self._is_ac and len(fails) > 0 and bool(fails.sum() <= most)

    @property
    def losses_mw(self) -> float:
        """The losses of the live islands, beyond what the shunts draw at 1 p.u."""
        lost = self._implied.carried.real - self._model.to_nodes @ self._grid.shunt_mw
        return round(float(lost[self._is_live].sum()), 6)

    def voltage_at(self, point_id: str) -> tuple[float, float]:
        """The voltage at a point's bus, 0 if there is none, and its rounding error.

        Both are in p.u.
        """
        node = self._node_of_point[self._grid.points.position[point_id]]
        return float(abs(self._printed.value[node])), float(self._printed.magnitude_error[node])

    def shortfalls(self, point_ids: set[str]) -> dict[str, complex]:
        """The further MVA that these points must inject to balance their buses, shared equally.
        A part that rounding can account for is 0."""
        names = sorted(point_ids)
        nodes = self._node_of_point[self._grid.points.positions(names)]
        surplus, allowed = self._by_node.surplus[nodes], self._by_node.by_rounding[nodes]
        missing = -surplus.real * (np.abs(surplus.real) > allowed.real + _LEAST_REPORTED)
        missing = missing - 1j * surplus.imag * (np.abs(surplus.imag) > allowed.imag)
        shares = missing * self._is_live[nodes] / np.bincount(nodes)[nodes]
        return dict(zip(names, shares.tolist(), strict=True))

    def branch_losses_mw(self) -> dict[str, float]:
        """The losses of each live branch with an impedance, by id.

        The voltages must be an AC solution.
        """
        model, grid, voltage = self._model, self._grid, self._implied.voltage
        admittances = model.admittances(grid.branches.numbers("shift_deg"))
        matrices = admittances.at_from, admittances.at_to
        at_from, at_to = (
            voltage[nodes] * np.conj(matrix @ voltage) * grid.base_mva
            for nodes, matrix in zip(model.ends, matrices, strict=True)
        )
        lost, live = (at_from + at_to).real, np.flatnonzero(model.topology.closed & ~model.coupler)
        return {grid.branches.ids[i]: float(lost[i]) for i in live}

    def mismatches(self) -> list[Mismatch]:
        """The mismatches beyond rounding: the largest in MW and in Mvar, then those of whole
        islands.

        A cluster is left out if it repeats a node's mismatch, or holds a node with a large one.
        """
        mismatches = self._mismatches(np.arange(self._model.nodes), self._by_node)
        clusters = self._clusters()
        if clusters.max() + 1 < self._model.nodes:
            named = {
                bus for item in mismatches if item.excess_mw > _SOLVED_MW for bus in item.buses
            }
            alone = [item.buses for item in mismatches]
            mismatches += [
                item
                for item in self._mismatches(clusters, self._balance(clusters))
                if named.isdisjoint(item.buses) and item.buses not in alone
            ]
        return sorted(mismatches, key=lambda item: -item.excess_mw) + self._island_mismatches()

    def _island_mismatches(self) -> list[Mismatch]:
        """The MW mismatch of each whole island, where it is beyond rounding.

        Many small mismatches of one sign add up, as when loads were scaled after solving.
        """
        island, names = self._model.island, self._grid.buses.ids
        balance = self._balance(island)
        mw = balance.surplus.real * (np.bincount(island, ~self._states_mw) == 0)
        allowed = balance.by_rounding.real
        return [
            Mismatch(
                buses=[names[self._model.topology.reference[i]]],
                mw=round(float(mw[i]), 6),
                mw_by_rounding=round(float(allowed[i]), 6),
                mvar=0.0,
                mvar_by_rounding=0.0,
                is_island=True,
            )
            for i in np.flatnonzero(np.abs(mw) - allowed > _LEAST_REPORTED)
        ]

    def _nodes_of(self, point_ids: set[str]) -> Flags:
        """[node] Whether it has one of these points."""
        nodes = self._node_of_point[self._grid.points.positions(list(point_ids))]
        return np.isin(np.arange(self._model.nodes), nodes)

    def _injections(self) -> Complexes:
        """[node] MVA that the file's points and the HVDC links' converters inject."""
        network, grid = self._network, self._grid
        at_bus = np.zeros(len(grid.buses), complex)
        for row in network.points:
            power = complex(network.injection(row, "p_mw"), network.injection(row, "q_mvar"))
            at_bus[grid.buses.position[row["bus_id"]]] += power
        for row in network.branches:
            if row["kind"] == "hvdc" and row["in_service"]:
                for end in ("from", "to"):
                    sent = network.readings.get((row["branch_id"], f"p_{end}_mw"), 0.0)
                    at_bus[grid.buses.position[row[f"{end}_bus"]]] -= sent
        return np.asarray(self._model.to_nodes @ at_bus)

    def _balance(self, group: Ints) -> _Balance:
        """The balance of each group of nodes.

        `group` is [node], and has the number of each one's group.
        """
        sums = membership(group, int(group.max()) + 1)
        by_rounding = np.zeros(sums.shape[0], complex)
        for derivatives, error in (
            (sums @ self._implied.by_magnitude, self._printed.magnitude_error),
            (sums @ self._implied.by_angle, self._printed.angle_error),
        ):
            by_rounding += abs(derivatives.real) @ error + 1j * (abs(derivatives.imag) @ error)
        return _Balance(sums @ (self._injected - self._implied.carried), by_rounding)

    def _clusters(self) -> Ints:
        """[node] The number of its cluster: the nodes that very short branches join."""
        grid, model = self._grid, self._model
        error = np.maximum(self._printed.angle_error, self._printed.magnitude_error)
        # Divided by its impedance, this is how far rounding can move a branch's flow.
        rounding_across = (error[model.ends[0]] + error[model.ends[1]]) * grid.base_mva
        impedance = np.hypot(grid.branches.numbers("r_pu"), grid.x_pu)
        is_short = model.topology.closed & (rounding_across > _SHORT_BRANCH_MW * impedance)
        clusters = np.zeros(model.nodes, np.int64)
        clusters[model.node] = components(grid, is_short | model.coupler)
        return clusters

    def _mismatches(self, group: Ints, balance: _Balance) -> list[Mismatch]:
        """The groups with the largest mismatches in MW, then in Mvar.

        `group` is as for `_balance`.
        """
        mw = balance.surplus.real * (np.bincount(group, ~self._states_mw) == 0)
        mvar = balance.surplus.imag * (np.bincount(group, ~self._states_mvar) == 0)
        allowed, chosen = balance.by_rounding, list[int]()
        for excess in (np.abs(mw) - allowed.real, np.abs(mvar) - allowed.imag):
            largest = np.argsort(-excess, kind="stable")[:_MOST_REPORTED]
            chosen += largest[excess[largest] > _LEAST_REPORTED].tolist()
        of_bus, names = group[self._model.node], np.array(self._grid.buses.ids, object)
        return [
            Mismatch(
                buses=names[of_bus == i].tolist(),
                mw=round(float(mw[i]), 6),
                mw_by_rounding=round(float(allowed[i].real), 6),
                mvar=round(float(mvar[i]), 6),
                mvar_by_rounding=round(float(allowed[i].imag), 6),
            )
            for i in dict.fromkeys(chosen)
        ]


def topology_of(network: Network) -> Topology:
    """A file's network as it is switched, without owners or costs."""
    buses, branches = network.as_energised()
    grid = Grid(
        electrical_data(buses, branches, network.points, network.base_mva, network.references)
    )
    return Topology(grid, grid.branches.numbers("in_service") != 0, grid.branches.numbers("tap"))
