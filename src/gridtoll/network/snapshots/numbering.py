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

# MATPOWER's ids, which end in a count.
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
    """Each group of the master data's ids for which it cannot be told which of the file's rows is
    which."""


@dataclass(frozen=True)
class KnownIds:
    """The ids and ratings by which the master data knows a file's elements."""

    master: Grid
    ids: Mapping[str, str]
    """The master data's own id, for each id that a file may have for an element."""
    nameplates: Mapping[str, str]
    """The ratings of the generators in the master data's network file, by their ids."""

    def renumbering(self, snapshot: Snapshot) -> Renumbering:
        """The corrections that a snapshot's ids need."""
        return self._by_rows(snapshot) if snapshot.ids_follow_order else self._by_ends(snapshot)

    def _by_ends(self, snapshot: Snapshot) -> Renumbering:
        """Give a branch with an unknown id the one from its other end, if that is known and not
        listed."""
        listed = snapshot.equipment.branches
        unknown = (name for name in listed if name not in self.ids)
        ids = {
            name: other
            for name in unknown
            if (other := _turned(name)) in self.ids and other not in listed
        }
        return Renumbering(ids, set(ids))

    def _by_rows(self, snapshot: Snapshot) -> Renumbering:
        """Give the rows of each group of counted ids the known ids whose impedances or ratings they
        have."""
        renumbering, equipment = Renumbering(), snapshot.equipment
        listed = _groups([*equipment.branches, *equipment.points])
        for group, known in _groups(self.ids).items():
            rows = listed.get(group, [])
            if not rows or (rows == known and len(rows) == 1):
                continue
            candidates = {
                row: [name for name in known if self._is_like(snapshot, row, name)] for row in rows
            }
            if (ids := _assign_ids(candidates, known)) is None:
                renumbering.ambiguous.append([self.ids[name] for name in known])
                continue
            renumbering.ids.update({row: name for row, name in ids.items() if row != name})
            renumbering.turned.update(row for row, name in ids.items() if _stem(row) != _stem(name))
        return renumbering

    def _is_like(self, snapshot: Snapshot, row: str, name: str) -> bool:
        """Whether the snapshot's element `row` has the ratings, or the r and x, of the known one
        `name`."""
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
    """A branch's id when it is listed from its other end. One that names no ends stays as it is."""
    for pattern in _BY_ENDS:
        if match := pattern.fullmatch(branch_id):
            return "".join(match.group("kind", "to", "mark", "from", "circuit"))
    return branch_id


def _stem(name: str) -> str:
    """An id without the count at its end."""
    return name.rstrip("0123456789")


def _groups(ids: Iterable[str]) -> dict[str, list[str]]:
    """The counted ids in groups that share one count, each group in order.

    A group is the generators of a bus, or the branches between two buses in either direction.
    """
    groups: dict[str, list[re.Match[str]]] = defaultdict(list)
    for match in filter(None, map(_COUNTED.fullmatch, ids)):
        groups[min(match["stem"], _stem(_turned(match.string)))].append(match)

    def order(match: re.Match[str]) -> tuple[str, int]:
        return match["stem"], int(match["count"])

    return {
        group: [match.string for match in sorted(members, key=order)]
        for group, members in groups.items()
    }


def _assign_ids(candidates: dict[str, list[str]], known: list[str]) -> dict[str, str] | None:
    """The right id of each row of one group, or None if that cannot be told.

    `known` are the group's ids in the master data, and `candidates` has those that each row is
    like. A row that is left out of the result keeps its id.
    """
    rows_like: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row, alike in candidates.items():
        rows_like[tuple(alike)].append(row)
    # Rows that are alike go by their order, if all of them are there.
    ids = {
        row: name
        for alike, rows in rows_like.items()
        if len(alike) == len(rows)
        for row, name in zip(rows, alike, strict=True)
    }
    # Every known id is listed, and no row is plainly another: so only values have changed.
    if set(known) <= candidates.keys() and all(row == name for row, name in ids.items()):
        return {}
    unplaced = [row for row in candidates if row not in ids]
    # A single branch that is listed from its other end is the same one, whatever its values.
    if len(candidates) == len(known) == 1 and _turned(next(iter(candidates))) == known[0]:
        return dict.fromkeys(candidates, known[0])
    if unplaced and len(ids) < len(known):
        return None
    # The rest are new equipment, and get counts that are free.
    for row in unplaced:
        numbers = (f"{_stem(row)}{number}" for number in count(1))
        ids[row] = next(name for name in numbers if name not in (*known, *ids.values()))
    return ids
