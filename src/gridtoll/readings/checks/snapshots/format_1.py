"""Snapshots that were read in lake format 1. They are readings on the master data's network, with a
checksum of where each element is connected, until `--recompute` reads them again."""

from collections.abc import Iterator
from zlib import crc32

import numpy as np

from gridtoll.kernels import Flags
from gridtoll.network.grid import Grid
from gridtoll.readings.periods.merging import MergedSamples
from gridtoll.readings.periods.sample_arrays import TimeSpan
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.master import CONNECTION


def _connection(*buses: str) -> float:
    """The checksum of an element's buses, as that format stored it."""
    return float(crc32("\0".join(buses).encode()))


def connection_findings(merged: MergedSamples, grid: Grid, day: TimeSpan) -> list[Finding]:
    """A warning if the day has such snapshots, and the findings on their connections."""
    samples = merged.samples
    in_day = samples.begins_in(day)
    located = np.array([CONNECTION in series.quantity for series in merged.series], bool)
    if not located.any() or not (chosen := in_day & located[samples.series]).any():
        return []
    message = (
        "An earlier release read snapshots of this day, and kept none of their networks, so the master "
        "data's counts. `gridtoll backfill --recompute` reads them again."
    )
    findings = [warning("snapshot_network", message)]
    expected = _connections_in(grid)
    wanted = np.array([expected.get((one.kind, one.element_id), np.nan) for one in merged.series])
    differs = np.flatnonzero(chosen & (samples.value != wanted[samples.series]))
    # If nothing at all agrees, the master data has its own names for the buses.
    if len(differs) == chosen.sum():
        return findings
    for i in differs[samples.take(differs).first_of_each_series()]:
        element_id = merged.series[samples.series[i]].element_id
        message = (
            f"{merged.place(samples, i)} connects {element_id} to another bus than the master "
            "data does. Correct the master data, with valid_from if it has moved."
        )
        findings.append(error("connection", message, element_id))
    return [*findings, *_absent_branches(merged, chosen, grid)]


def _connections_in(grid: Grid) -> dict[tuple[str, str], float]:
    """The checksum that the master data gives for each kind and id."""
    branches, points = grid.branches, grid.points
    of_branches = zip(branches.ids, branches["from_bus"], branches["to_bus"], strict=True)
    of_points = zip(points.ids, points["bus_id"], strict=True)
    return {
        **{("branch", name): _connection(one, other) for name, one, other in of_branches},
        **{("point", name): _connection(bus) for name, bus in of_points},
    }


def _absent_branches(merged: MergedSamples, chosen: Flags, grid: Grid) -> Iterator[Finding]:
    """Warns of the branches that none of the `chosen` samples is of."""
    seen = (merged.series[number] for number in np.unique(merged.samples.series[chosen]))
    branch_ids = {one.element_id for one in seen if one.kind == "branch"}
    for branch_id in grid.branches.ids:
        if branch_id not in branch_ids:
            message = (
                f"No snapshot has the branch {branch_id}, so it keeps its last state. If it is "
                "gone, give it a valid_to or an in_service reading of 0."
            )
            yield warning("absent_branch", message, branch_id)
