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
    """The unknown ones that carry power."""
    points: list[str]
    """The unknown ones that have MW."""

    def bus(self, bus_id: str) -> str:
        return self.merged_into.get(bus_id, bus_id)


def reduced(
    snapshot: Snapshot, known_branches: Collection[str], unknown_points: Mapping[str, complex]
) -> Reduced:
    """`unknown_points` has the MVA that each injects."""
    equipment = snapshot.equipment
    unknown = {
        name: branch
        for name, branch in equipment.branches.items()
        if branch.in_service and name not in known_branches
    }
    switches = [(branch.from_bus, branch.to_bus) for branch in unknown.values() if branch.is_switch]
    merged_into = {bus: min(group) for group in joined_groups(switches) for bus in group}
    found = Reduced(merged_into, defaultdict(complex), [], [])
    for name, bus in equipment.buses.items():
        if bus.shunt_mw or bus.shunt_mvar:
            found.shunts[found.bus(name)] += complex(bus.shunt_mw, bus.shunt_mvar)
    residuals = set(snapshot.residuals)
    for name, power in unknown_points.items():
        bus_id = equipment.points[name].bus_id
        if abs(power.real) > NO_FLOW_MW and name not in residuals:
            found.points.append(name)
        elif power.imag or name in residuals:
            magnitude = abs(snapshot.voltage(bus_id)) or 1.0
            found.shunts[found.bus(bus_id)] += (
                complex(-power.real * (name in residuals), power.imag) / magnitude**2
            )
    if lines := {name: branch for name, branch in unknown.items() if not branch.is_switch}:
        idle_points = unknown_points.keys() - set(found.points)
        found.branches.extend(_without_dead_ends(snapshot, lines, idle_points, found))
    return found


def _without_dead_ends(
    snapshot: Snapshot, lines: dict[str, Branch], idle_points: set[str], found: Reduced
) -> list[str]:
    """Those of the lines that lead somewhere. The others' Mvar go to the buses that feed them."""
    equipment = snapshot.equipment
    attached: dict[str, set[str]] = defaultdict(set)
    for name, branch in equipment.branches.items():
        if branch.in_service and found.bus(branch.from_bus) != found.bus(branch.to_bus):
            attached[found.bus(branch.from_bus)].add(name)
            attached[found.bus(branch.to_bus)].add(name)
    in_use = {
        found.bus(p.bus_id) for name, p in equipment.points.items() if name not in idle_points
    }
    in_use |= {bus for bus, shunt in found.shunts.items() if shunt.real}
    left, waiting = dict(lines), sorted(attached.keys() - in_use)
    while waiting:
        far = waiting.pop()
        if far in in_use or len(attached[far]) != 1 or (name := min(attached[far])) not in left:
            continue
        line = left.pop(name)
        (near,) = {found.bus(line.from_bus), found.bus(line.to_bus)} - {far}
        charging = (line.b_pu + line.b_from_pu + line.b_to_pu) * snapshot.base_mva
        found.shunts[near] += found.shunts.pop(far, 0j) + 1j * charging
        attached[far].remove(name)
        attached[near].remove(name)
        waiting.append(near)
    return list(left)
