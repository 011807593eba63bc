"""Names the buses that pypowsybl's equipment is connected to.

Buses are those of the bus-breaker view, or in a node-breaker substation its nodes. Switches are
couplers between them, so that no id depends on a switch's state.
"""

from typing import NamedTuple

from gridtoll.network.formats.powsybl.equipment import Terminal, plain_id
from gridtoll.network.formats.powsybl.importer import Imported, TableRow
from gridtoll.network.joined import joined_groups


class _Node(NamedTuple):
    """A node of a node-breaker voltage level."""

    level: str
    number: int


class _Part(NamedTuple):
    """A part of an element that has a CGMES id of its own, such as its "CGMES.Terminal1"."""

    element: str
    alias_type: str


class Terminals:
    """Makes the terminals of table rows, and collects their buses in `base_kv`."""

    def __init__(self, imported: Imported) -> None:
        self.base_kv: dict[str, float] = {}
        levels = imported.table("voltage_levels")
        self._nominal_kv = {row["id"]: float(row["nominal_v"]) for row in levels}
        self._node_breaker = {row["id"] for row in levels if row["topology_kind"] == "NODE_BREAKER"}
        self._mrids: dict[_Part, str] = {
            _Part(row["id"], row["alias_type"]): row["alias"] for row in imported.aliases
        }
        self._lowest_joined: dict[_Node, int] = {}
        """For nodes that plain wires join, the lowest of their numbers, which names their bus."""
        for level in self._node_breaker:
            wires = imported.network.get_node_breaker_topology(level).internal_connections
            for joined in joined_groups(wires.to_numpy().tolist()):
                self._lowest_joined |= {_Node(level, node): min(joined) for node in joined}

    def of(self, row: TableRow, side: str = "") -> Terminal:
        """The terminal of a row's equipment. `side` is "1", "2" or "3" if it has several."""
        level = row.get(f"voltage_level{side}_id") or row["voltage_level_id"]
        if level in self._node_breaker:
            node = row[f"node{side}"]
            bus = f"{level}#{self._lowest_joined.get(_Node(level, node), node)}"
        else:
            bus = row[f"bus_breaker_bus{side}_id"]
        terminal = self.at_own_bus(plain_id(bus), self._nominal_kv[level])
        terminal.is_node_breaker = level in self._node_breaker
        terminal.mrid = self.mrid(row, f"Terminal{side or 1}")
        # A switch has neither of these.
        if f"connected{side}" in row:
            terminal.is_connected = bool(row[f"connected{side}"])
            terminal.solved_mva = complex(row[f"p{side}"], row[f"q{side}"])
        return terminal

    def at_own_bus(self, bus: str, base_kv: float) -> Terminal:
        """A terminal at the bus of this name, which pypowsybl need not have, such as a
        transformer's star."""
        self.base_kv.setdefault(bus, base_kv)
        return Terminal(bus)

    def nominal_kv(self, row: TableRow) -> float:
        return self._nominal_kv[row["voltage_level_id"]]

    def mrid(self, row: TableRow, part: str) -> str:
        """The CGMES id of a part of a row's equipment, such as its "Terminal1"; empty if it has
        none."""
        return self._mrids.get(_Part(row["id"], f"CGMES.{part}"), "")
