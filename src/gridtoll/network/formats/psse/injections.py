"""Generators, loads and shunts."""

from math import copysign, sqrt

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import Buses
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.ids import id_of
from gridtoll.network.formats.psse.records import (
    GENERATOR_BUS,
    ISOLATED_BUS,
    SWING_BUS,
    FixedShunt,
    Generator,
    SwitchedShunt,
)

# Values of WMOD.
_LIMITS_BY_POWER_FACTOR, _FIXED_POWER_FACTOR, _FIXED_MVAR = 2, 3, 4


def mvar_at(p_mw: float, power_factor: float) -> float:
    """The Mvar that go with these MW at a power factor: P · √(1/pf² − 1).

    They have the sign of the MW if the power factor is positive. One of 0 stands for 1.
    """
    if not 0 < abs(power_factor) < 1:
        return 0.0
    return p_mw * copysign(sqrt(power_factor**-2 - 1), power_factor)


def add_generators(case: Case, buses: Buses, network: Network) -> None:
    """Add each generator as a point. Those in service at a swing bus are the slack."""
    for generator in case.generators:
        point_id, (at,) = id_of(generator), buses.connect(generator)
        is_on = bool(generator.status) and at.is_live
        least, most = _mvar_limits(generator)
        is_slack = is_on and at.bus.type == SWING_BUS
        regulates = is_on and at.bus.type == GENERATOR_BUS and least < most
        is_fixed = generator.control_mode == _FIXED_POWER_FACTOR and not is_slack
        set_point = buses.set_point(at, generator.set_point_pu, generator.regulated_bus)
        network.add_point(
            point_id,
            at.bus_id,
            "generator",
            mvar_limits=(least, most),
            p_mw=generator.p_mw * is_on,
            q_mvar=(most if is_fixed else generator.q_mvar) * is_on,
            vm_pu=set_point if is_slack or regulates else 0,
        )
        if is_slack:
            network.slack.append(point_id)
            if at.bus_id not in network.references:
                network.references.append(at.bus_id)
    network.inventory["generator"] = len(case.generators)


def _mvar_limits(generator: Generator) -> tuple[float, float]:
    """A generator's least and most Mvar.

    WMOD says where those of a wind or solar plant come from.
    """
    by_power_factor = mvar_at(generator.p_mw, generator.power_factor)
    if generator.control_mode == _LIMITS_BY_POWER_FACTOR:
        return -abs(by_power_factor), abs(by_power_factor)
    if generator.control_mode == _FIXED_POWER_FACTOR:
        return by_power_factor, by_power_factor
    if generator.control_mode == _FIXED_MVAR:
        return generator.q_mvar, generator.q_mvar
    return min(generator.q_min_mvar, generator.q_max_mvar), generator.q_max_mvar


def add_loads(case: Case, buses: Buses, network: Network) -> None:
    """Add each load at the file's voltage V, and net of its distributed generation.

    It draws its constant power, plus V times its current part, plus V² times its admittance part.
    """
    for load in case.loads:
        (at,) = buses.connect(load)
        power = (
            complex(load.p_mw, load.q_mvar)
            + complex(load.current_mw, load.current_mvar) * at.vm_pu
            + complex(load.admittance_mw, -load.admittance_mvar) * at.vm_pu**2
            - complex(load.generation_mw, load.generation_mvar) * load.generation_status
        ) * (bool(load.status) and at.is_live)
        network.add_point(id_of(load), at.bus_id, "load", p_mw=power.real, q_mvar=power.imag)
    network.inventory["load"] = len(case.loads)


def add_shunts(case: Case, buses: Buses, network: Network) -> None:
    """Add the fixed and switched shunts to the shunt columns of their buses."""
    shunts: list[FixedShunt | SwitchedShunt] = [*case.fixed_shunts, *case.switched_shunts]
    for shunt in shunts:
        network.inventory[shunt.noun] += 1
        p_mw = shunt.p_mw if isinstance(shunt, FixedShunt) else 0.0
        if isinstance(shunt, FixedShunt) and not (p_mw or shunt.q_mvar):
            continue
        (at,) = buses.connect(shunt)
        is_on = bool(shunt.status) and at.is_in_service and not at.is_open
        buses.rows[at.bus_id]["shunt_mw"] += p_mw * is_on
        buses.rows[at.bus_id]["shunt_mvar"] += shunt.q_mvar * is_on
        # Lake format 1 moved BINIT to a step of its own, and among nodes it ignored the status.
        was_on = bool(shunt.status) or at.is_node
        if is_on != was_on or (is_on and isinstance(shunt, SwitchedShunt) and shunt.q_mvar):
            network.corrected.add(at.bus_id)
        if at.is_split_off:
            network.corrected.add(f"B{at.bus.number}")
    _add_bus_shunts(case, buses, network)


def _add_bus_shunts(case: Case, buses: Buses, network: Network) -> None:
    """Add the fixed shunts of version 30, which has them in the bus records."""
    for bus in case.buses.values():
        if (bus.shunt_mw or bus.shunt_mvar) and bus.type != ISOLATED_BUS:
            row = buses.rows[buses.at_bus(bus.number).bus_id]
            row["shunt_mw"] += bus.shunt_mw
            row["shunt_mvar"] += bus.shunt_mvar
            network.inventory[FixedShunt.noun] += 1
