"""Places a snapshot's equipment among the master data's rows and buses."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from operator import attrgetter
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from gridtoll.kernels import Floats, Ints
from gridtoll.network.formats.network import OPEN_END
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.bus_names import BusNames, Terminals, bus_names
from gridtoll.network.snapshots.record import Branch, Point, Snapshot
from gridtoll.network.snapshots.unknown import Reduced, reduced
from gridtoll.network.topology import components

# How an element can fail to fit the master data:
#   unknown_branch, unknown_point   it carries power, and has no row there
#   other_kind                      it is an HVDC link in only one of the two
#   several_buses                   tags.csv adds it to a point that is at another bus
#   reversed                        its from and to ends are swapped
#   moved                           it is at a bus of another switchyard
Problem = Literal[
    "unknown_branch", "unknown_point", "other_kind", "several_buses", "reversed", "moved"
]
_Element = TypeVar("_Element", Branch, Point)


class IdentifiedSnapshot(NamedTuple):
    """One file's snapshot, with the master data's id for each element that has one."""

    snapshot: Snapshot
    branch_ids: Mapping[str, str]
    """The master data's id of each branch, by the file's. `point_ids` is the same for points."""
    point_ids: Mapping[str, str]
    unknown_points: Mapping[str, complex]
    """The MVA that each point without such an id injects."""
    outdated_branches: Collection[str] = ()
    """The branches that the master data has changed or ended since, and which are passed over."""


class Misfit(NamedTuple):
    """An element of a snapshot that does not fit the master data as it stands."""

    problem: Problem
    element_id: str
    """Its id in the file."""
    file: int
    """The file's place among those of its instant."""


@dataclass(frozen=True)
class Placement:
    """One instant's equipment, by its positions in the master data and at the period's buses."""

    names: BusNames
    branches: dict[int, Branch]
    """The branches that the snapshot has, in the master data's direction and on its base."""
    open_ends: dict[int, str]
    """For each branch that is open at one end, the column of that end: "from_bus" or "to_bus"."""
    points: dict[int, Point]
    shunts: dict[str, complex]
    """By bus: MW drawn and Mvar injected at 1 p.u."""
    voltages: dict[str, complex]
    """By bus: the solved voltage in p.u., if voltages were asked for."""
    slack_buses: list[str]
    misfits: list[Misfit]

    @cached_property
    def positions(self) -> Ints:
        """[placed branch] Its position in the master data, in the order of `branches`."""
        return np.fromiter(self.branches, np.int64, len(self.branches))

    def numbers(self, column: str) -> Floats:
        """[placed branch] One of its columns, in the order of `positions`."""
        return np.array(list(map(attrgetter(column), self.branches.values())), float)


class _File(NamedTuple):
    """One of an instant's files, with its unknown equipment taken into its buses."""

    number: int
    identified: IdentifiedSnapshot
    reduced: Reduced


@dataclass
class _Known(Generic[_Element]):
    """The snapshot's branches or points that the master data has, by their positions there. Their
    buses are still the snapshot's."""

    elements: dict[int, _Element] = field(default_factory=dict)
    files: dict[int, int] = field(default_factory=dict)
    """The number of the file in which each is found."""
    names: dict[int, str] = field(default_factory=dict)
    """The id of each in that file."""
    misfits: list[Misfit] = field(default_factory=list)

    def add(self, position: int, element: _Element, file: int, name: str) -> None:
        self.elements[position], self.files[position], self.names[position] = element, file, name

    def misfit(self, position: int, problem: Problem) -> Misfit:
        return Misfit(problem, self.names[position], self.files[position])


def place(identified: list[IdentifiedSnapshot], master: Grid, *, with_voltages: bool) -> Placement:
    """Place the equipment of one instant's snapshots. Several files are parts of one network."""
    files = [_File(number, one, _reduced(one)) for number, one in enumerate(identified)]
    known_branches, known_points = _known_branches(files, master), _known_points(files, master)
    branches, points = known_branches.elements, known_points.elements
    names = _name_buses(files, branches, points, master)
    misfits = [*known_branches.misfits, *_unknown(files), *_at_several_buses(files, names)]
    for position in _reversed(branches, names, master):
        branches[position] = branches[position].reversed()
        misfits.append(known_branches.misfit(position, "reversed"))
    misfits += _moved(known_branches, known_points, names, master)
    open_ends = _rename_ends(branches, names)
    return Placement(
        names=names,
        branches=branches,
        open_ends=open_ends,
        points=_at_named_buses(points, names),
        shunts=_shunts(files, names),
        voltages=_voltages(files, names) if with_voltages else {},
        slack_buses=_slack_buses(files, names, master),
        misfits=misfits,
    )


