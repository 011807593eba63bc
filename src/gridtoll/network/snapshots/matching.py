"""A snapshot as changes of the master data's network, matched by equipment id."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats
from gridtoll.network.changes import REFERENCES, SITE, Cell
from gridtoll.network.grid import MVAR_LIMITS, Grid
from gridtoll.network.snapshots.bus_names import BusNames, Terminal, bus_names
from gridtoll.network.snapshots.record import Branch, Point, Snapshot
from gridtoll.network.snapshots.unknown import Reduced, reduced
from gridtoll.schemas.master import STATES
from gridtoll.schemas.settings import PowerFlow

_IMPEDANCES = ("x_pu", "r_pu")
_ADMITTANCES = ("b_pu", "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")


class Identified(NamedTuple):
    """One file's snapshot, with the master data's id for each element that has one."""

    snapshot: Snapshot
    branch_ids: Mapping[str, str]
    point_ids: Mapping[str, str]
    unknown_points: Mapping[str, complex]
    """The MVA that each of the other points injects."""


class Unknown(NamedTuple):
    """One file's equipment that carries power, and has no row in the master data."""

    branches: list[str]
    points: list[str]


@dataclass(frozen=True)
class Matched:
    changes: dict[Cell, float | str]
    states: dict[str, Floats]
    """By quantity, each [branch]."""
    is_listed: Flags
    """[branch] Whether the snapshot has it."""
    voltages: dict[str, complex]
    """By bus of the changed network."""
    unknown: list[Unknown]
    """By file."""
    reversed_ids: list[str]
    """The branches that the snapshot has the other way round. Here they are as in the master data."""


@dataclass(frozen=True)
class Matching:
    """What a day's snapshots are matched against."""

    master: Grid
    power_flow: PowerFlow
    reference_bus: str | None = None
    """The setting, which goes before a snapshot's own slack."""
    newer_branches: Collection[str] = field(default_factory=frozenset)
    """Those that the master data has changed since the snapshot, and which therefore follow it."""

    def match(self, files: list[Identified]) -> Matched:
        """Several files are parts of one network."""
        return _Matcher(self, files).matched()


