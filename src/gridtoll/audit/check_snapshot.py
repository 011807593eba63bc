"""Shows what one snapshot holds, whether it proves, and how it fits the master data."""

from collections.abc import Iterator
from datetime import date
from itertools import compress

import numpy as np

from gridtoll.errors import some
from gridtoll.network.changes import SITE
from gridtoll.network.formats.network import Network
from gridtoll.network.grid import Grid
from gridtoll.network.snapshots.matching import MatchedNetwork, SnapshotMatcher
from gridtoll.readings.checks.snapshots import snapshot_findings
from gridtoll.readings.periods.file_days import FileDay
from gridtoll.readings.periods.snapshots.day import DaySnapshots
from gridtoll.readings.periods.snapshots.files import SnapshotFiles
from gridtoll.readings.periods.snapshots.timeline import instants_of
from gridtoll.readings.tags import Tags, aliases_in
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.master import QUANTITIES
from gridtoll.storage.lake import Lake
from gridtoll.workspace.model import Workspace


class SnapshotCheck:
    """Matches a snapshot with the master data of its day, as a run would."""

    def __init__(self, lake: Lake, file_day: FileDay, day: date, workspace: Workspace) -> None:
        self._grid, self._rules = Grid(workspace.grid_on(day)), workspace.rules_on(day)
        ids = {kind: self._grid.elements(kind).ids for kind in QUANTITIES}
        files = SnapshotFiles(
            lake,
            self._grid,
            Tags(ids, aliases_in(workspace)),
            workspace.era_on(day).network.nameplates,
        )
        reference_bus = workspace.settings_on(day).network.reference_bus
        calendar = workspace.calendar_on(day)
        matching = SnapshotMatcher(self._grid, self._rules.power_flow, reference_bus)
        instants = instants_of([file_day], files) if len(self._grid.branches) else []
        starts = calendar.starts(day)
        self._day = DaySnapshots(
            instants,
            matching,
            newer_ids=[],
            starts=starts,
            step=calendar.step,
            injections=np.zeros((len(starts), len(self._grid.points))),
        )

    def findings(self) -> list[Finding]:
        """The findings on the snapshot, without those that only the whole day can tell."""
        findings = snapshot_findings(self._day, self._rules)
        return [finding for finding in findings if not finding.rule.startswith("absent_")]

    def lines(self, network: Network) -> Iterator[str]:
        """The lines on what the snapshot holds, and on how it differs from the master data's
        network."""
        yield f"  Modelled: {network.inventory_in_words()}."
        yield f"  State: {_state(network)}."
        for one in self._day.all:
            lines = list(_differences(one.matched, self._grid))
            yield f"  Against the master data's network:{'' if lines else ' no difference.'}"
            yield from lines


def _state(network: Network) -> str:
    """Whether the network is solved, and how well, in words."""
    if not network.is_solved:
        return "no AC solution, so its set points count"
    excess = max((item.excess_mw for item in network.mismatches), default=0.0)
    return (
        f"solved, with {network.losses_mw:,.2f} MW of losses. Beyond its printed digits, the largest "
        f"mismatch is {max(excess, 0.0):,.3f} MW"
    )


def _differences(matched: MatchedNetwork, grid: Grid) -> Iterator[str]:
    """A line for each kind of difference from the master data, with the elements that have it."""

    def changed(table: str, *columns: str) -> set[str]:
        cells = (cell for cell in matched.changes if cell.table == table)
        return {cell.element_id for cell in cells if cell.column in columns}

    def with_other(quantity: str) -> set[str]:
        differs = matched.states[quantity] != grid.branches.numbers(quantity)
        return set(compress(grid.branches.ids, differs))

    for label, ids in (
        ("Switched or left out", with_other("in_service")),
        ("Split off", changed("buses", SITE)),
        ("At another bus", changed("branches", "from_bus", "to_bus") | changed("points", "bus_id")),
        ("With another tap", with_other("tap") | with_other("shift_deg")),
        ("With another impedance", changed("branches", "x_pu", "r_pu", "b_pu")),
        ("With another shunt", changed("buses", "shunt_mw", "shunt_mvar")),
    ):
        if ids:
            yield f"    {label}: {some(sorted(ids))}."
