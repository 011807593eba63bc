"""Transformers. One with three windings is three branches, from its buses to a star bus."""

from typing import NamedTuple

from gridtoll.errors import some
from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import Buses, Connection, branch_state
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.format_1 import record_addition, record_changes, was_left_out
from gridtoll.network.formats.psse.ids import id_of
from gridtoll.network.formats.psse.records import Transformer, Winding
from gridtoll.network.formats.psse.windings import (
    Tap,
    correction_of,
    impedance_of,
    magnetising_of,
    tap_of,
)

# The status that takes out each of the three windings alone.
_WINDING_OUT = (4, 2, 3)
_STAR_KV = 1.0
# A branch without reactance is a coupler, which has no tap. This much keeps the tap.
_LEAST_X_PU = 1e-6
# An impedance below this is what the arithmetic of the star leaves of 0.
_ROUNDING_PU = 1e-13


class _Leg(NamedTuple):
    """One branch: a two-winding transformer, or one winding of three."""

    branch_id: str
    start: Connection
    end: Connection
    winding: Winding
    impedance: complex
    """The series impedance, in p.u."""
    magnetising: complex
    """The admittance at the bus of `start`, in p.u."""
    tap: Tap
    is_on: bool


def add_transformers(case: Case, buses: Buses, network: Network) -> None:
    """Add the transformers with two windings, and then those with three."""
    for transformer in sorted(case.transformers, key=lambda item: bool(item.third_bus)):
        is_new = was_left_out(case, transformer)
        if transformer.third_bus:
            star = _add_star(case, transformer, network)
            legs = _three_windings(case, transformer, buses.connect(transformer, is_new), star)
            _add_star_voltage(case, transformer, legs, network)
            network.inventory["three-winding transformer"] += 1
        else:
            legs = [_two_windings(case, transformer, buses.connect(transformer, is_new))]
            network.inventory["transformer"] += 1
        tables = {winding.correction_table for winding in transformer.windings}
        lacks_base = transformer.magnetising_code == 2 and not legs[0].start.bus.base_kv
        for leg in legs:
            _add_leg(leg, network)
            if lacks_base or not tables.isdisjoint(case.correction_tables):
                network.corrected.add(leg.branch_id)
            if is_new:
                record_addition(network, leg.branch_id)
    _count_correction_tables(case, network)


def _count_correction_tables(case: Case, network: Network) -> None:
    """Count the impedance correction tables in use, and note those that are named but absent."""
    used = {winding.correction_table for item in case.transformers for winding in item.windings}
    network.inventory["impedance correction table"] = len(used & case.correction_tables.keys())
    if absent := sorted(used - case.correction_tables.keys() - {0}):
        network.notes.append(
            f"Impedance correction table {some(absent)} is named but not given, so the "
            "transformers that name it keep their nominal impedance."
        )


def _two_windings(case: Case, transformer: Transformer, ends: list[Connection]) -> _Leg:
    """The branch of a two-winding transformer.

    PSS/E has the impedance z between two ratios t1 and t2. The second one moves to the from end,
    which gives the tap t1 ÷ t2 and the impedance z · t2².
    """
    start, end = ends
    first, second, _ = transformer.windings
    pair, *_ = transformer.pairs
    if transformer.status > 1:
        raise case.error(transformer, f"STAT is {transformer.status}, which needs three windings")
    tap = tap_of(case, transformer, first, start.bus)
    second_ratio = tap_of(case, transformer, second, end.bus).ratio
    impedance = impedance_of(case, transformer, pair)
    return _Leg(
        branch_id=id_of(transformer),
        start=start,
        end=end,
        winding=first,
        impedance=impedance * correction_of(case, first, tap) * second_ratio**2,
        magnetising=magnetising_of(case, transformer, start.bus),
        tap=tap._replace(ratio=tap.ratio / second_ratio),
        is_on=bool(transformer.status),
    )


