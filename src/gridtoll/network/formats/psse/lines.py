"""Lines, system switching devices and the switches of substations."""

from gridtoll.network.formats.network import Network
from gridtoll.network.formats.psse.buses import BranchState, Buses, Connection, branch_state
from gridtoll.network.formats.psse.case import Case
from gridtoll.network.formats.psse.device_records import NodeSwitch
from gridtoll.network.formats.psse.ids import as_id, id_of
from gridtoll.network.formats.psse.records import Branch, Line

_VERSIONS_OF_FORMAT_1 = (32, 33, 35)


def was_left_out(case: Case, branch: Branch) -> bool:
    """Lake format 1 lacked a branch with a minus for its metered end."""
    is_marked = min(branch.from_bus, branch.to_bus) < 0
    return is_marked and int(case.header.version) in _VERSIONS_OF_FORMAT_1


def record_changes(
    network: Network, branch_id: str, is_on: bool, state: BranchState, ends: list[Connection]
) -> None:
    """Lake format 1 went by the status alone, and between nodes not even by that. It had no split
    buses either."""
    was_in_service = is_on or all(end.is_node for end in ends)
    has_moved = any(end.is_split_off for end in ends)
    if has_moved or was_in_service != (state.in_service and not state.open_end):
        network.corrected.add(branch_id)


def record_addition(network: Network, branch_id: str) -> None:
    """A branch that lake format 1 lacked has no asset row in the workspaces of that time."""
    network.corrected.add(branch_id)
    network.added.add(branch_id)


def add_lines(case: Case, buses: Buses, network: Network) -> None:
    for line in case.lines:
        branch_id, is_new = id_of(line), was_left_out(case, line)
        start, end = ends = buses.connect(line, is_new)
        state = branch_state(bool(line.status), start, end)
        is_tie = start.is_live and end.is_live and _is_zero_impedance(case, line, start, end)
        impedance = 0j if is_tie else complex(line.r_pu, line.x_pu)
        at_from = complex(line.g_from_pu, line.b_from_pu + line.charging_pu / 2)
        at_to = complex(line.g_to_pu, line.b_to_pu + line.charging_pu / 2)
        # Between unlike base voltages the row has a tap, and shunts that make up for it. The
        # admittances are the same; workspaces hold the row in this form.
        tap = (end.bus.base_kv or 1.0) / (start.bus.base_kv or 1.0) if impedance.imag else 1.0
        if tap != 1:
            at_from = (at_from + 1 / impedance) * tap**2 - tap / impedance
            at_to += (1 - tap) / impedance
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


def _have_one_voltage(start: Connection, end: Connection) -> bool:
    return (start.bus.vm_pu, start.bus.angle_deg) == (end.bus.vm_pu, end.bus.angle_deg)


def _is_zero_impedance(case: Case, line: Line, start: Connection, end: Connection) -> bool:
    """Other programs solve such a line with its reactance, so the voltages must bear it out."""
    is_short = line.r_pu == 0 and abs(line.x_pu) <= case.zero_impedance_pu
    return is_short and not case.is_flat and _have_one_voltage(start, end)


def add_switches(case: Case, buses: Buses, network: Network) -> None:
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
    """Elsewhere than among nodes, a switch within a bus has its effect through `Buses`."""

    def position(switch: NodeSwitch) -> tuple[int, str]:
        one, other = buses.substations.ends(switch)
        return one.bus, f"{one.number}-{other.number}-{switch.name}"

    for switch in sorted(case.node_switches, key=position):
        one, other = buses.substations.ends(switch)
        level = buses.levels.get(one.bus)
        if not level and one.bus == other.bus:
            continue
        owner = level or f"Sub{switch.substation}"
        branch_id = as_id(f"{owner}-Sw-{one.number}-{other.number}-{switch.name}")
        start, end = (buses.at_node(node, is_new=not level) for node in (one, other))
        is_closed = buses.substations.is_closed(switch)
        if not level:
            is_closed = is_closed and start.is_in_service and end.is_in_service
        network.add_branch(branch_id, start.bus_id, end.bus_id, x_pu=0.0, in_service=is_closed)
        network.switches.add(branch_id)
        if not level or is_closed != (switch.status == 1):
            network.corrected.add(branch_id)
