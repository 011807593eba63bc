"""Equipment that a snapshot has and the master data lacks.

What carries MW needs an owner or a payer, and is named. The rest bears on no cost, and is taken into
its bus so that the flows stay right: a closed switch joins its buses, and the Mvar of a dead-end line
or of a point without MW become a shunt. So does an estimator's residual, whose id is new each time.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from gridtoll.network.joined import joined_groups
from gridtoll.network.snapshots.record import Branch, Snapshot
from gridtoll.network.state import NO_FLOW_MW


@dataclass(frozen=True)
class Reduced:
    """A snapshot's buses, once its unknown equipment is taken into them."""

    merged_into: dict[str, str]
    """For the buses that unknown switches join, the one that stands for them."""
    shunts: dict[str, complex]
    """By bus: MW drawn and Mvar injected at 1 p.u."""
    branches: list[str]
    """The unknown branches that carry power."""
    points: list[str]
    """The unknown points that have MW."""

    def bus(self, bus_id: str) -> str:
        """The bus that stands for this one, which is itself unless an unknown switch joins it."""
        return self.merged_into.get(bus_id, bus_id)


def reduced(
    snapshot: Snapshot, known_branches: Collection[str], unknown_points: Mapping[str, complex]
) -> Reduced:
    """Take a snapshot's unknown equipment into its buses, and name what cannot be.

    `unknown_points` has the MVA that each of them injects.
    """
    equipment = snapshot.equipment
    unknown = {
        name: branch
        for name, branch in equipment.branches.items()
        if branch.in_service and name not in known_branches
    }
    switches = [(branch.from_bus, branch.to_bus) for branch in unknown.values() if branch.is_switch]
    merged_into = {bus: min(group) for group in joined_groups(switches) for bus in group}
    reduction = Reduced(merged_into, defaultdict(complex), [], [])
    for name, bus in equipment.buses.items():
        if bus.shunt_mw or bus.shunt_mvar:
            reduction.shunts[reduction.bus(name)] += complex(bus.shunt_mw, bus.shunt_mvar)
    _take_in_points(snapshot, unknown_points, reduction)
    if lines := {name: branch for name, branch in unknown.items() if not branch.is_switch}:
        idle_points = unknown_points.keys() - set(reduction.points)
        reduction.branches.extend(_without_dead_ends(snapshot, lines, idle_points, reduction))
    return reduction


def _take_in_points(
    snapshot: Snapshot, unknown_points: Mapping[str, complex], reduction: Reduced
) -> None:
    """Make shunts of the residuals and of the points without MW, and name the other points.

    A shunt is stated at 1 p.u., so the power is divided by the square of the bus's voltage.
    """
    residuals = set(snapshot.residuals)
    for name, power in unknown_points.items():
        bus_id, is_residual = snapshot.equipment.points[name].bus_id, name in residuals
        if abs(power.real) > NO_FLOW_MW and not is_residual:
            reduction.points.append(name)
        elif power.imag or is_residual:
            magnitude = abs(snapshot.voltage(bus_id)) or 1.0
            shunt = complex(-power.real * is_residual, power.imag) / magnitude**2
            reduction.shunts[reduction.bus(bus_id)] += shunt


def _without_dead_ends(
    snapshot: Snapshot, lines: dict[str, Branch], idle_points: set[str], reduction: Reduced
) -> list[str]:
    """The unknown `lines` that lead somewhere. The others' Mvar go to the buses that feed them.

    A dead end is a bus with one branch and nothing that has MW. Removing its line may make another.
    """
    equipment = snapshot.equipment
    attached: dict[str, set[str]] = defaultdict(set)
    for name, branch in equipment.branches.items():
        if branch.in_service and reduction.bus(branch.from_bus) != reduction.bus(branch.to_bus):
            attached[reduction.bus(branch.from_bus)].add(name)
            attached[reduction.bus(branch.to_bus)].add(name)
    in_use = {
        reduction.bus(point.bus_id)
        for name, point in equipment.points.items()
        if name not in idle_points
    }
    in_use |= {bus for bus, shunt in reduction.shunts.items() if shunt.real}
    left, waiting = dict(lines), sorted(attached.keys() - in_use)
    while waiting:
        far = waiting.pop()
        if far in in_use or len(attached[far]) != 1 or (name := min(attached[far])) not in left:
            continue
        line = left.pop(name)
        (near,) = {reduction.bus(line.from_bus), reduction.bus(line.to_bus)} - {far}
        charging = (line.b_pu + line.b_from_pu + line.b_to_pu) * snapshot.base_mva
        reduction.shunts[near] += reduction.shunts.pop(far, 0j) + 1j * charging
        attached[far].remove(name)
        attached[near].remove(name)
        waiting.append(near)
    return list(left)
