"""A case's solved voltages, switch positions, shunt sections, and what is out of service."""

import cmath
from math import isnan

from gridtoll.network.formats.powsybl.cgmes.case import SWITCH_CLASSES, Case
from gridtoll.network.formats.powsybl.equipment import Branch, Equipment, Shunt, Terminal, plain_id
from gridtoll.network.formats.powsybl.importer import Imported


class NodeBuses:
    """Finds the buses of a case's nodes, for equipment that the importer has not placed."""

    def __init__(self, equipment: Equipment, case: Case) -> None:
        self._case, self._buses = case, dict[str, str]()
        outer_buses = {line.branch.to_end.bus for line in equipment.boundary_lines}
        for terminal in equipment.terminals():
            if _is_at_node(terminal, case) and terminal.bus not in outer_buses:
                self._buses.setdefault(case.topological_node(terminal.mrid), terminal.bus)
                self._buses.setdefault(case[terminal.mrid].text("ConnectivityNode"), terminal.bus)
        self._buses.pop("", None)

    def of(self, node_id: str) -> str | None:
        """The bus of a topological or connectivity node, if any imported equipment is there."""
        return self._buses.get(node_id)

    def terminal_of(self, equipment_id: str) -> Terminal | None:
        """The first of some equipment's terminals that is at a known bus, if any is."""
        for own in self._case.terminals(equipment_id):
            if bus := self.of(own.text("ConnectivityNode")) or self.of(self._case.node(own.id)):
                return Terminal(bus, mrid=own.id)
        return None


def _is_at_node(terminal: Terminal, case: Case) -> bool:
    """Whether a terminal's bus is its node's.

    Among nodes a disconnected one has a bus of its own.
    """
    return case.is_connected(terminal.mrid) or not terminal.is_node_breaker


def move_switches(imported: Imported, case: Case) -> set[str]:
    """Put the switches in the case's positions, and return the ids of those that moved.

    It is done in pypowsybl, which then tells what is still connected.
    """
    positions: dict[str, bool] = {}
    for row in imported.table("switches"):
        switch = case[plain_id(row["id"])]
        if switch.kind in SWITCH_CLASSES:
            # Among nodes the importer puts a switch of its own at a disconnected terminal.
            is_cut_off = row["node1"] < 0 and not all(
                case.is_connected(terminal.id) for terminal in case.terminals(switch.id)
            )
            is_open = case.is_open(switch.id) or is_cut_off
        else:
            is_open = row["open"]
        is_open = is_open or not case.is_in_service(switch.id)
        if is_open != row["open"]:
            positions[row["id"]] = is_open
    if positions:
        imported.network.update_switches(id=list(positions), open=list(positions.values()))
    return set(map(plain_id, positions))


def take_state(equipment: Equipment, case: Case) -> None:
    """Put the solved voltages, and the states of the branches and shunts, into the equipment."""
    _take_voltages(equipment, case)
    _take_branches(equipment, case)
    _take_shunts(equipment, case)


def _take_voltages(equipment: Equipment, case: Case) -> None:
    for terminal in equipment.terminals():
        voltage = case.voltage(case.topological_node(terminal.mrid))
        if voltage and _is_at_node(terminal, case):
            equipment.voltages.setdefault(terminal.bus, voltage)


def _take_branches(equipment: Equipment, case: Case) -> None:
    for line in equipment.boundary_lines:
        # The importer takes an open switch at a boundary node as closed.
        if case[line.branch.id].kind in SWITCH_CLASSES:
            line.branch.kind = "switch"
    for branch in equipment.branches:
        was_live = branch.is_live
        _take_branch_state(branch, case)
        if branch.is_live != was_live:
            equipment.corrected.add(branch.id)


def _take_shunts(equipment: Equipment, case: Case) -> None:
    for shunt in equipment.shunts:
        is_on = case.is_in_service(shunt.id) and (
            shunt.terminal.is_node_breaker or case.is_connected(shunt.terminal.mrid)
        )
        admittance = _solved_admittance(shunt, case) if is_on else 0j
        if (
            not cmath.isclose(admittance, shunt.admittance, rel_tol=1e-12)
            and not shunt.terminal.is_open
        ):
            shunt.admittance = admittance
            equipment.corrected.add(shunt.terminal.bus)


def _take_branch_state(branch: Branch, case: Case) -> None:
    """Set a branch's connections, status and solved flows from the case.

    In a merged case the importer gives the solved flows to only one of the parts.
    """
    for end in (branch.from_end, branch.to_end):
        end.is_connected &= case.is_connected(end.mrid)
        end.solved_mva = case.solved_mva(end.mrid)
    branch.in_service &= case.is_in_service(branch.winding_of or branch.id)
    if case[branch.id].kind in SWITCH_CLASSES:
        branch.in_service &= not case.is_open(branch.id)


def _solved_admittance(shunt: Shunt, case: Case) -> complex:
    """A shunt's siemens at its solved sections, unless its solved Mvar show that it stayed at the
    set ones."""
    planned = _admittance_at(case[shunt.id].number("sections"), shunt, case)
    sections = case.solved("SvShuntCompensatorSections", shunt.id).number("sections")
    solved = planned if isnan(sections) else _admittance_at(sections, shunt, case)
    if voltage := case.voltage(case.topological_node(shunt.terminal.mrid)):
        susceptance = -case.solved_mva(shunt.terminal.mrid).imag / voltage.kv**2
        if abs(planned.imag - susceptance) < abs(solved.imag - susceptance):
            return planned
    return solved


def _admittance_at(sections: float, shunt: Shunt, case: Case) -> complex:
    """A shunt's siemens with this many sections in; the importer's if that number is unknown."""
    source = case[shunt.id]
    if isnan(sections):
        return shunt.admittance
    if source.kind == "LinearShuntCompensator":
        section = complex(source.number("gPerSection", 0), source.number("bPerSection", 0))
        return section * abs(sections)
    return sum(
        complex(section.number("g", 0), section.number("b", 0))
        for section in case.shunt_sections(shunt.id)
        if 0 < section.number("sectionNumber") <= round(abs(sections))
    )
