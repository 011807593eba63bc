"""Ids that can change while the equipment does not, since they come from how a file lists it.

An id such as `L-1-2-1` turns with its branch. And MATPOWER's `1-2-2` and `gen_5_2` count rows, so
when one is left out the next would take its id. Such rows are told apart by impedances or ratings.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from math import isclose

from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.record import Snapshot

_COUNTED = re.compile(r"(?P<stem>(?:dc_)?\d+-\d+-|gen_\d+_)(?P<count>\d+)")
# Lines and two-winding transformers, by bus numbers or by UCTE nodes.
_BY_ENDS = (
    re.compile(r"(?P<kind>L-|T-|Sw-|)(?P<from>\d+)(?P<mark>-)(?P<to>\d+)(?P<circuit>-[^-]*)"),
    re.compile(r"(?P<kind>)(?P<from>\S{8})(?P<mark>_)(?P<to>\S{8})(?P<circuit>_\S)"),
)


@dataclass(frozen=True)
class Renumbering:
    """The corrections to one file's ids."""

    ids: dict[str, str] = field(default_factory=dict)
    """The right id of each element that the file gives a wrong one."""
    turned: set[str] = field(default_factory=set)
    """The branches among those that the file lists from their other end."""
    ambiguous: list[list[str]] = field(default_factory=list)
    """Each group of the master data's ids that the file's rows cannot be shared out among."""


@dataclass(frozen=True)
class KnownIds:
    """What the master data knows a file's elements by."""

    master: Grid
    ids: Mapping[str, str]
    """Its own id for each id of a file."""
    nameplates: Mapping[str, str]
    """The network file's."""

    def renumbering(self, snapshot: Snapshot) -> Renumbering:
        return self._by_rows(snapshot) if snapshot.ids_follow_order else self._by_ends(snapshot)

    def _by_ends(self, snapshot: Snapshot) -> Renumbering:
        listed = snapshot.equipment.branches
        unknown = (name for name in listed if name not in self.ids)
        ids = {
            name: other
            for name in unknown
            if (other := _turned(name)) in self.ids and other not in listed
        }
        return Renumbering(ids, set(ids))

    def _by_rows(self, snapshot: Snapshot) -> Renumbering:
        found, equipment = Renumbering(), snapshot.equipment
        listed = _groups([*equipment.branches, *equipment.points])
        for group, known in _groups(self.ids).items():
            rows = listed.get(group, [])
            if not rows or (rows == known and len(rows) == 1):
                continue
            likes = {
                row: [name for name in known if self._is_like(snapshot, row, name)] for row in rows
            }
            if (ids := _shared_out(likes, known)) is None:
                found.ambiguous.append([self.ids[name] for name in known])
                continue
            found.ids.update({row: name for row, name in ids.items() if row != name})
            found.turned.update(row for row, name in ids.items() if _stem(row) != _stem(name))
        return found

    def _is_like(self, snapshot: Snapshot, row: str, name: str) -> bool:
        if row in snapshot.equipment.points:
            return snapshot.equipment.points[row].nameplate == self.nameplates.get(name)
        usual = self.master.branches
        branch = snapshot.equipment.branches[row].rebased(self.master.base_mva / snapshot.base_mva)
        branch = branch if _stem(row) == _stem(name) else branch.reversed()
        if (position := usual.position.get(self.ids[name])) is None or branch.x_pu is None:
            return False
        return all(
            isclose(value, usual[column][position] or 0.0, rel_tol=1e-6)
            for column, value in (("x_pu", branch.x_pu), ("r_pu", branch.r_pu))
        )


def _turned(branch_id: str) -> str:
    """Its id when it is listed from its other end, if that makes a difference."""
    for pattern in _BY_ENDS:
        if found := pattern.fullmatch(branch_id):
            return "".join(found.group("kind", "to", "mark", "from", "circuit"))
    return branch_id


def _stem(name: str) -> str:
    return name.rstrip("0123456789")


def _groups(ids: Iterable[str]) -> dict[str, list[str]]:
    """The generators of each bus, and the branches between each two in either direction, in order."""
    groups: dict[str, list[re.Match[str]]] = defaultdict(list)
    for found in filter(None, map(_COUNTED.fullmatch, ids)):
        groups[min(found["stem"], _stem(_turned(found[0])))].append(found)
    return {
        group: [one[0] for one in sorted(members, key=lambda one: (one["stem"], int(one["count"])))]
        for group, members in groups.items()
    }


def _shared_out(likes: dict[str, list[str]], known: list[str]) -> dict[str, str] | None:
    """Each row's id, from the known ones that it is like; None if that cannot be told."""
    rows_like: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row, alike in likes.items():
        rows_like[tuple(alike)].append(row)
    # Rows that are alike go by their order, if all of them are there.
    ids = {
        row: name
        for alike, rows in rows_like.items()
        if len(alike) == len(rows)
        for row, name in zip(rows, alike, strict=True)
    }
    if set(known) <= likes.keys() and all(row == name for row, name in ids.items()):
        return {}
    unplaced = [row for row in likes if row not in ids]
    if len(likes) == len(known) == 1 and _turned(next(iter(likes))) == known[0]:
        return dict.fromkeys(likes, known[0])
    if unplaced and len(ids) < len(known):
        return None
    for row in unplaced:
        numbers = (f"{_stem(row)}{number}" for number in count(1))
        ids[row] = next(name for name in numbers if name not in (*known, *ids.values()))
    return ids