def _reduced(file: IdentifiedSnapshot) -> Reduced:
    return reduced(file.snapshot, {*file.branch_ids, *file.outdated_branches}, file.unknown_points)


def _known_branches(files: list[_File], master: Grid) -> _Known[Branch]:
    """The files' branches that have a row in the master data, on its base.

    Of several records for one row, the first that is in service counts. Two files may both have a
    tie line, but within one file a second is other equipment.
    """
    known = _Known[Branch]()
    is_hvdc, positions = master.is_hvdc.tolist(), master.branches.position
    for file in files:
        snapshot, merged = file.identified.snapshot, file.reduced.merged_into
        listed, ratio = snapshot.equipment.branches, master.base_mva / snapshot.base_mva
        for name, branch_id in file.identified.branch_ids.items():
            position, branch = positions[branch_id], listed[name]
            if (branch.kind == "hvdc") != is_hvdc[position]:
                if branch.in_service:
                    known.misfits.append(Misfit("other_kind", name, file.number))
            elif position in known.elements and known.elements[position].in_service:
                if branch.in_service and known.files[position] == file.number:
                    known.misfits.append(Misfit("unknown_branch", name, file.number))
            else:
                if merged:
                    bus = file.reduced.bus
                    branch = branch._replace(
                        from_bus=bus(branch.from_bus), to_bus=bus(branch.to_bus)
                    )
                known.add(position, branch.rebased(ratio), file.number, name)
    return known


def _known_points(files: list[_File], master: Grid) -> _Known[Point]:
    """The files' points that have a row in the master data.

    Of several for one row, the first counts.
    """
    known, positions = _Known[Point](), master.points.position
    for file in files:
        for name, point_id in file.identified.point_ids.items():
            if (position := positions[point_id]) not in known.elements:
                known.add(position, _point(file, name), file.number, name)
    return known


def _point(file: _File, name: str) -> Point:
    """One of a file's points, at the bus that stands for its own."""
    point, merged = file.identified.snapshot.equipment.points[name], file.reduced.merged_into
    return point._replace(bus_id=merged[point.bus_id]) if point.bus_id in merged else point


def _name_buses(
    files: list[_File], branches: dict[int, Branch], points: dict[int, Point], master: Grid
) -> BusNames:
    """Name the snapshots' buses by their terminals: the points, and then the ends of the
    branches."""
    positions, usual_bus = sorted(points), master.points["bus_id"]
    buses = [points[i].bus_id for i in positions]
    usual = [usual_bus[i] for i in positions]
    references = {master.buses.ids[i] for i in master.references}
    slacks = frozenset(
        place
        for place, i in enumerate(positions)
        if usual[place] in references and not points[i].is_load
    )
    usual_from, usual_to = master.branches["from_bus"], master.branches["to_bus"]
    is_unplaced, new_branches = master.is_unplaced.tolist(), []
    for i in sorted(branches):
        ends = branches[i].from_bus, branches[i].to_bus
        if is_unplaced[i]:
            new_branches.append(ends)
        else:
            buses += ends
            usual += usual_from[i], usual_to[i]
    listed = (file.identified.snapshot.equipment.buses for file in files[1:])
    later_files = tuple(map(tuple, listed))
    return _cached_bus_names(
        Terminals(tuple(buses), tuple(usual), slacks), tuple(new_branches), later_files, master
    )


@lru_cache(maxsize=4)
def _cached_bus_names(
    terminals: Terminals,
    new_branches: tuple[tuple[str, str], ...],
    later_files: tuple[tuple[str, ...], ...],
    master: Grid,
) -> BusNames:
    """`bus_names`, remembered, since most snapshots are wired as the one before.

    `later_files` has the buses of each file but the first.
    """
    file_of_bus = {bus: number for number, buses in enumerate(later_files, 1) for bus in buses}
    return bus_names(terminals, new_branches, master.buses.position, file_of_bus)


def _reversed(branches: dict[int, Branch], names: BusNames, master: Grid) -> list[int]:
    """The positions of the branches that the snapshot has the other way round than the master
    data."""
    usual_from, usual_to, site = master.branches["from_bus"], master.branches["to_bus"], names.sites
    return [
        position
        for position, branch in branches.items()
        if site[branch.from_bus] == usual_to[position] != usual_from[position]
        and site[branch.to_bus] == usual_from[position]
    ]


