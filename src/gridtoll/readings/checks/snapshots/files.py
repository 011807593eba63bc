"""Findings on a day's snapshots as files: those that are partial, replaced, old or without a network."""

from collections.abc import Iterator

from gridtoll.errors import counted, some
from gridtoll.network.grid import Grid
from gridtoll.periods import HOUR
from gridtoll.readings.checks.snapshots.equipment import is_usually_live
from gridtoll.readings.periods.snapshots.day import DaySnapshots, MatchedInstant
from gridtoll.readings.periods.snapshots.timeline import Instant
from gridtoll.schemas.findings import Finding, error, warning

# A snapshot that lacks more than half of the lines and transformers, and more than this many, is
# taken for a part of the network.
_MOST_OUTAGES = 10


def file_findings(day: DaySnapshots) -> Iterator[Finding]:
    yield from _missing_parts(day.instants)
    yield from _unmerged(day.instants)
    yield from _replaced_in_one_run(day.instants)
    yield from _without_network(day.instants)
    for snapshot in day.all:
        yield from _partial(snapshot, day.master)
    if day.all and not day.instants and not day.all[0].is_read:
        yield from _old(day.all[0].instant, int(day.starts[0]))


def _partial(one: MatchedInstant, grid: Grid) -> Iterator[Finding]:
    """An error on a snapshot that lacks most of the network's branches."""
    usual = is_usually_live(grid)
    absent = int((usual & ~one.matched.is_listed & (one.matched.states["in_service"] == 0)).sum())
    if absent > max(_MOST_OUTAGES, usual.sum() / 2):
        message = (
            f"{one.instant.last.name}: lacks {absent:,} of {counted(usual.sum(), 'branch')}, and so is "
            "no whole snapshot of this network. Deliver the rest under the same time, or ignore it by "
            "a [[sources]] entry."
        )
        yield error("partial_snapshot", message)


def _missing_parts(instants: list[Instant]) -> Iterator[Finding]:
    """Errors on instants that lack a part of the network. A part is missing if the day's other
    instants have more files, and those more equipment."""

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


def _unmerged(instants: list[Instant]) -> Iterator[Finding]:
    """Errors on separate files of one time that have boundary nodes. Each has its own base voltage
    for a boundary node, and an exchange in place of the other."""
    for files in (instant.files for instant in instants if len(instant.files) > 1):
        if any(file.snapshot.has_boundary_nodes for file in files):
            message = (
                f"{some(file.name for file in files)} are parts of one network, with boundary nodes. "
                "Deliver them as one zip or one UCTE file, which then replaces them."
            )
            yield error("partial_snapshot", message)


def _replaced_in_one_run(instants: list[Instant]) -> Iterator[Finding]:
    """Warns where snapshots of one time came together, so that nothing but their names has
    decided."""
    for instant in instants:
        for file_day in instant.replaced:
            run = file_day.run
            if later := [file.name for file in instant.files if run and file.file_day.run == run]:
                message = (
                    f"{file_day.parts[0]} and {later[-1]} came in one run, and are of one time. {later[-1]} "
                    'counts, as the later by name. If it is the older, set [inbox] order = "natural", '
                    "or ignore = true in a [[sources]] entry for it."
                )
                yield warning("files_disagree", message)


def _old(opening: Instant, midnight: int) -> Iterator[Finding]:
    """Warns if a day's network is that of a snapshot at least a day before it."""
    if days := (midnight - opening.time) // (24 * HOUR):
        message = (
            f"The day has no snapshot, so it has the network of {opening.last.name}, which is "
            f"{counted(days, 'day')} old. If the grid has been switched since, deliver a later one."
        )
        yield warning("old_snapshot", message)


def _without_network(instants: list[Instant]) -> Iterator[Finding]:
    if names := [file.name for one in instants if not one.has_network for file in one.files]:
        message = (
            f"The master data has no branch of {some(names, 3)}, so only the readings count that "
            "tags.csv names, on the master data's network. To follow the snapshots' switching, give "
            "each branch a tag such as 1-2-1.in_service."
        )
        yield warning("snapshot_network", message)