def _add_star(case: Case, transformer: Transformer, network: Network) -> Connection:
    """Add the star bus of a three-winding transformer, and return the connection to it."""
    star_id, first = id_of(transformer, "star"), case.buses[abs(transformer.from_bus)]
    network.add_bus(star_id, base_kv=_STAR_KV, area=str(first.area))
    if was_left_out(case, transformer):
        network.corrected.add(star_id)
    return Connection(star_id, first, vm_pu=1.0, is_in_service=True, is_node=True)


def _three_windings(
    case: Case, transformer: Transformer, ends: list[Connection], star: Connection
) -> list[_Leg]:
    """The three branches to a transformer's star. The first has the magnetising admittance."""
    windings = transformer.windings
    taps = [
        tap_of(case, transformer, winding, end.bus)
        for winding, end in zip(windings, ends, strict=True)
    ]
    impedances = _star_impedances(case, transformer, taps)
    return [
        _Leg(
            branch_id=id_of(transformer, str(number)),
            start=start,
            end=star,
            winding=winding,
            impedance=impedance,
            magnetising=magnetising_of(case, transformer, start.bus) if number == 1 else 0j,
            tap=tap,
            is_on=transformer.status not in (0, out),
        )
        for number, (start, winding, impedance, tap, out) in enumerate(
            zip(ends, windings, impedances, taps, _WINDING_OUT, strict=True), 1
        )
    ]


def _add_star_voltage(
    case: Case, transformer: Transformer, legs: list[_Leg], network: Network
) -> None:
    voltage = transformer.star_vm_pu, transformer.star_angle_deg
    is_live = any(leg.is_on and leg.start.is_live for leg in legs)
    # The default says nothing, and the proof works out a voltage that is not given.
    if voltage != (1, 0) and not case.is_flat and is_live:
        network.add_voltage(id_of(transformer, "star"), *voltage)


def _star_impedances(case: Case, transformer: Transformer, taps: list[Tap]) -> list[complex]:
    """The p.u. impedance of each winding, from those between the pairs: z1 = (z12 + z31 − z23) ÷ 2.

    ZCOD says whether the correction tables apply to the windings' impedances or to the pairs'.
    """
    windings = transformer.windings
    between = [impedance_of(case, transformer, pair) for pair in transformer.pairs]
    if transformer.corrects_pairs:
        # All three then follow the one winding that is adjustable.
        moving = [tap for tap, winding in zip(taps, windings, strict=True) if winding.control_mode]
        taps = moving * 3 if len(moving) == 1 else taps
    factors = [
        correction_of(case, winding, tap) for winding, tap in zip(windings, taps, strict=True)
    ]
    if transformer.corrects_pairs:
        between = [z * factor for z, factor in zip(between, factors, strict=True)]
        factors = [1, 1, 1]
    z12, z23, z31 = between
    star = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    return [z * factor for z, factor in zip(star, factors, strict=True)]


def _add_leg(leg: _Leg, network: Network) -> None:
    r_pu, x_pu = (
        part if abs(part) > _ROUNDING_PU else 0.0
        for part in (leg.impedance.real, leg.impedance.imag)
    )
    if not x_pu and (leg.tap.angle_deg or (leg.tap.ratio != 1 and not r_pu)):
        x_pu = _LEAST_X_PU
        network.corrected.add(leg.branch_id)
    # The row's shunt is behind the tap, and PSS/E's at the bus.
    magnetising = leg.magnetising * leg.tap.ratio**2
    state = branch_state(leg.is_on, leg.start, leg.end)
    network.add_branch(
        leg.branch_id,
        leg.start.bus_id,
        leg.end.bus_id,
        state.open_end,
        kind="transformer",
        r_pu=r_pu,
        x_pu=x_pu,
        g_from_pu=magnetising.real,
        b_from_pu=magnetising.imag,
        tap=leg.tap.ratio,
        shift_deg=leg.tap.angle_deg,
        in_service=state.in_service,
        capacity_mw=leg.winding.rating_mva if leg.winding.rating_mva > 0 else None,
    )
    record_changes(network, leg.branch_id, leg.is_on, state, [leg.start, leg.end])
