"""Lines, system switching devices and the switches of substations."""

from typing import NamedTuple

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import Buses, Connection, branch_state
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.device_records import NodeSwitch
from gridtoll.network.formats.psse.format_1 import record_addition, record_changes, was_left_out
from gridtoll.network.formats.psse.ids import as_id, id_of
from gridtoll.network.formats.psse.records import Line


class _PiModel(NamedTuple):
    """A line's series impedance and its shunt admittance at each end, in p.u."""

    impedance: complex
    """As the file has it. The row's is this divided by `tap`."""
    at_from: complex
    at_to: complex
    tap: float


def add_lines(case: Case, buses: Buses, network: Network) -> None:
    for line in case.lines:
        branch_id, is_new = id_of(line), was_left_out(case, line)
        start, end = ends = buses.connect(line, is_new)
        state = branch_state(bool(line.status), start, end)
        impedance, at_from, at_to, tap = _pi_model(case, line, start, end)
        network.add_branch(
            branch_id,
            start.bus_id,
            end.bus_id,
            state.open_end,
            r_pu=impedance.real / tap,
            x_pu=impedance.imag / tap,
            g_from_pu=at_from.real,
            b_from_pu=at_from.imag,
            g_to_pu=at_to.real,
            b_to_pu=at_to.imag,
            tap=tap,
            in_service=state.in_service,
            capacity_mw=line.rating_mva if line.rating_mva > 0 else None,
        )
        record_changes(network, branch_id, bool(line.status), state, ends)
        if is_new:
            record_addition(network, branch_id)
        if not impedance.imag:
            network.corrected.add(branch_id)
        if line.bypass and state.in_service:
            network.unmodelled.append(f"bypassed {line.label}")
    network.inventory["line"] = len(case.lines)


def _pi_model(case: Case, line: Line, start: Connection, end: Connection) -> _PiModel:
    """A line's π model, in the form in which workspaces hold its row.

    Between unlike base voltages the row has their ratio t as its tap, and the impedance z ÷ t. Its
    shunts make up for that, so that the admittances between the buses are the same:
    (y_from + 1/z) t² − t/z at the from end, and y_to + (1 − t)/z at the to end.
    """
    is_tie = start.is_live and end.is_live and _is_zero_impedance(case, line, start, end)
    impedance = 0j if is_tie else complex(line.r_pu, line.x_pu)
    at_from = complex(line.g_from_pu, line.b_from_pu + line.charging_pu / 2)
    at_to = complex(line.g_to_pu, line.b_to_pu + line.charging_pu / 2)
    tap = (end.bus.base_kv or 1.0) / (start.bus.base_kv or 1.0) if impedance.imag else 1.0
    if tap != 1:
        at_from = (at_from + 1 / impedance) * tap**2 - tap / impedance
        at_to += (1 - tap) / impedance
    return _PiModel(impedance, at_from, at_to, tap)


def _have_one_voltage(start: Connection, end: Connection) -> bool:
    return (start.bus.vm_pu, start.bus.angle_deg) == (end.bus.vm_pu, end.bus.angle_deg)


def _is_zero_impedance(case: Case, line: Line, start: Connection, end: Connection) -> bool:
    """Whether a line was solved as one of zero impedance, as PSS/E does below its threshold.

    Other programs solve such a line with its reactance, so the voltages must bear it out.
    """
    is_short = line.r_pu == 0 and abs(line.x_pu) <= case.zero_impedance_pu
    return is_short and not case.is_flat and _have_one_voltage(start, end)


def add_switches(case: Case, buses: Buses, network: Network) -> None:
    """Add the substations' switches and the system switching devices as branches.

    A device keeps its reactance only if the file's solution has unlike voltages at its ends.
    """
    _add_node_switches(case, buses, network)
    for device in case.switching_devices:
        start, end = buses.connect(device, is_new=True)
        state = branch_state(bool(device.status), start, end)
        is_closed = state.in_service and not state.open_end
        has_reactance = is_closed and not case.is_flat and not _have_one_voltage(start, end)
        network.add_branch(
            id_of(device),
            start.bus_id,
            end.bus_id,
            x_pu=device.x_pu if has_reactance else 0.0,
            in_service=is_closed,
            capacity_mw=device.rating_mva if device.rating_mva > 0 else None,
        )
        record_addition(network, id_of(device))
        network.switches.add(id_of(device))
    network.inventory["switching device"] = len(case.switching_devices) + len(case.node_switches)


def _add_node_switches(case: Case, buses: Buses, network: Network) -> None:
    """Add the switches of the levels that are modelled by nodes, and those between two buses.

    Any other switch is within a bus, and has its effect through `Buses`.
    """

    def position(switch: NodeSwitch) -> tuple[int, str]:
        one, other = buses.substations.ends(switch)
        return one.bus, f"{one.number}-{other.number}-{switch.name}"

    for switch in sorted(case.node_switches, key=position):
        one, other = buses.substations.ends(switch)
        level = buses.levels.get(one.bus)
        if not level and one.bus == other.bus:
            continue
        prefix = level or f"Sub{switch.substation}"
        branch_id = as_id(f"{prefix}-Sw-{one.number}-{other.number}-{switch.name}")
        start, end = (buses.at_node(node, is_new=not level) for node in (one, other))
        is_closed = buses.substations.is_closed(switch)
        if not level:
            is_closed = is_closed and start.is_in_service and end.is_in_service
        network.add_branch(branch_id, start.bus_id, end.bus_id, x_pu=0.0, in_service=is_closed)
        network.switches.add(branch_id)
        if not level or is_closed != (switch.status == 1):
            network.corrected.add(branch_id)
