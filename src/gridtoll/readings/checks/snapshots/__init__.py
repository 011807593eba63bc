"""Findings on a day's snapshots.

They are on the `equipment` that does not fit the master data, on the `files` themselves, and on a
`proof` that fails. `format_1` has those on snapshots whose networks were not kept.
"""

from collections.abc import Iterator

from gridtoll.readings.checks.snapshots.equipment import equipment_findings
from gridtoll.readings.checks.snapshots.files import file_findings
from gridtoll.readings.checks.snapshots.proof import mismatch_finding
from gridtoll.readings.periods.snapshots.day import DaySnapshots
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import Rules


def snapshot_findings(day: DaySnapshots, rules: Rules) -> Iterator[Finding]:
    yield from equipment_findings(day, rules)
    yield from file_findings(day)
    for file in (
        file for snapshot in day.all if snapshot.is_read for file in snapshot.instant.files
    ):
        if finding := mismatch_finding(file.name, file.snapshot, rules):
            yield finding
