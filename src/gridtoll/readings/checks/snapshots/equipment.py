"""Findings on equipment about which a day's snapshots and the master data disagree."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress

import numpy as np

from gridtoll.errors import some
from gridtoll.kernels import Flags
from gridtoll.network.changes import PeriodGroup
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.placement import Problem
from gridtoll.readings.periods.snapshots.day import DaySnapshots, MatchedInstant
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Rules

# The rule and the words for each problem that blocks a day.
_MISFITS: dict[Problem, tuple[str, str]] = {
    "unknown_branch": (
        "unknown_equipment",
        "the branch {0} carries power, but no row of assets.csv that is in force says who owns it. Add "
        "one, and give it a valid_from. If the master data has it by another id, give tags.csv "
        "the tag {0}.in_service.",
    ),
    "unknown_point": (
        "unknown_equipment",
        "the point {0} carries power, but no row of points.csv that is in force says who pays for it. "
        "Add one, with a valid_from if it is new. If the master data has it by another id, give "
        "tags.csv the tag {0}.p_mw.",
    ),
    "other_kind": (
        "connection",
        "{0} is an HVDC link in only one of the snapshot and the master data. A new link must be in the "
        "network file or branches.csv, with the kind hvdc.",
    ),
    "several_buses": (
        "connection",
        "tags.csv adds {0} to a point that is at another bus. Give it a point of its own, with the same "
        "party.",
    ),
    "reversed": (
        "connection",
        "has the branch {0} the other way round than the master data, so its flows would count at the "
        "wrong ends. Swap its from_bus and to_bus in the master data.",
    ),
}


def equipment_findings(day: DaySnapshots, rules: Rules) -> Iterator[Finding]:
    yield from _misfits(day.all, day.master, rules)
    yield from _moved(day.all)
    yield from _unbilled(day.all, rules)
    yield from _ambiguous_ids(day.all)
    yield from _absent_branches(day, day.master)


def is_usually_live(grid: Grid) -> Flags:
    """[branch] Whether the master data has it in service, and it is no switch, of which a
    bus-branch model has none."""
    return np.asarray((grid.x_pu != 0) & (grid.branches.numbers("in_service") != 0))


def unplaced_findings(groups: list[PeriodGroup]) -> Iterator[Finding]:
    """Errors on branches that are put in service though nothing says between which buses they
    are."""
    for group in groups:
        grid = group.grid
        is_lost = grid.is_unplaced & (grid.from_bus == grid.to_bus) & group.dispatch.in_service
        for i in np.flatnonzero(is_lost.any(axis=0)):
            message = (
                f"{grid.branches.ids[i]} is put in service at {group.dispatch.when(is_lost[:, i])}, but "
                "neither the network file nor the last snapshot says where it is. Deliver one that does."
            )
            yield error("connection", message, grid.branches.ids[i])


def absent_point_findings(point_ids: list[str]) -> Iterator[Finding]:
    for point_id in point_ids:
        message = (
            f"No snapshot has the point {point_id}, and no other file, so it counts as off. If it has "
            "a meter of its own, deliver those readings, and set its when_missing to block."
        )
        yield warning("absent_point", message, point_id)


def _misfits(snapshots: list[MatchedInstant], grid: Grid, rules: Rules) -> Iterator[Finding]:
    """Errors on equipment that the master data lacks, or has otherwise. A reversed branch does harm
    only if the file's own flows count for it, under its own id."""
    flows_count = grid.is_hvdc | (rules.power_flow.model in ("measured", "estimated"))
    by_own_flows = set(compress(grid.branches.ids, flows_count))
    files_of: dict[tuple[Problem, str], list[str]] = defaultdict(list)
    for snapshot in snapshots:
        for problem, element_id, place in snapshot.misfits():
            file = snapshot.instant.files[place]
            is_harmless = element_id not in by_own_flows or element_id in file.renumbering.turned
            if problem in _MISFITS and not (problem == "reversed" and is_harmless):
                files_of[problem, element_id].append(file.name)
    for (problem, element_id), files in sorted(files_of.items()):
        rule, words = _MISFITS[problem]
        yield error(rule, f"{some(files, 2)}: {words.format(element_id)}", element_id)


def _moved(snapshots: list[MatchedInstant]) -> Iterator[Finding]:
    """Warns of equipment at another bus than the master data has. It may be true, but it is also
    how ids look that have shifted by a row."""
    moved = [
        (snapshot.instant.files[misfit.file].name, misfit.element_id)
        for snapshot in snapshots
        for misfit in snapshot.misfits()
        if misfit.problem == "moved"
    ]
    if moved:
        files, ids = (list(dict.fromkeys(column)) for column in zip(*moved, strict=True))
        message = (
            f"{some(files, 2)}: has {some(ids)} at another bus than the master data has, and the "
            "snapshot counts. If the file's rows were numbered anew, their ids are other equipment's: "
            "export it again. If the equipment has moved for good, correct the master data."
        )
        yield warning("moved_equipment", message, ids[0])


def _unbilled(snapshots: list[MatchedInstant], rules: Rules) -> Iterator[Finding]:
    """Warns of MW that a snapshot injects without any equipment, and so without a party."""
    for file in (file for one in snapshots if one.is_read for file in one.instant.files):
        unknown = file.identified.unknown_points
        mw = sum(abs(unknown.get(name, 0j).real) for name in file.snapshot.residuals)
        if mw > rules.quality.snapshot_mismatch_mw:
            message = (
                f"{file.name}: has {mw:,.2f} MW in SvInjection records, which are no equipment. They count "
                "in the flows, and nobody pays for them. Have the estimator put them on the equipment."
            )
            yield warning("unbilled_injection", message)


def _ambiguous_ids(snapshots: list[MatchedInstant]) -> Iterator[Finding]:
    """Errors on renumbered rows that cannot be told apart."""
    files_of: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for file in (file for one in snapshots for file in one.instant.files):
        for group in file.renumbering.ambiguous:
            files_of[tuple(group)].append(file.name)
    for ids, files in files_of.items():
        message = (
            f"{some(files, 2)}: its rows for {some(ids)} differ from the network file's in number or "
            "order, and their values leave it ambiguous which is which. Export every row in its "
            "place, with status 0 for what is out of service, and new ones last."
        )
        yield error("ambiguous_equipment", message, ids[0])


def _absent_branches(day: DaySnapshots, grid: Grid) -> Iterator[Finding]:
    """The findings on the master data's branches that no snapshot has."""
    if not day.all:
        for i in np.flatnonzero(grid.is_unplaced):
            message = (
                f"{grid.branches.ids[i]} has a row in assets.csv, but neither the network file nor a "
                "snapshot has it. Correct the id or its dates, or name a network file that has it."
            )
            yield error("master_data", message, grid.branches.ids[i])
        return
    matches = [snapshot.matched for snapshot in day.all]
    is_seen = np.any([one.is_listed | (one.states["in_service"] != 0) for one in matches], axis=0)
    for i in np.flatnonzero(~is_seen & (is_usually_live(grid) | grid.is_unplaced)):
        message = (
            f"No snapshot has the branch {grid.branches.ids[i]}, so it is out of service all day, and "
            "its cost is still billed. If it does not exist then, correct its id or its dates."
        )
        rule = "absent_asset" if grid.is_unplaced[i] else "absent_branch"
        yield warning(rule, message, grid.branches.ids[i])
