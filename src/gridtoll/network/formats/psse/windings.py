"""A transformer's data in p.u. of the case's base, whatever its codes CW, CZ and CM."""

from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.records import Bus, Transformer, Winding, WindingPair

# Values of CW.
_RATIO_IN_KV, _RATIO_OF_NOMINAL = 2, 3
# Values of CZ. The first is one of CM too.
_ON_CASE_BASE, _AS_LOAD_LOSS = 1, 3
# Values of COD.
_VOLTAGE_CONTROL, _MVAR_CONTROL, _MW_CONTROL, _ASYMMETRIC_MW_CONTROL = 1, 2, 3, 5
# A ratio or angle that is this near to a tap position is that position, rounded in print.
_PRINTED_DIGIT = 1e-5
# A correction table that starts outside these is one of phase shifts.
_LEAST_RATIO, _MOST_RATIO = 0.5, 1.5


class Tap(NamedTuple):
    """A winding's present ratio and phase shift."""

    ratio: float
    """In p.u. of the bus's base voltage."""
    angle_deg: float


def tap_of(case: Case, transformer: Transformer, winding: Winding, bus: Bus) -> Tap:
    """The tap of a winding at this bus.

    If the winding controls something, a tap that is printed rounded is put on its exact position.
    """
    unit = _ratio_unit(case, transformer, winding, bus)
    if winding.voltage is None:
        ratio = 1.0 if transformer.ratio_code == _RATIO_IN_KV else unit
    else:
        ratio = winding.voltage * unit
    if ratio <= 0:
        raise case.error(transformer, f"{transformer.label} has a WINDV that is not positive")
    mode, angle_deg = abs(winding.control_mode), winding.angle_deg
    regulates = mode == _VOLTAGE_CONTROL and winding.regulated_bus in case.buses
    if mode == _MW_CONTROL:
        angle_deg = _on_position(angle_deg, winding, 1.0)
    elif (regulates or mode == _MVAR_CONTROL) and not angle_deg:
        ratio = _on_position(ratio, winding, unit)
    return Tap(ratio, angle_deg)


def _ratio_unit(case: Case, transformer: Transformer, winding: Winding, bus: Bus) -> float:
    """The ratio that a WINDV of 1 stands for."""
    if transformer.ratio_code == _RATIO_IN_KV:
        unit_kv = 1.0
    elif transformer.ratio_code == _RATIO_OF_NOMINAL and winding.nominal_kv:
        unit_kv = winding.nominal_kv
    else:
        return 1.0
    if not bus.base_kv:
        raise case.error(bus, f"BASKV is 0, but {transformer.label} gives its ratio in kV")
    return unit_kv / bus.base_kv


def _on_position(value: float, winding: Winding, unit: float) -> float:
    """The tap position that a ratio or angle was rounded from, or the value itself if it is near
    none.

    The positions are evenly spaced between the winding's limits, which count in `unit`.
    """
    steps, lowest = winding.tap_positions - 1, winding.lower_limit * unit
    span = winding.upper_limit * unit - lowest
    if steps < 1:
        return value
    step = ceil((value - _PRINTED_DIGIT - lowest) / span * steps) if span > 0 else 0
    position = lowest + span / steps * min(max(step, 0), steps)
    return position if abs(position - value) <= _PRINTED_DIGIT else value


def impedance_of(case: Case, transformer: Transformer, pair: WindingPair) -> complex:
    """The impedance between two windings, in p.u. of the case's base.

    CZ 1 gives it so, and CZ 2 on the pair's own base. CZ 3 gives the load loss in watts and |z|.
    """
    if pair.x is None:
        raise case.error(transformer, f"{transformer.label} lacks a reactance")
    if transformer.impedance_code == _ON_CASE_BASE:
        return complex(pair.r, pair.x)
    r_pu, x_pu, own_mva = pair.r, pair.x, _own_mva(case, transformer, pair)
    if transformer.impedance_code == _AS_LOAD_LOSS:
        r_pu = pair.r / 1e6 / own_mva
        if abs(pair.x) < r_pu:
            raise case.error(transformer, f"{transformer.label} has more load loss than impedance")
        x_pu = sqrt(pair.x**2 - r_pu**2)
    return complex(r_pu, x_pu) * case.header.base_mva / own_mva


def _own_mva(case: Case, transformer: Transformer, pair: WindingPair) -> float:
    """The MVA base of a pair of windings, which is the case's unless the record has one."""
    if pair.base_mva is not None and pair.base_mva <= 0:
        raise case.error(transformer, f"{transformer.label} has an MVA base that is not positive")
    return pair.base_mva or case.header.base_mva


def magnetising_of(case: Case, transformer: Transformer, bus: Bus) -> complex:
    """The magnetising admittance at the bus of winding 1, in p.u. of the case's base.

    CM 1 gives it so. CM 2 gives the no-load loss in watts, and the exciting current.
    """
    if transformer.magnetising_code == _ON_CASE_BASE:
        return complex(transformer.magnetising_g, transformer.magnetising_b)
    (winding, *_), (pair, *_) = transformer.windings, transformer.pairs
    to_bus_base = (bus.base_kv / winding.nominal_kv) ** 2 if bus.base_kv * winding.nominal_kv else 1
    g_mw = transformer.magnetising_g / 1e6
    y_mva = transformer.magnetising_b * _own_mva(case, transformer, pair)
    b_mvar = -sqrt(max(y_mva**2 - g_mw**2, 0))
    return complex(g_mw, b_mvar) / case.header.base_mva * to_bus_base


def correction_of(case: Case, winding: Winding, tap: Tap) -> complex:
    """The factor on an impedance at this tap. Beyond its table it is that of the nearest end."""
    table = winding.correction_table
    points = case.correction_tables.get(table)
    if not points:
        return 1
    positions = [point.position for point in points]
    if positions != sorted(positions):
        raise case.error(points[0], f"impedance correction table {table} is not in rising order")
    shifts_phase = abs(winding.control_mode) in (_MW_CONTROL, _ASYMMETRIC_MW_CONTROL)
    by_angle = not _LEAST_RATIO <= min(positions) <= _MOST_RATIO
    by_angle |= shifts_phase and max(positions) > _MOST_RATIO
    factors = [complex(point.real, point.imaginary) for point in points]
    return complex(np.interp(tap.angle_deg if by_angle else tap.ratio, positions, factors))
