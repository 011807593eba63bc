"""Snapshots that were read in lake format 1. They are readings on the master data's network, with a
checksum of where each element is connected, until `--recompute` reads them again."""

from zlib import crc32

import numpy as np

from gridtoll.network.grid import Grid
from gridtoll.readings.periods.gather import Gathered
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.master import CONNECTION


def _connection(*buses: str) -> float:
    return float(crc32("\0".join(buses).encode()))


def connection_findings(found: Gathered, grid: Grid, day: tuple[int, int]) -> list[Finding]:
    samples = found.samples
    in_day = (samples.time >= day[0]) & (samples.time < day[1])
    located = np.array([CONNECTION in series.quantity for series in found.series], bool)
    if not located.any() or not (chosen := in_day & located[samples.series]).any():
        return []
    message = (
        "An earlier release read snapshots of this day, and kept none of their networks, so the master "
        "data's counts. `gridtoll backfill --recompute` reads them again."
    )
    findings = [warning("snapshot_network", message)]
    ends = zip(grid.branches["from_bus"], grid.branches["to_bus"], strict=True)
    expected = {
        ("branch", i): _connection(*e) for i, e in zip(grid.branches.ids, ends, strict=True)
    }
    expected |= {
        ("point", i): _connection(b)
        for i, b in zip(grid.points.ids, grid.points["bus_id"], strict=True)
    }
    wanted = np.array([expected.get(series[:2], np.nan) for series in found.series])
    differs = np.flatnonzero(chosen & (samples.value != wanted[samples.series]))
    # If nothing at all agrees, the master data has its own names for the buses.
    if len(differs) == chosen.sum():
        return findings
    for i in differs[np.unique(samples.series[differs], return_index=True)[1]]:
        element_id = found.series[samples.series[i]].element_id
        message = (
            f"{found.place(samples, i)} connects {element_id} to another bus than the master "
            "data does. Correct the master data, with valid_from if it has moved."
        )
        findings.append(error("connection", message, element_id))
    seen = {found.series[i][:2] for i in np.unique(samples.series[chosen])}
    for branch_id in (i for i in grid.branches.ids if ("branch", i) not in seen):
        message = (
            f"No snapshot has the branch {branch_id}, so it keeps its last state. If it is "
            "gone, give it a valid_to or an in_service reading of 0."
        )
        findings.append(warning("absent_branch", message, branch_id))
    return findings
