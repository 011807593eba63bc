"""Equipment records as the rows and readings of a `Network`, in per unit."""

import cmath
from collections import Counter
from math import isclose, isfinite, isnan, nan, radians

from gridtoll.network.formats.network import End, Network
from gridtoll.network.formats.powsybl.equipment import (
    RESIDUAL,
    Branch,
    Equipment,
    Injection,
    Link,
    first_known,
)
from gridtoll.network.formats.powsybl.slack import slack_units
from gridtoll.schemas.master import Row

_BASE_MVA = 100.0
# A branch without impedance is solved as one node, which has no place for a ratio.
_LEAST_X_PU = 1e-5


def network_of(equipment: Equipment) -> Network:
    """The equipment as a `Network` on 100 MVA.

    Raises ValueError for a branch without a valid impedance.
    """
    network = Network(
        _BASE_MVA,
        corrected=set(equipment.corrected),
        implied=set(equipment.idle_points),
        unmodelled=list(equipment.unmodelled),
        notes=list(equipment.notes),
        has_boundary_nodes=bool(equipment.boundary_lines),
        inventory=_inventory(equipment),
    )
    buses = {bus: network.add_bus(bus, base_kv=kv) for bus, kv in equipment.base_kv.items()}
    for bus, voltage in equipment.voltages.items():
        network.add_voltage(bus, voltage.kv, voltage.angle_deg, equipment.base_kv[bus])
    for branch in equipment.branches:
        if branch.from_end.bus != branch.to_end.bus:
            _add_branch(network, branch, equipment.base_kv)
        elif admittance := _loop_admittance(branch):
            _add_shunt(buses[branch.from_end.bus], admittance)
            network.corrected.add(branch.from_end.bus)
    for link in equipment.links:
        _add_link(network, link)
    for shunt in equipment.shunts:
        _add_shunt(buses[shunt.terminal.bus], shunt.admittance * (not shunt.terminal.is_open))
    _add_points(network, equipment)
    return network


def _add_branch(network: Network, branch: Branch, base_kv: dict[str, float]) -> None:
    """Add a branch with its solved flows.

    Its ohms and siemens go to p.u. of the to bus's base. Its tap is kV_to ÷ (kV_from · ratio).
    """
    start, end = branch.from_end, branch.to_end
    base_ohm = base_kv[end.bus] ** 2 / _BASE_MVA
    tap = base_kv[end.bus] / (base_kv[start.bus] * branch.ratio)
    x_pu = branch.impedance.imag / base_ohm
    if not branch.impedance and (not isclose(tap, 1, rel_tol=1e-6) or branch.advance_deg):
        x_pu = _LEAST_X_PU
        network.corrected.add(branch.id)
    open_end: End | None = None
    if start.is_open != end.is_open and (branch.impedance or branch.kind == "transformer"):
        open_end = "from" if start.is_open else "to"
    network.add_branch(
        branch.id,
        start.bus,
        end.bus,
        open_end,
        kind="transformer" if branch.kind == "transformer" else "line",
        r_pu=branch.impedance.real / base_ohm,
        x_pu=x_pu,
        g_from_pu=branch.from_shunt.real * base_ohm,
        b_from_pu=branch.from_shunt.imag * base_ohm,
        g_to_pu=branch.to_shunt.real * base_ohm,
        b_to_pu=branch.to_shunt.imag * base_ohm,
        tap=tap,
        shift_deg=-branch.advance_deg,
        in_service=branch.in_service if open_end else branch.is_live,
    )
    network.read(branch.id, p_from_mw=start.solved_mva.real, q_from_mvar=start.solved_mva.imag)
    network.read(branch.id, p_to_mw=end.solved_mva.real, q_to_mvar=end.solved_mva.imag)
    if branch.kind == "switch":
        network.switches.add(branch.id)


def _loop_admittance(branch: Branch) -> complex:
    """The siemens of a branch with both ends on one bus: its charging, and what its ratio drives.

    With the complex ratio t, that is y_from · |t|² + y_to + |t − 1|² ÷ z.
    """
    if not branch.in_service or (branch.from_end.is_open and branch.to_end.is_open):
        return 0j
    admittance = branch.from_shunt * branch.ratio**2 + branch.to_shunt
    if branch.is_live and branch.impedance:
        across = cmath.rect(branch.ratio, radians(branch.advance_deg)) - 1
        admittance += abs(across) ** 2 / branch.impedance
    return admittance


