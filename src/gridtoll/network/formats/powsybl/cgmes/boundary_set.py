"""A case's boundary nodes: whether it holds them, and what is exchanged at each."""

from collections import defaultdict
from math import isnan

from gridtoll.errors import FileError, counted, some
from gridtoll.network.formats.powsybl.cgmes.case import Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject
from gridtoll.network.formats.powsybl.equipment import (
    BoundaryLine,
    Equipment,
    Injection,
    Terminal,
    first_known,
)


def require_boundary_files(case: Case, name: str) -> None:
    """Refuse a case that refers to boundary nodes or base voltages that it does not hold.

    Without the boundary files the importer drops the exchanges and cuts the tie lines, and does not
    say so. A missing node that is only the idle end of one line changes nothing.
    """
    nodes = sorted(
        node
        for node, terminals in _terminals_at_missing_nodes(case).items()
        if _carries_power(case, terminals)
    )
    bases = {level.text("BaseVoltage") for level in case.all("VoltageLevel")} - {""}
    voltages = sorted(base for base in bases if not case[base].text("nominalVoltage"))
    missing = [
        f"{counted(len(ids), noun)} ({some(ids, 2)})"
        for noun, ids in (("boundary node", nodes), ("base voltage", voltages))
        if ids
    ]
    if missing:
        raise FileError(
            f"{name}: refers to {' and '.join(missing)} that it does not hold, so its boundary "
            "files (EQ_BD, TP_BD) are missing or of another edition. Add them to the zip, or name "
            "them in [network] boundary."
        )


def _terminals_at_missing_nodes(case: Case) -> dict[str, list[CimObject]]:
    # A case's own TP profile may name a connectivity node without defining it.
    held = {
        node.id for node in case.all("ConnectivityNode") if node.values.keys() - {"TopologicalNode"}
    }
    is_node_breaker = bool(held)
    held |= {node.id for node in case.all("TopologicalNode")}
    at_node = defaultdict[str, list[CimObject]](list)
    for terminal in case.all("Terminal"):
        node = terminal.text("ConnectivityNode") if is_node_breaker else ""
        if (node := node or terminal.text("TopologicalNode")) and node not in held:
            at_node[node].append(terminal)
    return at_node


def _carries_power(case: Case, terminals: list[CimObject]) -> bool:
    """Whether the terminals at one node inject power, regulate its voltage, or join two
    branches."""
    branch_ends = 0
    for terminal in terminals:
        owner = case[terminal.text("ConductingEquipment")]
        if len(case.terminals(owner.id)) > 1:
            branch_ends += 1
        elif _injected(case, terminal) or owner.flag("regulationStatus", False):
            return True
    return branch_ends > 1


def _injected(case: Case, terminal: CimObject) -> complex:
    """The MVA that a terminal's equipment injects into the grid.

    Solved values go before set points.
    """
    owner = case[terminal.text("ConductingEquipment")]
    if not case.is_live(owner.id, terminal.id):
        return 0j
    solved = case.solved_mva(terminal.id)
    return -complex(
        first_known(solved.real, owner.mva.real, 0.0), first_known(solved.imag, owner.mva.imag, 0.0)
    )


def take_boundary_nodes(equipment: Equipment, case: Case) -> None:
    """Replace the importer's exchanges, which are set points and count one side only, by the case's
    own."""
    lines = defaultdict[str, list[BoundaryLine]](list)
    for line in equipment.boundary_lines:
        line.node = case.node(line.branch.to_end.mrid) or line.node
        lines[line.node].append(line)
    terminals = defaultdict[str, list[CimObject]](list)
    for injection in case.all("EquivalentInjection"):
        for terminal in case.terminals(injection.id):
            if case.is_live(injection.id, terminal.id):
                terminals[case.node(terminal.id)].append(terminal)
    equipment.exchanges = {
        node: _exchange(case, node, terminals[node], at_node) for node, at_node in lines.items()
    }
    for injection in case.all("SvInjection"):
        if exchange := equipment.exchanges.get(injection.text("TopologicalNode")):
            exchange.planned_mva += injection.injected_mva
            exchange.terminal.solved_mva -= injection.injected_mva


def _exchange(
    case: Case, node: str, terminals: list[CimObject], lines: list[BoundaryLine]
) -> Injection:
    """All that is injected at one boundary node.

    `terminals` are those of its live equivalent injections.
    """
    exchange = Injection(node, "interconnector", "", Terminal(lines[0].branch.to_end.bus))
    total = sum((_injected(case, terminal) for terminal in terminals), 0j)
    if terminals and not any(isnan(case.solved_mva(t.id).real) for t in terminals):
        exchange.terminal.solved_mva = -total
    live = [case[line.branch.id] for line in lines if line.branch.is_live]
    # Each side's set point stands in for the other side, and lapses when that is in the case.
    if len(live) > 1 and (len(terminals) > 1 or len({line.profile for line in live}) > 1):
        return exchange
    exchange.planned_mva = total
    for owner in (case[terminal.text("ConductingEquipment")] for terminal in terminals):
        if owner.flag("regulationCapability", False) and owner.flag("regulationStatus", False):
            exchange.holds_voltage, exchange.target_kv = True, owner.number("regulationTarget")
    return exchange
