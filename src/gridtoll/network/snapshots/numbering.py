"""Ids that a file gives only by the order of its rows, as MATPOWER's `1-2-2` and `gen_5_2`.

When a row is left out, the next would take its id. Parallel branches can be told apart by their
impedances. Generators of one bus, and branches that are alike, cannot.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import isclose
from typing import NamedTuple

from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.record import Branch, Snapshot

_NUMBERED = re.compile(r"((?:dc_)?\d+-\d+-|gen_\d+_)(\d+)")


class Renumbering(NamedTuple):
    ids: dict[str, str]
    """The right id of each row whose place gives it a wrong one."""
    ambiguous: list[list[str]]
    """Each group of the master data's ids that the rows cannot be shared out among."""


def renumbering(snapshot: Snapshot, master: Grid, known_ids: Mapping[str, str]) -> Renumbering:
    """`known_ids` has the master data's id for each id of a file that it knows."""
    found = Renumbering({}, [])
    if not snapshot.ids_follow_order:
        return found
    branches = snapshot.equipment.branches
    listed = _groups([*branches, *snapshot.equipment.points])
    for stem, known in _groups(known_ids).items():
        rows, highest = listed.get(stem, []), int(known[-1].removeprefix(stem))
        if not rows or max(highest, len(rows)) == 1:
            continue
        likes = {
            row: [
                name
                for name in known
                if row in branches and _is_alike(branches[row], snapshot, master, known_ids[name])
            ]
            for row in rows
        }
        is_in_order = all(row in alike or not alike for row, alike in likes.items() if row in known)
        if is_in_order and len(rows) >= highest:
            continue
        if (ids := _shared_out(likes)) is not None:
            found.ids.update({row: name for row, name in ids.items() if row != name})
        elif len(rows) != highest:
            found.ambiguous.append([known_ids[name] for name in known])
    return found


def _groups(ids: Iterable[str]) -> dict[str, list[str]]:
    """By what precedes the count, and in its order."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for found in filter(None, map(_NUMBERED.fullmatch, ids)):
        groups[found[1]][int(found[2])] = found[0]
    return {stem: [names[n] for n in sorted(names)] for stem, names in groups.items()}


def _is_alike(branch: Branch, snapshot: Snapshot, master: Grid, branch_id: str) -> bool:
    position = master.branches.position.get(branch_id)
    if position is None or branch.x_pu is None:
        return False
    to_master_base = master.base_mva / snapshot.base_mva
    return all(
        isclose(own * to_master_base, master.branches[column][position] or 0.0, rel_tol=1e-6)
        for column, own in (("x_pu", branch.x_pu), ("r_pu", branch.r_pu))
    )


def _shared_out(likes: dict[str, list[str]]) -> dict[str, str] | None:
    """Branches that are alike go by their order, if all of them are there."""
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
