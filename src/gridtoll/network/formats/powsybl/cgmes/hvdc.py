"""The MW of a case's HVDC links, and the links that the importer drops."""

from collections import defaultdict
from math import isnan, nan

from gridtoll.network.formats.powsybl.cgmes.case import Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject
from gridtoll.network.formats.powsybl.cgmes.state import NodeBuses
from gridtoll.network.formats.powsybl.equipment import (
    UNKNOWN,
    Converter,
    Equipment,
    Injection,
    Link,
    Terminal,
)
from gridtoll.network.joined import joined_groups


def take_links(equipment: Equipment, case: Case) -> None:
    """Give each link its solved MW, and add the links that the importer drops."""
    for link in equipment.links:
        _take_solved_mw(link, case)
    for link in _dropped_links(equipment, case):
        _take_solved_mw(link, case)
        # Without its MW it is left for the inventory to name.
        if not any(isnan(converter.mw) for converter in link.converters):
            equipment.links.append(link)
            equipment.corrected.add(link.id)
    equipment.corrected |= {link.id for link in equipment.links if not link.in_service}


def _take_solved_mw(link: Link, case: Case) -> None:
    """Set a link's state and its converters' MW: their solved flow, else those of the solved DC
    side, else as planned."""
    _take_dc_state(link, case)
    for converter in link.converters:
        terminal = converter.point.terminal
        terminal.is_connected &= case.is_live(converter.id, terminal.mrid)
        solved = case.solved_mva(terminal.mrid)
        # Some tools write a flow of 0 for every converter, beside the current that they solved.
        if not solved and case[converter.id].number("idc", 0):
            solved = UNKNOWN
        converter.mw = converter.mw if isnan(solved.real) else solved.real
        terminal.solved_mva = complex(0.0, solved.imag)
    link.in_service = case.is_in_service(link.id) and all(
        converter.point.terminal.is_connected for converter in link.converters
    )


def _take_dc_state(link: Link, case: Case) -> None:
    """Set the converters' MW to udc · idc and their pole losses, if the case has those solved.

    The one with the higher DC voltage sends.
    """
    # Without resistance between them the voltages are equal, and the set points tell the direction.
    sender, receiver = sorted(
        link.converters,
        key=lambda end: (
            -abs(case[end.id].number("udc", 0)),
            -case[end.id].number("targetPpcc", 0),
        ),
    )
    sent, received = (
        abs(case[end.id].number("udc", 0) * case[end.id].number("idc", 0)) / 1000
        for end in (sender, receiver)
    )
    if sent and received:
        sender.mw = sent + case[sender.id].number("poleLossP", 0)
        receiver.mw = -received + case[receiver.id].number("poleLossP", 0)


def _dropped_links(equipment: Equipment, case: Case) -> list[Link]:
    """The links of two converters that the importer has not read, with their MW still unknown.

    It has no place for a smoothing reactor in the DC line, or for a back-to-back link.
    """
    read = {converter.id for link in equipment.links for converter in link.converters}
    if all(converter.id in read for converter in case.all("VsConverter", "CsConverter")):
        return []
    links, buses = [], NodeBuses(equipment, case)
    for system in _dc_systems(case):
        ends = [item for item in system if item.kind in ("VsConverter", "CsConverter")]
        if len(ends) != 2 or any(end.id in read for end in ends):
            continue
        name = next((item.id for item in system if item.kind == "DCLineSegment"), ends[0].id)
        first, second = (buses.terminal_of(end.id) for end in ends)
        if first and second:
            from_end = _converter(f"{name}_from", ends[0], first)
            to_end = _converter(f"{name}_to", ends[1], second)
            links.append(Link(name, from_end, to_end, is_recovered=True))
    return sorted(links, key=lambda link: link.id)


def _dc_systems(case: Case) -> list[list[CimObject]]:
    """The DC equipment that is joined together, each group in the order of its ids."""
    at_node = defaultdict[str, list[str]](list)
    for terminal in case.all("DCTerminal", "ACDCConverterDCTerminal"):
        if node := terminal.text("DCTopologicalNode") or terminal.text("DCNode"):
            at_node[node].append(terminal.text("DCConductingEquipment"))
    return [[case[item] for item in sorted(system)] for system in joined_groups(at_node.values())]


def _converter(point_id: str, source: CimObject, terminal: Terminal) -> Converter:
    planned = complex(0.0, -source.number("q"))
    point = Injection(point_id, "interconnector", "", terminal, planned, is_mvar_estimated=True)
    if source.kind == "VsConverter":
        point.holds_voltage = source.text("qPccControl").endswith("voltagePcc")
    return Converter(source.id, point, nan)
