"""Findings on a day's snapshots: their proofs, and where they and the master data disagree."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress

import numpy as np

from gridtoll.errors import counted, some
from gridtoll.kernels import Flags
from gridtoll.network.changes import PeriodGroup
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.placement import Problem
from gridtoll.readings.checks.snapshot_proof import mismatch_finding
from gridtoll.readings.periods.snapshots.day import DaySnapshots, MatchedInstant
from gridtoll.readings.periods.snapshots.timeline import Instant
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Rules

# A snapshot that lacks more than half of the lines and transformers, and more than this many, is
# taken for a part of the network.
_MOST_OUTAGES = 10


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


def snapshot_findings(day: DaySnapshots, grid: Grid, rules: Rules) -> Iterator[Finding]:
    yield from _misfits(day.all, grid, rules)
    yield from _ambiguous_ids(day.all)
    yield from _absent_branches(day, grid)
    yield from _missing_parts(day.instants)
    yield from _replaced_in_one_run(day.instants)
    for snapshot in day.all:
        yield from _partial(snapshot, grid)
        for file in snapshot.instant.files if snapshot.is_read else ():
            if finding := mismatch_finding(file.name, file.snapshot, rules):
                yield finding
    if names := [file.name for one in day.instants if not one.has_network for file in one.files]:
        message = (
            f"The master data has no branch of {some(names, 3)}, so only the readings count that "
            "tags.csv names, on the master data's network. To follow the snapshots' switching, give "
            "each branch a tag such as 1-2-1.in_service."
        )
        yield warning("snapshot_network", message)


def unplaced_findings(groups: list[PeriodGroup]) -> Iterator[Finding]:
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
    """A reversed branch does harm only if the file's own flows count for it, under its own id."""
    flows_count = grid.is_hvdc | (rules.power_flow.model in ("measured", "estimated"))
    by_own_flows = set(compress(grid.branches.ids, flows_count))
    files_of: dict[tuple[Problem, str], list[str]] = defaultdict(list)
    for snapshot in snapshots:
        for problem, element_id, file in snapshot.misfits():
            if problem != "reversed" or element_id in by_own_flows:
                files_of[problem, element_id].append(snapshot.instant.files[file].name)
    for (problem, element_id), files in sorted(files_of.items()):
        rule, words = _MISFITS[problem]
        yield error(rule, f"{some(files, 2)}: {words.format(element_id)}", element_id)


def _missing_parts(instants: list[Instant]) -> Iterator[Finding]:
    """A part is missing if the day's other instants have more files, and those more equipment."""

    def size(instant: Instant) -> int:
        return sum(len(file.identified.branch_ids) for file in instant.files)

    whole = max(instants, key=lambda instant: len(instant.files), default=None)
    for instant in instants:
        if whole and 0 < len(instant.files) < len(whole.files):
            smallest = min(len(file.identified.branch_ids) for file in whole.files)
            if size(whole) - size(instant) >= smallest / 2:
                message = (
                    f"{instant.last.name}: its time lacks a part of the network that other times have, "
                    f"in {some(file.name for file in whole.files)}. Deliver that part."
                )
                yield error("partial_snapshot", message)


def _replaced_in_one_run(instants: list[Instant]) -> Iterator[Finding]:
    """Nothing but their names has decided between files that came together."""
    for instant in instants:
        for piece in instant.replaced:
            if later := [f.name for f in instant.files if piece.run and f.piece.run == piece.run]:
                message = (
                    f"{piece.parts[0]} and {later[-1]} came in one run, and are of one time. {later[-1]} "
                    'counts, as the later by name. If it is the older, set [inbox] order = "natural", '
                    "or ignore = true in a [[sources]] entry for it."
                )
                yield warning("files_disagree", message)


def _ambiguous_ids(snapshots: list[MatchedInstant]) -> Iterator[Finding]:
    files_of: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for file in (file for one in snapshots for file in one.instant.files):
        for group in file.renumbering.ambiguous:
            files_of[tuple(group)].append(file.name)
    for ids, files in files_of.items():
        message = (
            f"{some(files, 2)}: has another number of rows for {some(ids)} than the master data, and "
            "only their order tells them apart, so it is ambiguous which is which. Export every row, "
            "with status 0 for what is out of service."
        )
        yield error("ambiguous_equipment", message, ids[0])


def _is_usually_live(grid: Grid) -> Flags:
    """[branch] Without the switches, of which a bus-branch model has none."""
    return np.asarray((grid.x_pu != 0) & (grid.branches.numbers("in_service") != 0))


def _partial(one: MatchedInstant, grid: Grid) -> Iterator[Finding]:
    usual = _is_usually_live(grid)
    absent = int((usual & ~one.matched.is_listed & (one.matched.states["in_service"] == 0)).sum())
    if absent > max(_MOST_OUTAGES, usual.sum() / 2):
        message = (
            f"{one.instant.last.name}: lacks {absent:,} of {counted(usual.sum(), 'branch')}, and so is "
            "no whole snapshot of this network. Deliver the rest under the same time, or ignore it by "
            "a [[sources]] entry."
        )
        yield error("partial_snapshot", message)


def _absent_branches(day: DaySnapshots, grid: Grid) -> Iterator[Finding]:
    if not day.all:
        for i in np.flatnonzero(grid.is_unplaced):
            message = (
                f"{grid.branches.ids[i]} has a row in assets.csv, but neither the network file nor a "
                "snapshot has it. Correct the id or its dates, or name a network file that has it."
            )
            yield error("master_data", message, grid.branches.ids[i])
        return
    is_seen = np.any([m.is_listed | (m.states["in_service"] != 0) for _, m, _ in day.all], axis=0)
    for i in np.flatnonzero(~is_seen & (_is_usually_live(grid) | grid.is_unplaced)):
        message = (
            f"No snapshot has the branch {grid.branches.ids[i]}, so it is out of service all day, and "
            "its cost is still billed. If it does not exist then, correct its id or its dates."
        )
        rule = "absent_asset" if grid.is_unplaced[i] else "absent_branch"
        yield warning(rule, message, grid.branches.ids[i])
