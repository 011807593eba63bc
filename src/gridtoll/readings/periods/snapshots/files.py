"""Opens stored snapshots, and finds the master data's id for each of their elements."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.numbering import KnownIds, Renumbering
from gridtoll.network.snapshots.placement import IdentifiedSnapshot
from gridtoll.network.snapshots.record import Equipment, Snapshot
from gridtoll.readings.periods.file_days import FileDay, batches_of
from gridtoll.readings.tags import Tags
from gridtoll.storage.lake import Lake
from gridtoll.storage.snapshots import read_snapshot


@dataclass(frozen=True)
class SnapshotFile:
    """A stored snapshot, opened under one day's master data."""

    file_day: FileDay
    identified: IdentifiedSnapshot
    renumbering: Renumbering
    implied_points: list[str]
    """The master data's ids of the points that its format leaves out while they are at 0."""

    unknown_ids: set[str]
    """The file's ids of elements that the master data lacks."""
    listed_points: set[str]
    """The master data's ids of the points that it has, whether or not it places them."""
    listed_branches: set[str]

    @property
    def name(self) -> str:
        return self.file_day.parts[0]

    @property
    def snapshot(self) -> Snapshot:
        return self.identified.snapshot


class _Ids(NamedTuple):
    """What the master data makes of a file's ids. See `IdentifiedSnapshot` and `SnapshotFile`."""

    branches: dict[str, str]
    points: dict[str, str]
    unknown: set[str]
    unknown_points: list[str]
    outdated: set[str]
    listed_points: set[str]
    listed_branches: set[str]


def snapshot_of(lake: Lake, file_day: FileDay) -> Snapshot:
    """Reads a snapshot's network from the lake."""
    assert file_day.network_base
    return read_snapshot(lake.readings / file_day.key, lake.object_path(file_day.network_base))


class SnapshotFiles:
    """Opens snapshots under one day's master data. An element is the master data's if its readings
    would be: by its id, or through tags.csv."""

    def __init__(
        self,
        lake: Lake,
        master: Grid,
        tags: Tags,
        nameplates: Mapping[str, str],
        newer_ids: Collection[str] = (),
        planned_ids: Collection[str] = (),
    ) -> None:
        """`newer_ids` are of the rows that the master data has changed since the snapshots, and
        `planned_ids` of those that a study's scenario has."""
        self._lake, self._master, self._tags = lake, master, tags
        self._nameplates, self._newer_ids = nameplates, {*newer_ids, *planned_ids}
        self._planned_ids = set(planned_ids)
        self._branch_ids: dict[str, str | None] = {}
        self._point_ids: dict[str, str | None] = {}
        self._last: tuple[Hashable, _Ids] | None = None
        """Most snapshots list the same equipment as the one before."""

    def open(self, file_day: FileDay) -> SnapshotFile:
        """Reads one snapshot from the lake, and identifies its branches and points."""
        snapshot = snapshot_of(self._lake, file_day)
        order, equipment = self._known_ids.renumbering(snapshot), snapshot.equipment
        key = (tuple(equipment.branches), tuple(equipment.points), tuple(order.ids.items()))
        if self._last is None or self._last[0] != key:
            self._last = key, self._ids_of(equipment, order)
        ids = self._last[1]
        unknown_points = self._injections(file_day, snapshot, ids.unknown_points)
        identified = IdentifiedSnapshot(
            snapshot, ids.branches, ids.points, unknown_points, ids.outdated
        )
        implied = [point_id for name in snapshot.implied if (point_id := self._point_id(name))]
        return SnapshotFile(
            file_day,
            identified,
            order,
            implied,
            ids.unknown,
            ids.listed_points,
            ids.listed_branches,
        )

    def _ids_of(self, equipment: Equipment, order: Renumbering) -> _Ids:
        newer = self._newer_ids
        branch_ids = {
            name: self._branch_id(order.ids.get(name, name)) for name in equipment.branches
        }
        point_ids = {name: self._point_id(order.ids.get(name, name)) for name in equipment.points}
        return _Ids(
            branches={name: own for name, own in branch_ids.items() if own and own not in newer},
            points={name: own for name, own in point_ids.items() if own and own not in newer},
            unknown={
                name for ids in (branch_ids, point_ids) for name, own in ids.items() if not own
            },
            unknown_points=[
                name
                for name, own in point_ids.items()
                if not own and not self._is_planned(name, "p_mw")
            ],
            outdated={
                name
                for name, own in branch_ids.items()
                if (own or name) in newer or self._is_planned(name, "in_service")
            },
            listed_points=set(filter(None, point_ids.values())),
            listed_branches=set(filter(None, branch_ids.values())),
        )

    def _is_planned(self, name: str, quantity: str) -> bool:
        """Whether the element is one of a scenario's. What that has removed resolves to nothing, so
        tags.csv is asked directly."""
        alias = self._tags.aliases.get(f"{name}.{quantity}")
        return (alias.element_id if alias else name) in self._planned_ids

    def _branch_id(self, name: str) -> str | None:
        if name not in self._branch_ids:
            self._branch_ids[name] = self._element_id(f"{name}.in_service", "branch")
        return self._branch_ids[name]

    def _point_id(self, name: str) -> str | None:
        if name not in self._point_ids:
            self._point_ids[name] = self._element_id(f"{name}.p_mw", "point")
        return self._point_ids[name]

    def _element_id(self, tag: str, kind: str) -> str | None:
        target = self._tags.resolve(tag)
        return target.series.element_id if target and target.series.kind == kind else None

    @cached_property
    def _known_ids(self) -> KnownIds:
        """The master data's id for each name by which a snapshot may list an element."""
        aliased = (tag.rpartition(".")[0] for tag in self._tags.aliases)
        by_alias = {name: self._branch_id(name) or self._point_id(name) for name in aliased}
        own = {name: name for name in (*self._master.branches.ids, *self._master.points.ids)}
        known = own | {name: element_id for name, element_id in by_alias.items() if element_id}
        ids = {name: known[name] for name in known if known[name] not in self._newer_ids}
        return KnownIds(self._master, ids, self._nameplates)

    def _injections(
        self, file_day: FileDay, snapshot: Snapshot, points: list[str]
    ) -> dict[str, complex]:
        """The MVA that each of these points injects."""
        read: dict[str, float] = {}
        for batch in batches_of(self._lake.readings, file_day) if points else ():
            read.update(zip(batch["tag"].to_pylist(), batch["value"].to_pylist(), strict=True))
        return {
            name: complex(read.get(f"{name}.p_mw", 0.0), read.get(f"{name}.q_mvar", 0.0))
            * (-1 if snapshot.equipment.points[name].is_load else 1)
            for name in sorted(points)
        }
