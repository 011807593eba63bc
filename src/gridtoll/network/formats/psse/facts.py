"""FACTS devices: a shunt element that holds a voltage, and perhaps a series element."""

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import Buses, Connection
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.dc_lines import add_link
from gridtoll.network.formats.psse.device_records import FactsDevice
from gridtoll.network.formats.psse.format_1 import record_addition
from gridtoll.network.formats.psse.ids import id_of

# Values of MODE.
_SET_FLOW, _BYPASSED, _SET_IMPEDANCE = 1, 2, 3
# The two halves of an interline controller, each with a set flow.
_MASTER, _SLAVE = 5, 6


def add_facts_devices(case: Case, buses: Buses, network: Network) -> None:
    """Add each device's shunt element as a point, and its series element as a branch."""
    for device in case.facts_devices:
        ends = buses.connect(device, is_new=bool(device.terminal_bus))
        is_on = bool(device.status) and all(at.is_live for at in ends)
        if device.terminal_bus and is_on and not _is_modelled(case, device):
            network.unmodelled.append(f"{device.label} in mode {device.status}")
            continue
        _add_shunt(network, buses, device, ends[0], is_on)
        if device.terminal_bus:
            _add_series(network, device, ends, is_on)
        network.inventory[FactsDevice.noun] += 1


def _is_modelled(case: Case, device: FactsDevice) -> bool:
    """Whether the file tells enough of a series device in this mode.

    With a set series voltage the file states no flow. The halves of an interline controller
    exchange MW that it does not state either, but those cancel at a common sending bus.
    """
    if device.status not in (_MASTER, _SLAVE):
        return device.status in (_SET_FLOW, _BYPASSED, _SET_IMPEDANCE)
    modes = [
        other.status for other in case.facts_devices if other.sending_bus == device.sending_bus
    ]
    return modes.count(_MASTER) == modes.count(_SLAVE)


def _add_shunt(
    network: Network, buses: Buses, device: FactsDevice, at: Connection, is_on: bool
) -> None:
    """Add the point at the sending bus, which has Mvar and no MW."""
    point_id = id_of(device, "from" if device.terminal_bus else "")
    limit = abs(device.shunt_limit_mva)
    regulates = is_on and limit > 0 and device.status not in (_MASTER, _SLAVE)
    network.add_point(
        point_id,
        at.bus_id,
        "interconnector" if device.terminal_bus else "generator",
        # The point of a series device has the series element's Mvar too, which have no limit.
        mvar_limits=None if device.terminal_bus else (-limit, limit),
        p_mw=0.0,
        q_mvar=-device.q_mvar if is_on and _has_set_flow(device) else 0.0,
        vm_pu=buses.set_point(at, device.set_point_pu, device.regulated_bus) if regulates else 0,
    )
    if regulates or (is_on and _has_set_flow(device)):
        network.open_mvar.add(point_id)


def _has_set_flow(device: FactsDevice) -> bool:
    return bool(device.terminal_bus) and device.status not in (_BYPASSED, _SET_IMPEDANCE)


def _add_series(network: Network, device: FactsDevice, ends: list[Connection], is_on: bool) -> None:
    """Add the series element, and a point for its Mvar at the terminal bus.

    With a set flow it is an HVDC branch. Otherwise it is a line, with no impedance if it is
    bypassed.
    """
    start, end = ends
    if _has_set_flow(device):
        add_link(network, device, ends, (device.p_mw, -device.p_mw) if is_on else None)
    else:
        impedance = complex(device.r_pu, device.x_pu) if device.status == _SET_IMPEDANCE else 0j
        network.add_branch(
            id_of(device),
            start.bus_id,
            end.bus_id,
            r_pu=impedance.real,
            x_pu=impedance.imag,
            in_service=is_on,
        )
    record_addition(network, id_of(device))
    q_mvar = device.q_mvar if is_on and _has_set_flow(device) else 0.0
    network.add_point(id_of(device, "to"), end.bus_id, "interconnector", p_mw=0.0, q_mvar=q_mvar)
    # The master's exchange of MW settles the slave's Mvar, whatever its QDES.
    if is_on and device.status == _SLAVE:
        network.open_mvar.add(id_of(device, "to"))
