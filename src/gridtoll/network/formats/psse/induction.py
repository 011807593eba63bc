"""Induction machines: a load for a motor, and else a generator.

The equivalent circuit, at the slip that gives the set power, tells the Mvar and the losses.
"""

from dataclasses import replace
from math import copysign
from typing import NamedTuple

from gridtoll.errors import some
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import Buses, Connection
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.device_records import InductionMachine
from gridtoll.network.formats.psse.ids import id_of

_AT_SHAFT = 1
_NO_CAGE_PU = 999.0
# The search tries these rising slips until one gives enough power, and then bisects below it.
_SLIPS = [1e-9, *(1e-4 * 1.1**step for step in range(90))]
_HALVINGS = 50


class _Power(NamedTuple):
    """What a machine draws and what its shaft gives, in p.u. of its base.

    Both are positive for a motor.
    """

    drawn: complex
    at_shaft: float


def add_induction_machines(case: Case, buses: Buses, network: Network) -> None:
    """Add each machine as a point. Its Mvar are an estimate, which solved voltages replace."""
    estimated = []
    for machine in case.induction_machines:
        point_id, (at,) = id_of(machine), buses.connect(machine, is_new=True)
        is_on, drawn = bool(machine.status) and at.is_live, 0j
        if is_on:
            has_circuit = 0 < machine.first_cage_r < _NO_CAGE_PU and machine.magnetising_x > 0
            by_circuit = _drawn_mva(case, machine if has_circuit else _typical(machine), at)
            if by_circuit is None:
                network.unmodelled.append(f"{machine.label}, which stalls at its PSET")
            elif not has_circuit and machine.power_code == _AT_SHAFT:
                estimated.append(point_id)
            drawn = by_circuit or 0j
            network.open_mvar.add(point_id)
        kind, power = ("load", drawn) if machine.p_mw >= 0 else ("generator", -drawn)
        network.add_point(point_id, at.bus_id, kind, p_mw=power.real, q_mvar=power.imag)
    network.inventory[InductionMachine.noun] = len(case.induction_machines)
    if estimated:
        network.notes.append(
            f"Induction machine {some(estimated)} has a shaft power and no equivalent circuit, so "
            "its MW include the losses of a typical machine."
        )


def _typical(machine: InductionMachine) -> InductionMachine:
    """The machine with a typical circuit, in place of the one that PSS/E takes from its own
    tables."""
    return replace(
        machine,
        base_mva=max(machine.base_mva or 0.0, abs(machine.p_mw)),
        rated_kv=0.0,
        stator_r=0.027,
        stator_x=0.09,
        magnetising_x=2.7,
        first_cage_r=0.015,
        first_cage_x=0.09,
        second_cage_r=_NO_CAGE_PU,
        rotor_x=0.0,
    )


def _drawn_mva(case: Case, machine: InductionMachine, at: Connection) -> complex | None:
    """The MVA that a machine draws at the slip that gives its set power; None if no slip does."""
    base_mva = machine.base_mva or case.header.base_mva
    vm_pu = at.vm_pu
    if machine.rated_kv and at.bus.base_kv:
        vm_pu *= at.bus.base_kv / machine.rated_kv
    direction = copysign(1, machine.p_mw + 0.0)

    def suffices(slip: float) -> bool:
        power = _power_at(machine, direction * slip, vm_pu)
        p_pu = power.at_shaft if machine.power_code == _AT_SHAFT else power.drawn.real
        return direction * p_pu * base_mva >= abs(machine.p_mw)

    low, high = 0.0, next(filter(suffices, _SLIPS), None)
    if high is None:
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    drawn = _power_at(machine, direction * high, vm_pu).drawn * base_mva
    return drawn if machine.power_code == _AT_SHAFT else complex(machine.p_mw, drawn.imag)


def _power_at(machine: InductionMachine, slip: float, vm_pu: float) -> _Power:
    """The machine's power at this slip s and voltage V, by its equivalent circuit.

    Each cage is r/s + jx. The cages in parallel, behind the rotor's own reactance, are in parallel
    with the magnetising reactance, which gives z_gap. Then I = V ÷ (z_stator + z_gap). The machine
    draws V · conj(I), and its shaft gives |I|² · Re(z_gap) · (1 − s).
    """
    cages = 1 / complex(machine.first_cage_r / slip, machine.first_cage_x)
    if 0 < machine.second_cage_r < _NO_CAGE_PU:
        cages += 1 / complex(machine.second_cage_r / slip, machine.second_cage_x)
    rotor = 1 / cages + 1j * machine.rotor_x
    air_gap = 1 / (1 / rotor + 1 / (1j * machine.magnetising_x))
    current = vm_pu / (complex(machine.stator_r, machine.stator_x) + air_gap)
    return _Power(vm_pu * current.conjugate(), abs(current) ** 2 * air_gap.real * (1 - slip))
