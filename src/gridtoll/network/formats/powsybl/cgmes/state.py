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
        return self._buses.get(node_id)

    def terminal_of(self, equipment_id: str) -> Terminal | None:
        for own in self._case.terminals(equipment_id):
            if bus := self.of(own.text("ConnectivityNode")) or self.of(self._case.node(own.id)):
                return Terminal(bus, mrid=own.id)
        return None


def _is_at_node(terminal: Terminal, case: Case) -> bool:
    """Among nodes a disconnected terminal has a bus of its own, apart from its node's."""
    return case.is_connected(terminal.mrid) or not terminal.is_node_breaker


def move_switches(imported: Imported, case: Case) -> set[str]:
    """Done in pypowsybl, which then tells what is still connected. Returns those that moved."""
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
    for terminal in equipment.terminals():
        voltage = case.voltage(case.topological_node(terminal.mrid))
        if voltage and _is_at_node(terminal, case):
            equipment.voltages.setdefault(terminal.bus, voltage)
    for line in equipment.boundary_lines:
        # The importer takes an open switch at a boundary node as closed.
        if case[line.branch.id].kind in SWITCH_CLASSES:
            line.branch.kind = "switch"
    for branch in equipment.branches:
        was_live = branch.is_live
        _take_branch_state(branch, case)
        if branch.is_live != was_live:
            equipment.corrected.add(branch.id)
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
    """In a merged case the importer gives the solved flows to only one of the parts."""
    for end in (branch.from_end, branch.to_end):
        end.is_connected &= case.is_connected(end.mrid)
        end.solved_mva = case.solved_mva(end.mrid)
    branch.in_service &= case.is_in_service(branch.winding_of or branch.id)
    if case[branch.id].kind in SWITCH_CLASSES:
        branch.in_service &= not case.is_open(branch.id)


def _solved_admittance(shunt: Shunt, case: Case) -> complex:
    """At its solved sections, unless its solved Mvar show that it stayed at the set ones."""
    planned = _admittance_at(case[shunt.id].number("sections"), shunt, case)
    sections = case.solved("SvShuntCompensatorSections", shunt.id).number("sections")
    solved = planned if isnan(sections) else _admittance_at(sections, shunt, case)
    if voltage := case.voltage(case.topological_node(shunt.terminal.mrid)):
        susceptance = -case.solved_mva(shunt.terminal.mrid).imag / voltage.kv**2
        if abs(planned.imag - susceptance) < abs(solved.imag - susceptance):
            return planned
    return solved


def _admittance_at(sections: float, shunt: Shunt, case: Case) -> complex:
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
