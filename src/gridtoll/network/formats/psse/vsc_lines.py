"""VSC DC lines. One converter holds the DC voltage, and the other the MW at its AC bus."""

from math import sqrt

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import Buses
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.dc_lines import add_link
from gridtoll.network.formats.psse.device_records import VscConverter, VscLine
from gridtoll.network.formats.psse.ids import converter_id
from gridtoll.network.formats.psse.injections import mvar_at

# What a converter holds: a value of `dc_control`, and one of `ac_control`.
_MW = 2
_AC_VOLTAGE = 1
# The losses depend so little on the current that a few rounds settle both.
_ROUNDS = 20


def add_vsc_lines(case: Case, buses: Buses, network: Network) -> None:
    """Add each line as an HVDC branch for its MW, with a point at each end for the converter's
    Mvar."""
    for line in case.vsc_lines:
        ends = buses.connect(line)
        running = [
            bool(line.status and converter.dc_control) and at.is_live
            for converter, at in zip(line.converters, ends, strict=True)
        ]
        drawn = _drawn_mw(line) if all(running) else None
        add_link(network, line, ends, drawn)
        if all(running) and drawn is None:
            network.unmodelled.append(f"{line.label} ({line.place}: its set points give no flow)")
        for end, at, converter, is_on, p_mw in zip(
            ("from", "to"), ends, line.converters, running, drawn or (0.0, 0.0), strict=True
        ):
            point_id, regulates = converter_id(line, end), converter.ac_control == _AC_VOLTAGE
            set_point = buses.set_point(at, converter.ac_set_point, converter.regulated_bus)
            limits = converter.q_min_mvar, converter.q_max_mvar
            network.add_point(
                point_id,
                at.bus_id,
                "interconnector",
                mvar_limits=(min(limits), max(limits)) if regulates else None,
                p_mw=0.0,
                q_mvar=0.0 if regulates else mvar_at(-p_mw, converter.ac_set_point),
                vm_pu=set_point if is_on and regulates else 0,
            )
            if is_on and regulates:
                network.open_mvar.add(point_id)
    network.inventory[VscLine.noun] = len(case.vsc_lines)


def _drawn_mw(line: VscLine) -> tuple[float, float] | None:
    """What the line takes from the bus of each converter, or None if its set points give no flow.

    One converter holds the DC voltage U. The other needs P, which is its order and its loss, so the
    current solves U · I − R · I² = P. The first then draws U · I and its own loss.
    """
    first, second = line.converters
    if first.dc_control == second.dc_control == _MW:
        fed = first.dc_set_point, second.dc_set_point
        return (-first.dc_set_point, -second.dc_set_point) if sum(fed) <= 0 <= max(fed) else None
    ordering, holding = (first, second) if first.dc_control == _MW else (second, first)
    if ordering.dc_control != _MW or holding.dc_set_point <= 0:
        return None
    # The current flows to the converter with the order, whose DCSET is what it feeds its bus.
    dc_kv, current_ka = holding.dc_set_point, 0.0
    for _ in range(_ROUNDS):
        arriving_mw = ordering.dc_set_point + _loss_mw(ordering, current_ka)
        discriminant = dc_kv**2 - 4 * line.r_ohm * arriving_mw
        if discriminant < 0:
            return None
        current_ka = 2 * arriving_mw / (dc_kv + sqrt(discriminant))
    at_order, at_other = -ordering.dc_set_point, dc_kv * current_ka + _loss_mw(holding, current_ka)
    return (at_order, at_other) if first is ordering else (at_other, at_order)


def _loss_mw(converter: VscConverter, current_ka: float) -> float:
    """A converter's loss: a fixed part and one that rises with the current, but at least its
    minimum."""
    loss_kw = converter.fixed_loss_kw + converter.loss_kw_per_ampere * abs(current_ka) * 1000
    return max(loss_kw, converter.min_loss_kw) / 1000
