"""Node-breaker data: the node that equipment is at, and the sections that open switches leave."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.device_records import Node, NodeSwitch, Terminal
from gridtoll.network.formats.psse.records import Branch, Equipment
from gridtoll.network.formats.psse.tables import plain
from gridtoll.network.joined import joined_groups

# Loads, shunts and induction machines cannot keep a section alive.
_PASSIVE = ("L", "F", "S", "I")


class NodeKey(NamedTuple):
    """What identifies a node: its number counts only within its substation."""

    substation: int
    number: int


class _TerminalKey(NamedTuple):
    """What ties a terminal record to its equipment."""

    code: str
    bus: int
    buses: tuple[int, ...]
    """For a line or transformer, all its buses in rising order; empty for other equipment."""
    name: str


@dataclass
class Section:
    """The nodes of one bus that closed switches join."""

    nodes: list[Node]
    terminals: list[Terminal] = field(default_factory=list)
    is_coupled: bool = False
    """A closed switch leads to a node of another bus."""

    @property
    def can_carry_power(self) -> bool:
        """Whether it is coupled to another bus, or joins a branch or a source to something else."""
        has_source = any(terminal.code not in _PASSIVE for terminal in self.terminals)
        return self.is_coupled or (len(self.terminals) > 1 and has_source)


def key_of(node: Node) -> NodeKey:
    return NodeKey(node.substation, node.number)


class Substations:
    """A case's nodes, and the sections of each bus."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.nodes = {key_of(node): node for node in case.nodes}
        for node in case.nodes:
            if node.bus not in case.buses:
                raise case.error(node, f"the node is at bus {node.bus}, which the file lacks")
        self.section_of: dict[NodeKey, Section] = {}
        self.sections: dict[int, list[Section]] = defaultdict(list)
        """The sections of each bus. The first is its main one, which has the most equipment."""
        self._terminals: dict[_TerminalKey, list[Terminal]] = defaultdict(list)
        self._find_sections()
        for terminal in case.terminals:
            self.section_of[key_of(self.node_of(terminal))].terminals.append(terminal)
            ends = [terminal.bus, terminal.second_bus, terminal.third_bus]
            buses = tuple(sorted(filter(None, ends))) if terminal.code in ("B", "2", "3") else ()
            key = _TerminalKey(terminal.code, terminal.bus, buses, plain(terminal.name))
            self._terminals[key].append(terminal)
        for sections in self.sections.values():
            sections.sort(key=lambda part: (not part.can_carry_power, -len(part.terminals)))

    def ends(self, switch: NodeSwitch) -> tuple[Node, Node]:
        """The two nodes of a switch."""
        return self._node(switch, switch.from_node), self._node(switch, switch.to_node)

    def is_closed(self, switch: NodeSwitch) -> bool:
        """Whether a switch is closed, with both its nodes in service."""
        return bool(switch.status) and all(node.status for node in self.ends(switch))

    def node_of(self, terminal: Terminal) -> Node:
        return self._node(terminal, terminal.node)

    def terminals(self, equipment: Equipment, bus: int) -> list[Terminal]:
        """The terminal records of some equipment at a bus.

        There is one; or two for a branch within the bus; or none if the file gives none.
        """
        buses = tuple(sorted(equipment.buses)) if isinstance(equipment, Branch) else ()
        code = "3" if len(buses) == 3 else equipment.code
        return self._terminals.get(_TerminalKey(code, bus, buses, plain(equipment.name)), [])

    def is_cut_off(self, node: Node) -> bool:
        """Whether open switches part a node from the rest of its bus, and from any other source."""
        section = self.section_of[key_of(node)]
        others = (other for other in self.sections[node.bus] if other is not section)
        return not section.can_carry_power and any(
            other.terminals or other.is_coupled for other in others
        )

    def _node(self, record: NodeSwitch | Terminal, number: int) -> Node:
        if node := self.nodes.get(NodeKey(record.substation, number)):
            return node
        raise self._case.error(record, f"substation {record.substation} has no node {number}")

    def _find_sections(self) -> None:
        """Group each bus's nodes by the closed switches, and mark the sections that are coupled."""
        closed = [self.ends(item) for item in self._case.node_switches if self.is_closed(item)]
        within = [(key_of(one), key_of(other)) for one, other in closed if one.bus == other.bus]
        for keys in sorted(map(sorted, joined_groups(within, self.nodes))):
            section = Section([self.nodes[key] for key in keys])
            self.section_of |= dict.fromkeys(keys, section)
            self.sections[section.nodes[0].bus].append(section)
        for one, other in closed:
            if one.bus != other.bus:
                self.section_of[key_of(one)].is_coupled = True
                self.section_of[key_of(other)].is_coupled = True