def _add_shunt(bus: Row, admittance: complex) -> None:
    """Add an admittance in siemens to a bus's shunt, which is in MW and Mvar at 1 p.u."""
    bus["shunt_mw"] += admittance.real * bus["base_kv"] ** 2
    bus["shunt_mvar"] += admittance.imag * bus["base_kv"] ** 2


def _add_link(network: Network, link: Link) -> None:
    from_bus, to_bus = (converter.point.terminal.bus for converter in link.converters)
    if from_bus == to_bus and link.in_service and link.from_end.mw + link.to_end.mw:
        network.unmodelled.append(f"HVDC link '{link.id}' with both ends at one bus")
    network.add_branch(link.id, from_bus, to_bus, kind="hvdc", in_service=link.in_service)
    if link.is_recovered:
        network.added.add(link.id)
    from_mw, to_mw = (converter.mw * link.in_service for converter in link.converters)
    network.read(link.id, p_from_mw=from_mw, p_to_mw=to_mw)


def _add_points(network: Network, equipment: Equipment) -> None:
    slack = slack_units(equipment)
    network.slack = [unit.id for unit in slack]
    network.references = list(dict.fromkeys(unit.terminal.bus for unit in slack))
    network.residuals = {unit.id for unit in equipment.injections if unit.noun == RESIDUAL}
    converters = [converter.point for link in equipment.links for converter in link.converters]
    exchanges = [unit for unit in equipment.injections if unit.kind == "interconnector"]
    others = [unit for unit in equipment.injections if unit.kind != "interconnector"]
    for unit in (*exchanges, *converters, *others):
        _add_point(network, unit, equipment)


def _add_point(network: Network, unit: Injection, equipment: Equipment) -> None:
    """Add a point with its readings. Its Mvar are left open if they are neither set nor solved."""
    mva = -unit.mva if unit.kind == "load" else unit.mva
    network.add_point(
        unit.id, unit.terminal.bus, unit.kind, unit.mvar_limits, p_mw=mva.real, q_mvar=mva.imag
    )
    holds = unit.terminal.is_connected and (unit.holds_voltage or unit.id in network.slack)
    if holds or unit.holds_voltage is not None:
        network.read(unit.id, vm_pu=_held_voltage_pu(unit, equipment) if holds else 0.0)
    is_free = holds or unit.is_mvar_estimated or isnan(unit.planned_mva.imag)
    if unit.terminal.is_connected and is_free and isnan(unit.terminal.solved_mva.imag):
        network.open_mvar.add(unit.id)


def _held_voltage_pu(unit: Injection, equipment: Equipment) -> float:
    """The voltage that a unit holds at its own bus, or 0 if that is unknown.

    For one that regulates another bus, the solved voltage here does the same.
    """
    solved = equipment.voltages.get(unit.terminal.bus)
    target_kv = unit.target_kv if unit.target_kv > 0 else nan
    solved_kv = solved.kv if solved else nan
    preferred = (target_kv, solved_kv) if unit.holds_voltage else (solved_kv, target_kv)
    kv = first_known(*preferred)
    return kv / equipment.base_kv[unit.terminal.bus] if isfinite(kv) else 0.0


def _inventory(equipment: Equipment) -> Counter[str]:
    counts = Counter[str](
        "switching device" if branch.kind == "switch" else branch.kind
        for branch in equipment.branches
        if not branch.winding_of
    )
    counts.update(unit.noun for unit in equipment.injections if unit.noun)
    # A sum of counters has no entries of 0.
    return counts + Counter(
        {
            "bus": len(equipment.base_kv),
            "three-winding transformer": len({b.winding_of for b in equipment.branches} - {""}),
            "boundary node": len({line.node for line in equipment.boundary_lines}),
            "HVDC link": len(equipment.links),
            "shunt": len(equipment.shunts),
        }
    )
