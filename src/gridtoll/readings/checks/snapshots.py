"""Findings on a day's snapshots: their proofs, and where they and the master data disagree."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridtoll.errors import counted, some
from gridtoll.kernels import Flags
from gridtoll.network.formats.network import Mismatch
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.record import Snapshot
from gridtoll.readings.periods.snapshots.day import DaySnapshots, MatchedInstant
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Rules

MISMATCH = "snapshot_mismatch"
# A snapshot that lacks more than half of the lines and transformers, and more than this many, is
# taken for a part of the network.
_MOST_OUTAGES = 10
_MOST_BUSES = 6


def snapshot_findings(day: DaySnapshots, grid: Grid, rules: Rules) -> Iterator[Finding]:
    yield from _unknown_equipment(day.all)
    yield from _ambiguous_ids(day.all)
    yield from _absent_branches(day, grid)
    yield from _reversed_flows(day.all, grid, rules)
    for one in day.all:
        yield from _partial(one, grid)
        for file in one.instant.files if one.is_read else ():
            if finding := mismatch_finding(file.name, file.snapshot, rules):
                yield finding
    if names := [file.name for instant in day.without_network for file in instant.files]:
        message = (
            f"The master data has no branch of {some(names, 3)}, so only the readings count that "
            "tags.csv names, on the master data's network. To follow the snapshots' switching, give "
            "each branch a tag such as 1-2-1.in_service."
        )
        yield warning("snapshot_network", message)


def absent_point_findings(point_ids: list[str]) -> Iterator[Finding]:
    for point_id in point_ids:
        message = (
            f"No snapshot has the point {point_id}, and no other file, so it counts as off. If it has "
            "a meter of its own, deliver those readings, and set its when_missing to block."
        )
        yield warning("absent_point", message, point_id)


def mismatch_finding(name: str, snapshot: Snapshot, rules: Rules) -> Finding | None:
    """Mvar count only where the flows depend on them."""
    limit, with_mvar = rules.quality.snapshot_mismatch_mw, rules.power_flow.model == "ac"
    places = {
        (item.buses[0], item.is_island): words
        for item in snapshot.mismatches
        if (words := _in_words(item, limit, with_mvar=with_mvar))
    }
    if not places:
        return None
    shown = [words for (_, is_island), words in places.items() if not is_island][:_MOST_BUSES]
    if len(shown) == _MOST_BUSES:
        shown[-1] += ", among others"
    shown += [words for (_, is_island), words in places.items() if is_island][:1]
    verdict = (
        "Equipment there may be missing from the export or misread, or it was changed after solving"
        if snapshot.is_solved
        else "The voltages are taken for no solution, so its set points count"
    )
    message = (
        f"{name} does not balance under its own voltages: {'; '.join(shown)}. {verdict}. Solve "
        f"and export it again, or raise [quality] snapshot_mismatch_mw from {limit:g}."
    )
    make = error if rules.quality.snapshot_mismatch == "block" else warning
    return make(MISMATCH, message, next(iter(places))[0])


def _in_words(item: Mismatch, limit: float, *, with_mvar: bool) -> str:
    amounts = []
    if abs(item.mw) > limit + item.mw_by_rounding:
        amounts.append(f"{item.mw:+,.2f} MW")
    if with_mvar and abs(item.mvar) > limit + item.mvar_by_rounding:
        amounts.append(f"{item.mvar:+,.2f} Mvar")
    place = "over the whole island of bus" if item.is_island else "at bus"
    return f"{' and '.join(amounts)} {place} {some(item.buses, 4, ' + ')}" if amounts else ""


def _unknown_equipment(snapshots: list[MatchedInstant]) -> Iterator[Finding]:
    files_of: dict[tuple[str, str], list[str]] = defaultdict(list)
    for one in snapshots:
        for file, unknown in zip(one.instant.files, one.matched.unknown, strict=True):
            for name in unknown.branches:
                files_of["branch", name].append(file.name)
            for name in unknown.points if one.is_read else ():
                files_of["point", name].append(file.name)
    for (kind, name), files in sorted(files_of.items()):
        yield unknown_equipment_finding(kind, name, files)


def unknown_equipment_finding(kind: str, name: str, files: list[str]) -> Finding:
    table, who = ("assets.csv", "owns") if kind == "branch" else ("points.csv", "pays for")
    message = (
        f"{some(files, 2)}: the {kind} {name} carries power, but no row of {table} that is in force "
        f"says who {who} it. Add one, with a valid_from if it is new. If the master data has it by "
        f"another id, give tags.csv the tag {name}.{'in_service' if kind == 'branch' else 'p_mw'}."
    )
    return error("unknown_equipment", message, name)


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


def _reversed_flows(snapshots: list[MatchedInstant], grid: Grid, rules: Rules) -> Iterator[Finding]:
    """A file's own flows would count at the wrong ends, unless tags.csv names them."""
    flows_count = grid.is_hvdc | (rules.power_flow.model in ("measured", "estimated"))
    file_of = {
        branch_id: file.name
        for one in snapshots
        for branch_id in one.matched.reversed_ids
        for file in one.instant.files
        if flows_count[grid.branches.position[branch_id]]
        and branch_id in file.identified.branch_ids
    }
    for branch_id, name in sorted(file_of.items()):
        message = (
            f"{name} has the branch {branch_id} the other way round than the master data, so its flows "
            "would count at the wrong ends. Swap its from_bus and to_bus in the master data."
        )
        yield error("connection", message, branch_id)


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
