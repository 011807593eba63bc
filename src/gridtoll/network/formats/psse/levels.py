"""Which buses are modelled node by node, and the voltage levels that name their nodes.

The rules are those of PowSyBl's importer, since workspaces hold the ids that it gave. A voltage
level is the buses of one base kV and area that transformers or a substation join. It is modelled
by its nodes if they are all in one substation whose data are complete.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.records import Equipment, Generator, SwitchedShunt, Winding
from gridtoll.network.formats.psse.substations import Substations
from gridtoll.network.joined import joined_groups


def node_levels(case: Case, substations: Substations) -> dict[int, str]:
    """The name of its level, such as `VL1-2`, for each bus that is modelled by its nodes."""
    if not case.nodes:
        return {}
    complete = _complete_substations(case, substations)
    substation_of = {bus: number for number, buses in complete.items() for bus in buses}
    joined: list[Iterable[int]] = [*(item.buses for item in case.transformers), *complete.values()]
    names: dict[int, str] = {}
    for site in joined_groups(joined, case.buses):
        levels = defaultdict(list)
        for bus in sorted(site):
            levels[case.buses[bus].base_kv or 1.0, case.buses[bus].area].append(bus)
        for buses in levels.values():
            own_substations = {substation_of.get(bus) for bus in buses}
            if len(own_substations) == 1 and None not in own_substations:
                names |= dict.fromkeys(buses, "VL" + "-".join(map(str, buses)))
    return names


def _complete_substations(case: Case, substations: Substations) -> dict[int, set[int]]:
    """The buses of each substation that has no switch between two buses, shares no bus with
    another, and has every terminal and regulated node that the equipment calls for."""
    ends = map(substations.ends, case.node_switches)
    bridged = {one.substation for one, other in ends if one.bus != other.bus}
    buses_of, substations_of, nodes = defaultdict(set), defaultdict(set), set()
    for node in case.nodes:
        if node.substation not in bridged:
            buses_of[node.substation].add(node.bus)
            substations_of[node.bus].add(node.substation)
            nodes.add((node.bus, node.number))
    faulty = {bus for bus, numbers in substations_of.items() if len(numbers) > 1}
    faulty.update(_buses_lacking_terminals(case, substations))
    faulty.update(_buses_lacking_regulated_nodes(case, nodes))
    return {number: buses for number, buses in buses_of.items() if faulty.isdisjoint(buses)}


def _buses_lacking_terminals(case: Case, substations: Substations) -> Iterator[int]:
    """The buses at which some equipment has no terminal record of exactly its name."""
    equipment: list[Equipment] = [
        *case.loads, *case.fixed_shunts, *case.switched_shunts, *case.generators, *case.lines,
        *case.transformers, *case.dc_lines,
    ]  # fmt: skip
    for item in equipment:
        for bus in item.buses:
            if not any(end.name == item.name for end in substations.terminals(item, bus)):
                yield bus


def _buses_lacking_regulated_nodes(case: Case, nodes: set[tuple[int, int]]) -> Iterator[int]:
    """The buses of which a control names a node that is not in `nodes`, by bus and number."""
    controls: list[Generator | SwitchedShunt | Winding] = [*case.generators, *case.switched_shunts]
    controls += [winding for item in case.transformers for winding in item.windings]
    for control in controls:
        if control.regulated_node and (control.regulated_bus, control.regulated_node) not in nodes:
            yield control.regulated_bus
