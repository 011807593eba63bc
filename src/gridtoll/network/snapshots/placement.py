"""Places a snapshot's equipment among the master data's rows and buses."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from gridtoll.kernels import Ints
from gridtoll.network.formats.network import OPEN_END
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.bus_names import BusNames, Terminal, bus_names
from gridtoll.network.snapshots.record import Branch, Point, Snapshot
from gridtoll.network.snapshots.unknown import Reduced, reduced
from gridtoll.network.topology import components

Problem = Literal[
    "unknown_branch", "unknown_point", "other_kind", "several_buses", "reversed", "moved"
]


class Identified(NamedTuple):
    """One file's snapshot, with the master data's id for each element that has one."""

    snapshot: Snapshot
    branch_ids: Mapping[str, str]
    point_ids: Mapping[str, str]
    unknown_points: Mapping[str, complex]
    """The MVA that each point without such an id injects."""
    outdated_branches: Collection[str] = ()
    """Those that the master data has changed or ended since, and which are passed over."""


class Misfit(NamedTuple):
    """An element of a snapshot that does not fit the master data as it stands."""

    problem: Problem
    element_id: str
    """As the file has it."""
    file: int
    """Its place among the instant's files."""


@dataclass(frozen=True)
class Placement:
    """Buses bear their names in the period's network. Keys are positions in the master data."""

    names: BusNames
    branches: dict[int, Branch]
    """In the master data's direction, and on its base."""
    open_ends: dict[int, str]
    """For a branch that is open at one end, the column of that end."""
    points: dict[int, Point]
    shunts: dict[str, complex]
    """By bus: MW drawn and Mvar injected at 1 p.u."""
    voltages: dict[str, complex]
    slack_buses: list[str]
    misfits: list[Misfit]


class _File(NamedTuple):
    number: int
    identified: Identified
    reduced: Reduced


class _Source(NamedTuple):
    """Where a row of the master data is found."""

    file: int
    name: str


def place(identified: list[Identified], master: Grid) -> Placement:
    """Several files are parts of one network."""
    files = [
        _File(
            number,
            one,
            reduced(one.snapshot, {*one.branch_ids, *one.outdated_branches}, one.unknown_points),
        )
        for number, one in enumerate(identified)
    ]
    branches, sources, misfits = _branches(files, master)
    point_sources = {
        master.points.position[point_id]: _Source(file.number, name)
        for file in reversed(files)
        for name, point_id in reversed(list(file.identified.point_ids.items()))
    }
    points = {i: _point(files[source.file], source.name) for i, source in point_sources.items()}
    names = _names(files, branches, points, master)
    for position in _reversed(branches, names, master):
        branches[position] = branches[position].reversed()
        misfits.append(Misfit("reversed", sources[position].name, sources[position].file))
    misfits += [*_unknown(files), *_at_several_buses(files, names)]
    is_moved = partial(_is_moved, names, master)
    moved = [
        point_sources[i] for i, one in points.items() if is_moved(one.bus_id, master.point_bus[i])
    ]
    moved += [
        sources[i]
        for i, one in branches.items()
        if one.in_service
        and not master.is_unplaced[i]
        and (is_moved(one.from_bus, master.from_bus[i]) or is_moved(one.to_bus, master.to_bus[i]))
    ]
    misfits += [Misfit("moved", source.name, source.file) for source in moved]
    name = names.name
    return Placement(
        names=names,
        branches={
            position: branch._replace(from_bus=name[branch.from_bus], to_bus=name[branch.to_bus])
            for position, branch in branches.items()
        },
        open_ends={
            position: "from_bus" if branch.from_bus.endswith(OPEN_END) else "to_bus"
            for position, branch in branches.items()
            if branch.from_bus.endswith(OPEN_END) or branch.to_bus.endswith(OPEN_END)
        },
        points={i: point._replace(bus_id=name[point.bus_id]) for i, point in points.items()},
        shunts=_shunts(files, names),
        voltages={
            name[file.reduced.bus(bus)]: file.identified.snapshot.voltage(bus)
            for file in files
            for bus in file.identified.snapshot.voltages
            if file.reduced.bus(bus) in name
        },
        slack_buses=_slack_buses(files, names, master),
        misfits=misfits,
    )


