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
    """Where one end of some equipment is."""

    bus_id: str
    bus: Bus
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
        """`bus_id` is a section that open switches have parted from the rest of its bus."""
        return "#" in self.bus_id and not self.is_node

    @property
    def is_open(self) -> bool:
        """It is cut off, and no branch of the network shows it."""
        return self.is_cut_off and not self.is_node


class BranchState(NamedTuple):
    in_service: bool
    open_end: End | None = None


def branch_state(is_on: bool, start: Connection, end: Connection) -> BranchState:
    if not (is_on and start.is_in_service and end.is_in_service) or (start.is_open and end.is_open):
        return BranchState(False)
    return BranchState(True, "from" if start.is_open else "to" if end.is_open else None)


class Buses:
    """Tells where equipment is connected, and adds those buses to the network."""

    def __init__(self, case: Case, network: Network) -> None:
        self._case, self._network = case, network
        self.substations = Substations(case)
        self.levels = node_levels(case, self.substations)
        self.rows: dict[str, Row] = {}
        self._whole_buses: dict[int, Connection] = {}
        self._swing_buses: dict[int, list[str]] = defaultdict(list)
        self._in_format_1: set[str] = set()

    def connect(self, equipment: Equipment, is_new: bool = False) -> list[Connection]:
        """One for each of its buses. `is_new` is for equipment that lake format 1 lacked."""
        found: list[Connection] = []
        for number in equipment.buses:
            if number in self.substations.sections:
                is_second = any(end.bus.number == number for end in found)
                found.append(self.at_node(self._node(equipment, number, is_second), is_new))
            else:
                found.append(self.at_bus(number, is_new))
        return found

    def at_bus(self, number: int, is_new: bool = False) -> Connection:
        if number not in self._whole_buses:
            bus = self._case.buses[number]
            found = Connection(f"B{number}", bus, bus.vm_pu or 1.0, bus.type != ISOLATED_BUS)
            self._whole_buses[number] = found
            self._add(found, bus if found.is_in_service else None)
        if not is_new:
            self._in_format_1.add(f"B{number}")
        return self._whole_buses[number]

    def at_node(self, node: Node, is_new: bool = False) -> Connection:
        """Outside the levels that are modelled by nodes, only a section that open switches have
        split off, and that can carry power, is a bus of its own."""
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
        source = bus if is_main else node if (node.vm_pu, node.angle_deg) != (1, 0) else None
        vm_pu = (source or bus).vm_pu or 1.0
        found = Connection(bus_id, bus, vm_pu, is_in_service, node.bus in self.levels, is_cut_off)
        if bus_id not in self.rows:
            self._add(found, source if found.is_live else None)
        if not is_new:
            self._in_format_1.add(bus_id)
        return found

    def set_point(self, at: Connection, vm_pu: float, regulated_bus: int) -> float:
        """The voltage to hold there. For a remote bus's set point, the file's does the same."""
        is_remote = regulated_bus != at.bus.number and regulated_bus in self._case.buses
        return at.vm_pu if is_remote else vm_pu

    def finish(self) -> None:
        """Names the swing buses that no generator has, and the buses that format 1 lacked."""
        network = self._network
        for bus_ids in self._swing_buses.values():
            if set(bus_ids).isdisjoint(network.references):
                network.references.append(bus_ids[0])
        network.corrected |= self.rows.keys() - self._in_format_1
        network.inventory["bus"] = len(self._case.buses)
        network.inventory["substation"] = len({node.substation for node in self._case.nodes})

    def _node(self, equipment: Equipment, bus: int, is_second: bool) -> Node:
        if terminals := self.substations.terminals(equipment, bus):
            return self.substations.node_of(terminals[-1 if is_second else 0])
        main, *others = self.substations.sections[bus]
        if equipment.status and any(section.can_carry_power for section in others):
            self._network.unmodelled.append(
                f"{equipment.label} (open switches split bus {bus}, and no terminal record says "
                "on which side it is)"
            )
        return main.nodes[0]

    def _add(self, found: Connection, voltage: Bus | Node | None) -> None:
        bus, network = found.bus, self._network
        self.rows[found.bus_id] = network.add_bus(found.bus_id, base_kv=bus.base_kv or None)
        network.areas[found.bus_id] = str(bus.area)
        if voltage:
            network.add_voltage(found.bus_id, voltage.vm_pu, voltage.angle_deg)
        if bus.type == SWING_BUS and found.is_live:
            self._swing_buses[bus.number].append(found.bus_id)
        # Format 1 had 1 kV for a bus without a base voltage.
        if not bus.base_kv:
            network.corrected.add(found.bus_id)