class _Matcher:
    def __init__(self, matching: Matching, files: list[Identified]) -> None:
        self._matching, self._master, self._files = matching, matching.master, files
        self._is_ac = matching.power_flow.model in ("ac", "estimated")
        self._changes: dict[Cell, float | str] = {}
        self._reduced = [
            reduced(
                file.snapshot, {*file.branch_ids, *matching.newer_branches}, file.unknown_points
            )
            for file in files
        ]
        # By position in the master data, each with its buses as `_reduced` leaves them.
        self._branches: dict[int, Branch] = {}
        self._points: dict[int, Point] = {}
        self._to_master_base = np.ones(len(self._master.branches))
        self._file_of_bus: dict[str, int] = {}
        for number, file in enumerate(files):
            self._collect(file, self._reduced[number])
            self._file_of_bus |= dict.fromkeys(file.snapshot.equipment.buses, number)
        self._names = self._bus_names()

    def matched(self) -> Matched:
        self._changes |= {Cell("buses", bus, SITE): site for bus, site in self._names.site.items()}
        reversed_ids = self._turn_reversed()
        self._connect()
        self._set_impedances()
        self._set_shunts()
        self._set_references()
        if self._matching.power_flow.limits_mvar:
            self._set_mvar_limits()
        is_listed = np.isin(np.arange(len(self._master.branches)), list(self._branches))
        unknown = [Unknown(own.branches, self._unknown_points(own)) for own in self._reduced]
        return Matched(
            self._changes, self._states(), is_listed, self._voltages(), unknown, reversed_ids
        )

    def _collect(self, file: Identified, own: Reduced) -> None:
        master, equipment = self._master, file.snapshot.equipment
        for name, branch_id in file.branch_ids.items():
            position, branch = master.branches.position[branch_id], equipment.branches[name]
            is_taken = position in self._branches and self._branches[position].in_service
            if branch_id in self._matching.newer_branches:
                continue
            if is_taken or (branch.kind == "hvdc") != master.is_hvdc[position]:
                own.branches.extend([name] if branch.in_service else [])
                continue
            if own.merged_into:
                from_bus, to_bus = own.bus(branch.from_bus), own.bus(branch.to_bus)
                branch = branch._replace(from_bus=from_bus, to_bus=to_bus)
            self._branches[position] = branch
            self._to_master_base[position] = master.base_mva / file.snapshot.base_mva
        for name, point_id in file.point_ids.items():
            point = equipment.points[name]
            point = point._replace(bus_id=own.bus(point.bus_id)) if own.merged_into else point
            self._points.setdefault(master.points.position[point_id], point)

    def _bus_names(self) -> BusNames:
        master, terminals, new_branches = self._master, list[Terminal](), []
        references = {master.buses.ids[i] for i in master.references}
        for position, point in sorted(self._points.items()):
            usual = master.points["bus_id"][position]
            is_slack = usual in references and not point.is_load
            terminals.append(Terminal(point.bus_id, usual, is_slack))
        usual_from, usual_to = master.branches["from_bus"], master.branches["to_bus"]
        for position, branch in sorted(self._branches.items()):
            if master.is_unplaced[position]:
                new_branches.append((branch.from_bus, branch.to_bus))
            else:
                terminals.append(Terminal(branch.from_bus, usual_from[position]))
                terminals.append(Terminal(branch.to_bus, usual_to[position]))
        return bus_names(terminals, new_branches, master.buses.position, self._file_of_bus)

    def _turn_reversed(self) -> list[str]:
        usual, site = self._master.branches, self._names.site_of
        turned = [
            position
            for position, branch in self._branches.items()
            if site(branch.from_bus) == usual["to_bus"][position] != usual["from_bus"][position]
            and site(branch.to_bus) == usual["from_bus"][position]
        ]
        self._branches |= {position: self._branches[position].reversed() for position in turned}
        return sorted(usual.ids[position] for position in turned)

    def _connect(self) -> None:
        """What is left out or switched off stays where the master data has it."""
        master, names = self._master, self._names
        for column in ("from_bus", "to_bus"):
            for position, usual in enumerate(master.branches[column]):
                branch = self._branches.get(position)
                is_live = branch is not None and branch.in_service
                bus = names.name[getattr(branch, column)] if is_live else names.now(usual)
                if bus != usual:
                    self._changes[Cell("branches", master.branches.ids[position], column)] = bus
        for position, usual in enumerate(master.points["bus_id"]):
            point = self._points.get(position)
            if (bus := names.name[point.bus_id] if point else names.now(usual)) != usual:
                self._changes[Cell("points", master.points.ids[position], "bus_id")] = bus

    def _set_impedances(self) -> None:
        master = self._master
        live = {i: b for i, b in self._branches.items() if b.in_service and b.kind != "hvdc"}
        positions = np.array(list(live), np.int64)
        for column in (*_IMPEDANCES, *_ADMITTANCES) if self._is_ac else ("x_pu",):
            own = np.array([getattr(branch, column) for branch in live.values()], float)
            own *= self._to_master_base[positions] ** (1 if column in _IMPEDANCES else -1)
            for i in np.flatnonzero(_differ(own, master.branches.numbers(column)[positions])):
                self._changes[Cell("branches", master.branches.ids[positions[i]], column)] = float(
                    own[i]
                )

    def _set_shunts(self) -> None:
        buses, names = self._master.buses, self._names
        shunts = dict.fromkeys([*names.name.values(), *names.merged], 0j)
        for own in self._reduced:
            for bus, shunt in own.shunts.items():
                if bus in names.name:
                    shunts[names.name[bus]] += shunt
        positions = np.array([buses.position.get(bus, -1) for bus in shunts], np.int64)
        values, ids = np.array(list(shunts.values()), complex), list(shunts)
        parts = {"shunt_mw": values.real} | ({"shunt_mvar": values.imag} if self._is_ac else {})
        for column, own_values in parts.items():
            usual = np.append(buses.numbers(column), 0.0)[positions]
            for i in np.flatnonzero(_differ(own_values, usual)):
                self._changes[Cell("buses", ids[i], column)] = float(own_values[i])

    def _set_references(self) -> None:
        master, names, setting = self._master, self._names, self._matching.reference_bus
        usual = list(dict.fromkeys(master.buses.ids[i] for i in master.references))
        slacks = [
            names.name[own.bus(bus)]
            for file, own in zip(self._files, self._reduced, strict=True)
            for bus in file.snapshot.references
            if own.bus(bus) in names.name
        ]
        named = [names.now(setting)] if setting in master.buses.position else []
        references = list(dict.fromkeys([*named, *(slacks or map(names.now, usual))]))
        if references != usual:
            self._changes[REFERENCES] = "\n".join(references)

    def _set_mvar_limits(self) -> None:
        points = self._master.points
        for column in MVAR_LIMITS:
            usual = points.columns.get(column, [None] * len(points))
            for position, point in self._points.items():
                if (limit := getattr(point, column)) not in (None, usual[position]):
                    self._changes[Cell("points", points.ids[position], column)] = limit

    def _states(self) -> dict[str, Floats]:
        branches = self._master.branches
        usual = {quantity: branches.numbers(quantity) for quantity in STATES}
        states = {quantity: values.copy() for quantity, values in usual.items()}
        follows_master = np.isin(branches.ids, list(self._matching.newer_branches))
        states["in_service"] *= follows_master
        for quantity, values in states.items():
            values[list(self._branches)] = [getattr(b, quantity) for b in self._branches.values()]
        usual["tap"] = np.where(usual["tap"] == 0, 1.0, usual["tap"])
        return {
            quantity: np.where(_differ(values, usual[quantity]), values, branches.numbers(quantity))
            for quantity, values in states.items()
        }

    def _voltages(self) -> dict[str, complex]:
        if self._matching.power_flow.model != "ac":
            return {}
        return {
            self._names.name[own.bus(bus)]: file.snapshot.voltage(bus)
            for file, own in zip(self._files, self._reduced, strict=True)
            for bus in file.snapshot.voltages
            if own.bus(bus) in self._names.name
        }

    def _unknown_points(self, own: Reduced) -> list[str]:
        """Where two files meet, each has the other's side as an exchange, which is no equipment."""
        if len(self._files) == 1:
            return own.points
        files_at: dict[str, set[int]] = {}
        at_bus: dict[str, str] = {}
        for number, file in enumerate(self._files):
            for name in self._reduced[number].points:
                bus = self._reduced[number].bus(file.snapshot.equipment.points[name].bus_id)
                at_bus[name] = self._names.name.get(bus, bus)
                files_at.setdefault(at_bus[name], set()).add(number)
        return [name for name in own.points if len(files_at[at_bus[name]]) == 1]


def _differ(own: Floats, usual: Floats) -> Flags:
    """Beyond the noise of a conversion."""
    return ~np.isclose(own, usual, rtol=1e-9, atol=1e-14)
