"""Ids that can change while the equipment does not, since they come from how a file lists it.

MATPOWER's `1-2-2` and `gen_5_2` count rows, so when one is left out the next would take its id. Such
rows are told apart by their impedances or ratings. And an id such as `L-1-2-1` turns with its branch.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import isclose
from typing import NamedTuple

from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.record import Branch, Snapshot

_NUMBERED = re.compile(r"((?:dc_)?\d+-\d+-|gen_\d+_)(\d+)")

_BY_BUS_NUMBERS = re.compile(
    r"(?P<kind>L-|T-|Sw-|)(?P<from>\d+)(?P<mark>-)(?P<to>\d+)(?P<circuit>-[^-]*)"
)
_BY_UCTE_NODES = re.compile(r"(?P<kind>)(?P<from>\S{8})(?P<mark>_)(?P<to>\S{8})(?P<circuit>_\S)")


class Renumbering(NamedTuple):
    ids: dict[str, str]
    """The right id of each row whose place gives it a wrong one."""
    ambiguous: list[list[str]]
    """Each group of the master data's ids that the rows cannot be shared out among."""


def renumbering(
    snapshot: Snapshot, master: Grid, known_ids: Mapping[str, str], nameplates: Mapping[str, str]
) -> Renumbering:
    """`known_ids` has the master data's id for each id of a file that it knows, and `nameplates` are
    the network file's."""
    found = Renumbering({}, [])
    if not snapshot.ids_follow_order:
        return found
    branches, points = snapshot.equipment.branches, snapshot.equipment.points

    def is_like(row: str, name: str) -> bool:
        if row in branches:
            return _has_impedance_of(branches[row], snapshot, master, known_ids[name])
        return points[row].nameplate == nameplates.get(name)

    listed = _groups([*branches, *points])
    for stem, known in _groups(known_ids).items():
        rows, highest = listed.get(stem, []), int(known[-1].removeprefix(stem))
        if not rows or max(highest, len(rows)) == 1:
            continue
        likes = {row: [name for name in known if is_like(row, name)] for row in rows}
        is_in_order = all(row in alike or not alike for row, alike in likes.items() if row in known)
        if is_in_order and len(rows) >= highest:
            continue
        if (ids := _shared_out(likes)) is not None:
            found.ids.update({row: name for row, name in ids.items() if row != name})
        elif len(rows) != highest:
            found.ambiguous.append([known_ids[name] for name in known])
    return found


def turned(branch_id: str) -> str | None:
    """The id that a line or two-winding transformer has when it is listed from its other end."""
    found = _BY_BUS_NUMBERS.fullmatch(branch_id) or _BY_UCTE_NODES.fullmatch(branch_id)
    return found and "".join(found.group("kind", "to", "mark", "from", "circuit"))


def _groups(ids: Iterable[str]) -> dict[str, list[str]]:
    """By what precedes the count, and in its order."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for found in filter(None, map(_NUMBERED.fullmatch, ids)):
        groups[found[1]][int(found[2])] = found[0]
    return {stem: [names[n] for n in sorted(names)] for stem, names in groups.items()}


def _has_impedance_of(branch: Branch, snapshot: Snapshot, master: Grid, branch_id: str) -> bool:
    position = master.branches.position.get(branch_id)
    if position is None or branch.x_pu is None:
        return False
    to_master_base = master.base_mva / snapshot.base_mva
    return all(
        isclose(own * to_master_base, master.branches[column][position] or 0.0, rel_tol=1e-6)
        for column, own in (("x_pu", branch.x_pu), ("r_pu", branch.r_pu))
    )


def _shared_out(likes: dict[str, list[str]]) -> dict[str, str] | None:
    """Rows that are alike go by their order, if all of them are there."""
    rows_like: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row, alike in likes.items():
        rows_like[tuple(alike)].append(row)
    if any(len(alike) != len(rows) for alike, rows in rows_like.items()):
        return None
    return {
        row: name
        for alike, rows in rows_like.items()
        for row, name in zip(rows, alike, strict=True)
    }
