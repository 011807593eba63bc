"""The network's buses. Each is added when the first equipment is connected to it."""

from collections import defaultdict
from typing import NamedTuple

from gridtoll.network.formats.network import End, Network
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.device_records import Node
from gridtoll.network.formats.psse.levels import node_levels
from gridtoll.network.formats.psse.records import ISOLATED_BUS, SWING_BUS, Bus, Equipment
from gridtoll.network.formats.psse.substations import Substations, key_of
from gridtoll.schemas.master import Row


class Connection(NamedTuple):
    """Where one end of some equipment is connected."""

    bus_id: str
    """The network's bus: a whole PSS/E bus, a section of one, or a node."""
    bus: Bus
    """The record of the PSS/E bus."""
    vm_pu: float
    """The file's voltage, or 1 where it has none."""
    is_in_service: bool
    """The bus is not of type 4, nor the node out of service."""
    is_node: bool = False
    """`bus_id` is a substation's node, so the switches around it are branches."""
    is_cut_off: bool = False
    """Open switches leave the equipment alone on its node."""

    @property
    def is_live(self) -> bool:
        return self.is_in_service and not self.is_cut_off

    @property
    def is_split_off(self) -> bool:
        """Whether `bus_id` is a section that open switches have parted from the rest of its bus."""
        return "#" in self.bus_id and not self.is_node

    @property
    def is_open(self) -> bool:
        """Whether it is cut off by switches that are no branches, so that its own state must show
        it."""
        return self.is_cut_off and not self.is_node


class BranchState(NamedTuple):
    """How a branch is switched. With `open_end`, `in_service` is that of its other end."""

    in_service: bool
    open_end: End | None = None


def branch_state(is_on: bool, start: Connection, end: Connection) -> BranchState:
    """The state of a branch with these ends. `is_on` is what its own record says."""
    if not (is_on and start.is_in_service and end.is_in_service) or (start.is_open and end.is_open):
        return BranchState(False)
    if start.is_open:
        return BranchState(True, "from")
    return BranchState(True, "to" if end.is_open else None)


class Buses:
    """Tells where equipment is connected, and adds those buses to the network."""

    def __init__(self, case: Case, network: Network) -> None:
        self._case, self._network = case, network
        self.substations = Substations(case)
        self.levels = node_levels(case, self.substations)
        """The name of its voltage level, for each bus that is modelled by its nodes."""
        self.rows: dict[str, Row] = {}
        """The rows that were added to the network, by bus id."""
        self._whole_buses: dict[int, Connection] = {}
        self._swing_buses: dict[int, list[str]] = defaultdict(list)
        """For each swing bus, the ids of the live buses that it has become."""
        self._in_format_1: set[str] = set()
        """The ids of the buses that the reader of lake format 1 had too."""

    def connect(self, equipment: Equipment, is_new: bool = False) -> list[Connection]:
        """The connection of some equipment at each of its buses, which are added as needed.

        `is_new` is for equipment that lake format 1 lacked.
        """
        ends: list[Connection] = []
        for number in equipment.buses:
            if number in self.substations.sections:
                is_second = any(end.bus.number == number for end in ends)
                ends.append(self.at_node(self._node(equipment, number, is_second), is_new))
            else:
                ends.append(self.at_bus(number, is_new))
        return ends

    def at_bus(self, number: int, is_new: bool = False) -> Connection:
        """The connection to a whole PSS/E bus."""
        if number not in self._whole_buses:
            bus = self._case.buses[number]
            connection = Connection(f"B{number}", bus, bus.vm_pu or 1.0, bus.type != ISOLATED_BUS)
            self._whole_buses[number] = connection
            self._add(connection, bus if connection.is_in_service else None)
        if not is_new:
            self._in_format_1.add(f"B{number}")
        return self._whole_buses[number]

    def at_node(self, node: Node, is_new: bool = False) -> Connection:
        """The connection to a substation's node.

        In a level that is modelled by nodes, each node is a bus. Elsewhere only a section that open
        switches have split off, and that can carry power, is a bus of its own.
        """
        bus, section = self._case.buses[node.bus], self.substations.section_of[key_of(node)]
        is_main = section is self.substations.sections[node.bus][0]
        is_cut_off = self.substations.is_cut_off(node)
        is_in_service = bus.type != ISOLATED_BUS and bool(node.status)
        if node.bus in self.levels:
            bus_id = f"{self.levels[node.bus]}#{node.number}"
        elif is_main or not section.can_carry_power:
            whole = self.at_bus(node.bus, is_new)
            return whole._replace(is_in_service=is_in_service, is_cut_off=is_cut_off)
        else:
            bus_id, is_new = f"B{node.bus}#{section.nodes[0].number}", True
        # Most files leave the nodes' own voltages at their default.
        has_own_voltage = (node.vm_pu, node.angle_deg) != (1, 0)
        source = bus if is_main else (node if has_own_voltage else None)
        vm_pu = (source or bus).vm_pu or 1.0
        connection = Connection(
            bus_id, bus, vm_pu, is_in_service, node.bus in self.levels, is_cut_off
        )
        if bus_id not in self.rows:
            self._add(connection, source if connection.is_live else None)
        if not is_new:
            self._in_format_1.add(bus_id)
        return connection

    def set_point(self, at: Connection, vm_pu: float, regulated_bus: int) -> float:
        """The p.u. voltage to hold at a connection, for equipment with the set point `vm_pu`.

        If it regulates a remote bus, holding the file's voltage at its own does the same.
        """
        is_remote = regulated_bus != at.bus.number and regulated_bus in self._case.buses
        return at.vm_pu if is_remote else vm_pu

    def finish(self) -> None:
        """Make references of the swing buses that have no generator, name the buses that lake
        format 1 lacked, and count the buses. It comes after all equipment."""
        network = self._network
        for bus_ids in self._swing_buses.values():
            if set(bus_ids).isdisjoint(network.references):
                network.references.append(bus_ids[0])
        network.corrected |= self.rows.keys() - self._in_format_1
        network.inventory["bus"] = len(self._case.buses)
        network.inventory["substation"] = len({node.substation for node in self._case.nodes})

    def _node(self, equipment: Equipment, bus: int, is_second: bool) -> Node:
        """The node of some equipment at a bus: that of its terminal record, or else one of the main
        section.

        `is_second` is for the second end of a branch that has both at this bus.
        """
        if terminals := self.substations.terminals(equipment, bus):
            return self.substations.node_of(terminals[-1 if is_second else 0])
        main, *others = self.substations.sections[bus]
        if equipment.status and any(section.can_carry_power for section in others):
            self._network.unmodelled.append(
                f"{equipment.label} (open switches split bus {bus}, and no terminal record says "
                "on which side it is)"
            )
        return main.nodes[0]

    def _add(self, connection: Connection, voltage: Bus | Node | None) -> None:
        """Add a connection's bus to the network, with the voltage of this record if there is
        one."""
        bus, network = connection.bus, self._network
        self.rows[connection.bus_id] = network.add_bus(
            connection.bus_id, base_kv=bus.base_kv or None
        )
        network.areas[connection.bus_id] = str(bus.area)
        if voltage:
            network.add_voltage(connection.bus_id, voltage.vm_pu, voltage.angle_deg)
        if bus.type == SWING_BUS and connection.is_live:
            self._swing_buses[bus.number].append(connection.bus_id)
        # Format 1 had 1 kV for a bus without a base voltage.
        if not bus.base_kv:
            network.corrected.add(connection.bus_id)
