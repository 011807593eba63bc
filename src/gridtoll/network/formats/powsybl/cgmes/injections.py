"""What a case's loads and machines inject, and which of them is the slack."""

from math import inf, isfinite

from gridtoll.network.formats.powsybl.cgmes.case import Case
from gridtoll.network.formats.powsybl.cgmes.objects import CimObject
from gridtoll.network.formats.powsybl.cgmes.state import NodeBuses
from gridtoll.network.formats.powsybl.equipment import RESIDUAL, Equipment, Injection, Terminal


def take_injections(equipment: Equipment, case: Case) -> None:
    """Give each load and machine its state, set point and solved flow, and rank the slacks.

    The set point of a load that follows its voltage is taken at the solved one.
    """
    _add_omitted(equipment, case)
    for unit in equipment.injections:
        source, terminal = case[unit.id], unit.terminal
        terminal.is_connected &= case.is_live(unit.id, terminal.mrid)
        terminal.solved_mva = case.solved_mva(terminal.mrid)
        if isfinite(source.mva.real):
            unit.planned_mva = -source.mva
        if source.kind == "SvInjection":
            # CGMES counts it into the bus, and the importer out of it.
            unit.noun, unit.terminal.solved_mva = RESIDUAL, -source.injected_mva
        elif source.text("LoadResponse") and terminal.bus in equipment.voltages:
            response = case[source.text("LoadResponse")]
            voltage_pu = equipment.voltages[terminal.bus].kv / equipment.base_kv[terminal.bus]
            unit.planned_mva = complex(
                unit.planned_mva.real * _load_factor(response, "p", voltage_pu),
                unit.planned_mva.imag * _load_factor(response, "q", voltage_pu),
            )
    _rank_slack(equipment, case)


def _add_omitted(equipment: Equipment, case: Case) -> None:
    """Add what the importer passes over: inverter-based plants, and some solved-state
    injections."""
    known = {unit.id for unit in equipment.injections}
    omitted = [
        source
        for source in case.all("SvInjection", "PowerElectronicsConnection")
        if source.id not in known
    ]
    if not omitted:
        return
    buses = NodeBuses(equipment, case)
    for source in omitted:
        if source.kind == "SvInjection" and (bus := buses.of(source.text("TopologicalNode"))):
            equipment.injections.append(Injection(source.id, "load", RESIDUAL, Terminal(bus)))
        elif terminal := buses.terminal_of(source.id):
            plant = Injection(source.id, "generator", "generator", terminal)
            plant.is_mvar_estimated = source.flag("controlEnabled", False)
            equipment.injections.append(plant)


def _load_factor(response: CimObject, power: str, voltage_pu: float) -> float:
    """A load's "p" or "q" at this voltage, for each unit at its nominal voltage."""
    if response.flag("exponentModel", False):
        return float(voltage_pu ** response.number(f"{power}VoltageExponent", 0))
    shares = [
        response.number(f"{power}Constant{part}", 0) for part in ("Power", "Current", "Impedance")
    ]
    weighted = sum(share * voltage_pu**exponent for exponent, share in enumerate(shares))
    return weighted / sum(shares) if sum(shares) else 1.0


def _rank_slack(equipment: Equipment, case: Case) -> None:
    """Rank the generators that the case offers as the slack.

    They go by referencePriority, where 0 means none. Then comes a unit at the solved state's angle
    reference, and then the larger unit.
    """
    references = {
        island.text("AngleRefTopologicalNode") for island in case.all("TopologicalIsland")
    }
    units = [unit for unit in equipment.injections if unit.noun == "generator"]

    def priority(unit: Injection) -> float:
        stated = case[unit.id].number("referencePriority", 0)
        return stated if stated > 0 else inf

    def is_at_reference(unit: Injection) -> bool:
        return case.topological_node(unit.terminal.mrid) in references - {""}

    offered = [unit for unit in units if priority(unit) < inf or is_at_reference(unit)]
    offered.sort(
        key=lambda unit: (priority(unit), not is_at_reference(unit), -abs(unit.mva.real), unit.id)
    )
    for rank, unit in enumerate(offered):
        unit.slack_rank = rank
