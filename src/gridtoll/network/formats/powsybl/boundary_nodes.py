"""Makes one node of all that meets at a boundary node or X-node, and points of its exchange.

The importer pairs two halves of a tie line only if they belong to different regions. It gives any
other half an outer bus and an exchange of its own, as if the power left the grid there.
"""

from collections import defaultdict
from dataclasses import replace

from gridtoll.network.formats.powsybl.equipment import (
    BoundaryLine,
    Branch,
    Equipment,
    Injection,
    Terminal,
)

# The two sides' exchanges cancel only as far as they are printed.
_LEAST_EXCHANGE_MVA = 0.01


def join_boundary_nodes(equipment: Equipment) -> None:
    """Join the boundary lines at each node, and add the points of its exchange to the
    injections."""
    at_node = defaultdict[str, list[BoundaryLine]](list)
    for line in equipment.boundary_lines:
        at_node[line.node].append(line)
    points: dict[str, Injection] = {}
    for node, lines in at_node.items():
        _use_one_base(equipment, lines)
        _couple_outer_buses(equipment, lines)
        points |= _exchange_points(equipment, equipment.exchanges[node], lines)
        if not any(line.branch.is_live for line in lines):
            # Nothing energises the lines from their outer end.
            for line in lines:
                line.branch.in_service &= not line.branch.from_end.is_open
    lines = equipment.boundary_lines
    equipment.injections += [points[line.branch.id] for line in lines if line.branch.id in points]


def _use_one_base(equipment: Equipment, lines: list[BoundaryLine]) -> None:
    """Give the outer buses of one node's lines the same base voltage.

    Neighbours call one voltage 380 and 400 kV, and a coupler cannot change the base. The base is
    that of a line without impedance if there is one, and a line goes before a transformer.
    """
    base_kv = equipment.base_kv

    def own_kv(line: BoundaryLine) -> float:
        return line.transformer_kv or base_kv[line.branch.from_end.bus]

    leader = min(
        lines,
        key=lambda line: (bool(line.branch.impedance), bool(line.transformer_kv), line.branch.id),
    )
    node_kv = own_kv(leader)
    if any(base_kv[line.branch.from_end.bus] != node_kv for line in lines):
        for line in lines:
            base_kv[line.branch.to_end.bus] = node_kv
            equipment.corrected |= {line.branch.id, line.branch.to_end.bus}


def _couple_outer_buses(equipment: Equipment, lines: list[BoundaryLine]) -> None:
    """Join the outer buses of one node's lines by closed switches."""
    first, *others = sorted({line.branch.to_end.bus for line in lines})
    for bus in others:
        coupler = Branch(f"{bus}_coupler", "switch", Terminal(first), Terminal(bus))
        equipment.branches.append(coupler)
        equipment.corrected.add(coupler.id)


def _exchange_points(
    equipment: Equipment, exchange: Injection, lines: list[BoundaryLine]
) -> dict[str, Injection]:
    """The points of one node's exchange, by the id of their line.

    Each unpaired line has a point, and the live ones share the exchange equally. A paired line has
    one only if no other can carry the exchange.
    """
    live = [line for line in lines if line.branch.is_live]
    # Among nodes a line is cut off by a switch further in, and stays live itself.
    live = [line for line in live if line.branch.from_end.is_connected] or live
    is_idle = abs(exchange.mva) < _LEAST_EXCHANGE_MVA and not exchange.holds_voltage
    carriers = [line for line in live if not line.is_paired]
    if is_idle and len(live) > 1:
        carriers = []
    elif not is_idle and not carriers:
        carriers = live[:1]
    points = {}
    for line in lines:
        is_carrier, bus = line in carriers, line.branch.to_end.bus
        name = bus.removesuffix("_boundary") + "_exchange"
        if line.is_paired and not is_carrier:
            equipment.idle_points.add(name)
            continue
        share = 1 / len(carriers) if is_carrier else 0.0
        solved = exchange.terminal.solved_mva
        terminal = Terminal(bus, is_carrier, solved_mva=_scaled(solved, share))
        planned = _scaled(exchange.planned_mva, share)
        points[line.branch.id] = replace(exchange, id=name, terminal=terminal, planned_mva=planned)
    equipment.idle_points -= {point.id for point in points.values()}
    return points


def _scaled(mva: complex, share: float) -> complex:
    """`mva` times `share`, part by part: a complex product would spread an unknown part to the
    other."""
    return complex(mva.real * share, mva.imag * share)