def _moved(
    branches: _Known[Branch], points: _Known[Point], names: BusNames, master: Grid
) -> Iterator[Misfit]:
    """A misfit for each point and each live branch that has moved away from its usual bus."""
    is_moved, site = partial(_is_moved, names, master), names.sites
    usual_bus = master.points["bus_id"]
    usual_from, usual_to = master.branches["from_bus"], master.branches["to_bus"]
    for i, point in points.elements.items():
        if site[point.bus_id] != usual_bus[i] and is_moved(point.bus_id, master.point_bus[i]):
            yield points.misfit(i, "moved")
    for i, branch in branches.elements.items():
        if site[branch.from_bus] == usual_from[i] and site[branch.to_bus] == usual_to[i]:
            continue
        ends = ((branch.from_bus, master.from_bus[i]), (branch.to_bus, master.to_bus[i]))
        if branch.in_service and not master.is_unplaced[i] and any(is_moved(*end) for end in ends):
            yield branches.misfit(i, "moved")


def _is_moved(names: BusNames, master: Grid, bus: str, usual_position: int) -> bool:
    """Whether a snapshot's bus is no part or merger of the usual one, nor a busbar beside it."""
    usual_bus, site = master.buses.ids[usual_position], names.sites[bus]
    if site == usual_bus or names.name[bus] == names.current_name(usual_bus):
        return False
    switchyard = _switchyards(master)
    return bool(switchyard[master.buses.position[site]] != switchyard[usual_position])


@lru_cache(maxsize=2)
def _switchyards(master: Grid) -> Ints:
    """[bus] Its group of buses that switches can join."""
    return components(master, master.x_pu == 0)


def _unknown(files: list[_File]) -> Iterator[Misfit]:
    """A misfit for each element that carries power and has no row in the master data."""
    for file in files:
        yield from (Misfit("unknown_branch", name, file.number) for name in file.reduced.branches)
        yield from (Misfit("unknown_point", name, file.number) for name in file.reduced.points)


def _at_several_buses(files: list[_File], names: BusNames) -> Iterator[Misfit]:
    """A misfit for each point that tags.csv adds to one at another bus.

    Several of a file's points can add up to one of the master data's, but that is at one bus.
    """
    for file in files:
        first_of: dict[str, str] = {}
        for name, point_id in file.identified.point_ids.items():
            if (first := first_of.setdefault(point_id, name)) != name:
                buses = (_point(file, either).bus_id for either in (first, name))
                if len({names.name.get(bus) for bus in buses}) > 1:
                    yield Misfit("several_buses", name, file.number)


def _rename_ends(branches: dict[int, Branch], names: BusNames) -> dict[int, str]:
    """Give the branches' buses their names, in place, and return `Placement.open_ends`."""
    name, open_ends = names.name, {}
    for position, branch in branches.items():
        start, end = ends = branch.from_bus, branch.to_bus
        if not names.renamed.isdisjoint(ends):
            branches[position] = branch._replace(from_bus=name[start], to_bus=name[end])
            if start.endswith(OPEN_END):
                open_ends[position] = "from_bus"
            elif end.endswith(OPEN_END):
                open_ends[position] = "to_bus"
    return open_ends


def _at_named_buses(points: dict[int, Point], names: BusNames) -> dict[int, Point]:
    name, renamed = names.name, names.renamed
    return {
        position: point._replace(bus_id=name[point.bus_id]) if point.bus_id in renamed else point
        for position, point in points.items()
    }


def _voltages(files: list[_File], names: BusNames) -> dict[str, complex]:
    name = names.name
    return {
        name[file.reduced.bus(bus)]: file.identified.snapshot.voltage(bus)
        for file in files
        for bus in file.identified.snapshot.voltages
        if file.reduced.bus(bus) in name
    }


def _shunts(files: list[_File], names: BusNames) -> dict[str, complex]:
    """The shunt of every named bus, and 0 for each usual bus that has merged into another."""
    shunts = dict.fromkeys([*names.name.values(), *names.merged], 0j)
    for file in files:
        for bus, shunt in file.reduced.shunts.items():
            if bus in names.name:
                shunts[names.name[bus]] += shunt
    return shunts


def _slack_buses(files: list[_File], names: BusNames, master: Grid) -> list[str]:
    """The names of the files' reference buses.

    One file's own order counts. That of several files must not, so there the master data's come
    first.
    """
    buses = (file.reduced.bus(bus) for file in files for bus in file.identified.snapshot.references)
    slacks = [names.name[bus] for bus in buses if bus in names.name]
    usual = {master.buses.ids[i] for i in master.references}
    return slacks if len(files) == 1 else sorted(slacks, key=lambda bus: (bus not in usual, bus))