def _branches(
    files: list[_File], master: Grid
) -> tuple[dict[int, Branch], dict[int, _Source], list[Misfit]]:
    """Of several records for one row, the first that is in service counts. Two files may both have
    a tie line, but within one file a second is other equipment."""
    branches, sources, misfits = dict[int, Branch](), dict[int, _Source](), list[Misfit]()
    for number, identified, own in files:
        snapshot = identified.snapshot
        for name, branch_id in identified.branch_ids.items():
            position, branch = (
                master.branches.position[branch_id],
                snapshot.equipment.branches[name],
            )
            if (branch.kind == "hvdc") != master.is_hvdc[position]:
                misfits += [Misfit("other_kind", name, number)] * branch.in_service
            elif position in branches and branches[position].in_service:
                is_second = branch.in_service and sources[position].file == number
                misfits += [Misfit("unknown_branch", name, number)] * is_second
            else:
                if own.merged_into:
                    branch = branch._replace(
                        from_bus=own.bus(branch.from_bus), to_bus=own.bus(branch.to_bus)
                    )
                branches[position] = branch.rebased(master.base_mva / snapshot.base_mva)
                sources[position] = _Source(number, name)
    return branches, sources, misfits


def _point(file: _File, name: str) -> Point:
    point = file.identified.snapshot.equipment.points[name]
    return point._replace(bus_id=file.reduced.bus(point.bus_id))


def _names(
    files: list[_File], branches: dict[int, Branch], points: dict[int, Point], master: Grid
) -> BusNames:
    terminals, new_branches = list[Terminal](), []
    references = {master.buses.ids[i] for i in master.references}
    for position, point in sorted(points.items()):
        usual_bus = master.points["bus_id"][position]
        terminals.append(
            Terminal(point.bus_id, usual_bus, usual_bus in references and not point.is_load)
        )
    usual_from, usual_to = master.branches["from_bus"], master.branches["to_bus"]
    for position, branch in sorted(branches.items()):
        if master.is_unplaced[position]:
            new_branches.append((branch.from_bus, branch.to_bus))
        else:
            terminals.append(Terminal(branch.from_bus, usual_from[position]))
            terminals.append(Terminal(branch.to_bus, usual_to[position]))
    file_of_bus = {
        bus: file.number for file in files for bus in file.identified.snapshot.equipment.buses
    }
    return bus_names(terminals, new_branches, master.buses.position, file_of_bus)


def _reversed(branches: dict[int, Branch], names: BusNames, master: Grid) -> list[int]:
    usual_from, usual_to = master.branches["from_bus"], master.branches["to_bus"]
    return [
        position
        for position, branch in branches.items()
        if names.site_of(branch.from_bus) == usual_to[position] != usual_from[position]
        and names.site_of(branch.to_bus) == usual_from[position]
    ]


def _is_moved(names: BusNames, master: Grid, bus: str, usual_position: int) -> bool:
    """Whether a snapshot's bus is no part or merger of the usual one, nor a busbar beside it."""
    usual_bus, site = master.buses.ids[usual_position], names.site_of(bus)
    if site == usual_bus or names.name[bus] == names.now(usual_bus):
        return False
    switchyard = _switchyards(master)
    return bool(switchyard[master.buses.position[site]] != switchyard[usual_position])


@lru_cache(maxsize=2)
def _switchyards(master: Grid) -> Ints:
    """[bus] Its group of buses that switches can join."""
    return components(master, master.x_pu == 0)


def _unknown(files: list[_File]) -> Iterator[Misfit]:
    for file in files:
        yield from (Misfit("unknown_branch", name, file.number) for name in file.reduced.branches)
        yield from (Misfit("unknown_point", name, file.number) for name in file.reduced.points)


def _at_several_buses(files: list[_File], names: BusNames) -> Iterator[Misfit]:
    """tags.csv can add up several of a file's points, but a point is at one bus."""
    for file in files:
        first_of: dict[str, str] = {}
        for name, point_id in file.identified.point_ids.items():
            if (first := first_of.setdefault(point_id, name)) != name:
                buses = (_point(file, either).bus_id for either in (first, name))
                if len({names.name.get(bus) for bus in buses}) > 1:
                    yield Misfit("several_buses", name, file.number)


def _shunts(files: list[_File], names: BusNames) -> dict[str, complex]:
    shunts = dict.fromkeys([*names.name.values(), *names.merged], 0j)
    for file in files:
        for bus, shunt in file.reduced.shunts.items():
            if bus in names.name:
                shunts[names.name[bus]] += shunt
    return shunts


def _slack_buses(files: list[_File], names: BusNames, master: Grid) -> list[str]:
    """A file's own order counts. That of several files must not, so there the master data's come first."""
    buses = (file.reduced.bus(bus) for file in files for bus in file.identified.snapshot.references)
    slacks = [names.name[bus] for bus in buses if bus in names.name]
    usual = {master.buses.ids[i] for i in master.references}
    return slacks if len(files) == 1 else sorted(slacks, key=lambda bus: (bus not in usual, bus))
