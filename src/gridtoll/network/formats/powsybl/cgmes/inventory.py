"""Finds the equipment of a case that carries power and is not in what was read."""

from math import isnan

from gridtoll.network.formats.powsybl.cgmes.case import LEAST_MVA, SWITCH_CLASSES, Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject
from gridtoll.network.formats.powsybl.equipment import Equipment, first_known

# These only join, measure, or act on earth faults.
_PASSIVE_CLASSES = {
    "BusbarSection", "Junction", "Ground", "GroundingImpedance", "PetersenCoil", "SurgeArrester",
    "CurrentTransformer", "PotentialTransformer", "WaveTrap", "FaultIndicator", "PostLineSensor",
}  # fmt: skip


def left_out(equipment: Equipment, case: Case) -> list[str]:
    """The labels of what carries power and is not in `equipment`, or cannot be modelled as it is
    there."""
    read = {branch.winding_of or branch.id for branch in equipment.branches}
    read |= {unit.id for unit in equipment.injections} | {shunt.id for shunt in equipment.shunts}
    read |= {converter.id for link in equipment.links for converter in link.converters}
    labels = [
        item.label
        for item in case.with_terminals()
        if item.id not in read
        and not _is_exchange(item, equipment, case)
        and _carries_power(item, case)
    ]
    labels += [
        injection.label
        for injection in case.all("SvInjection")
        if injection.id not in read
        and injection.text("TopologicalNode") not in equipment.exchanges
        and _is_power(injection.injected_mva)
    ]
    labels += [
        f"{case[branch.id].label} with unlike impedances in its two directions"
        for branch in equipment.branches
        if branch.is_live and _is_directional(case[branch.id])
    ]
    return sorted(labels)


def _is_exchange(item: CimObject, equipment: Equipment, case: Case) -> bool:
    node = case.node(case.terminals(item.id)[0].id)
    return item.kind == "EquivalentInjection" and node in equipment.exchanges


def _carries_power(item: CimObject, case: Case) -> bool:
    """Whether equipment carries power: by its solved flows, or without those by its class and set
    points."""
    connected = [end for end in case.terminals(item.id) if case.is_connected(end.id)]
    if not connected or not case.is_in_service(item.id):
        return False
    flows = [case.solved_mva(terminal.id) for terminal in connected]
    if not any(isnan(flow.real) for flow in flows):
        return any(map(_is_power, flows))
    if item.kind in _PASSIVE_CLASSES:
        return False
    if item.kind in SWITCH_CLASSES:
        nodes = {end.text("ConnectivityNode") or end.text("TopologicalNode") for end in connected}
        return len(nodes) > 1 and not case.is_open(item.id)
    if item.kind in ("VsConverter", "CsConverter"):
        return any(item.number(name, 0) for name in ("p", "q", "targetPpcc", "idc"))
    return isnan(item.mva.real) or _is_power(item.mva)


def _is_power(mva: complex) -> bool:
    return max(abs(mva.real), abs(first_known(mva.imag, 0.0))) > LEAST_MVA


def _is_directional(item: CimObject) -> bool:
    """Whether it is an equivalent branch with another impedance in each direction."""
    return item.kind == "EquivalentBranch" and any(
        item.number(f"{part}21", item.number(part, 0)) != item.number(part, 0) for part in "rx"
    )
