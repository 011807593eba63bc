"""Two-terminal DC lines, with line-commutated converters.

The line holds VSCHD = inverter voltage + RCOMP · current. A converter of N bridges with valve-side
voltage E has the DC voltage N · (3√2/π · E · cos α − 3/π · X · I), where α is its firing
or extinction angle. As in PSS/E's solutions, it loses no MW. Units are kV, kA, ohms and MW.
"""

from math import acos, cos, pi, radians, sin, sqrt, tan

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import BranchState, Buses, Connection
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.device_records import Converter, DcLine
from gridtoll.network.formats.psse.format_1 import record_changes
from gridtoll.network.formats.psse.ids import converter_id, id_of
from gridtoll.network.formats.psse.records import Equipment

_CURRENT_ORDER = 2
_BRIDGE_RATIO = 3 * sqrt(2) / pi


def add_link(
    network: Network, link: Equipment, ends: list[Connection], drawn_mw: tuple[float, float] | None
) -> None:
    """Add an HVDC branch, whose flow is set and not solved.

    `drawn_mw` is what it takes from each of its buses, or None if it is out of service.
    """
    (start, end), (from_mw, to_mw) = ends, drawn_mw or (0.0, 0.0)
    state = BranchState(drawn_mw is not None)
    network.add_branch(
        id_of(link), start.bus_id, end.bus_id, kind="hvdc", in_service=state.in_service
    )
    network.read(id_of(link), p_from_mw=from_mw, p_to_mw=to_mw)
    record_changes(network, id_of(link), bool(link.status), state, ends)
    # Among nodes, lake format 1 went by the switches alone.
    if not state.in_service and any(at.is_node for at in ends):
        network.corrected.add(id_of(link))


def add_dc_lines(case: Case, buses: Buses, network: Network) -> None:
    """Add each line as an HVDC branch for its MW, with a point at each end for the converter's
    Mvar."""
    for line in case.dc_lines:
        ends = buses.connect(line)
        is_on = bool(line.status) and all(at.is_live for at in ends)
        current = _current_ka(case, line) if is_on else 0.0
        inverter_kv = line.scheduled_kv - line.compounding_ohm * current
        taken = (inverter_kv + line.r_ohm * current) * current
        given = inverter_kv * current
        add_link(network, line, ends, (taken, -given) if is_on else None)
        for end, at, converter, p_mw in zip(
            ("from", "to"), ends, line.converters, (taken, given), strict=True
        ):
            point_id, q_mvar = converter_id(line, end), _drawn_mvar(converter, at, p_mw, current)
            network.add_point(point_id, at.bus_id, "interconnector", p_mw=0.0, q_mvar=-q_mvar)
            if is_on:
                network.open_mvar.add(point_id)
    network.inventory[DcLine.noun] = len(case.dc_lines)


def _current_ka(case: Case, line: DcLine) -> float:
    """The DC current that meets the line's order."""
    if line.status == _CURRENT_ORDER:
        return abs(line.order) / 1000
    if not line.order:
        return 0.0
    # MW = (VSCHD + ohms · current) · current, at the end where the order holds.
    ohms = (line.r_ohm if line.order > 0 else 0.0) - line.compounding_ohm
    discriminant = line.scheduled_kv**2 + 4 * ohms * abs(line.order)
    if line.scheduled_kv <= 0 or discriminant < 0:
        raise case.error(line, f"{line.label} cannot carry its SETVL at its VSCHD")
    return 2 * abs(line.order) / (line.scheduled_kv + sqrt(discriminant))


def _drawn_mvar(converter: Converter, at: Connection, p_mw: float, current: float) -> float:
    """The Mvar that a converter draws while it passes `p_mw` at `current` kA.

    α is the firing or extinction angle that the MW call for, kept within its limits. With the
    overlap μ, Q = P · (2μ + sin 2α − sin 2(α + μ)) ÷ (cos 2α − cos 2(α + μ)). Without overlap, Q =
    P · tan α.
    """
    least, most = radians(converter.min_angle_deg), radians(converter.max_angle_deg)
    valve_kv = at.vm_pu * converter.base_kv * converter.ratio / (converter.tap or 1.0)
    no_load_mw = converter.bridges * _BRIDGE_RATIO * valve_kv * current
    if no_load_mw <= 0:
        return p_mw * tan(least)
    # cos α − cos (α + μ), where μ is the overlap.
    drop = sqrt(2) * current * converter.x_ohm / valve_kv
    angle = max(min(acos(max(min(p_mw / no_load_mw + drop / 2, 1), -1)), most), least)
    if drop <= 0:
        return p_mw * tan(angle)
    overlap_end = acos(max(cos(angle) - drop, 0))
    if overlap_end <= angle:
        return 0.0
    rise = 2 * (overlap_end - angle) + sin(2 * angle) - sin(2 * overlap_end)
    return p_mw * rise / (cos(2 * angle) - cos(2 * overlap_end))
