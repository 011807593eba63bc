"""Findings on a day's snapshots.

equipment    on what does not fit the master data
files        on snapshots that are partial, replaced, old or without a network
proof        on buses that do not balance under a snapshot's own voltages
format_1     on snapshots whose networks were not kept
"""

from collections.abc import Iterator

from gridtoll.readings.checks.snapshots.equipment import equipment_findings
from gridtoll.readings.checks.snapshots.files import file_findings
from gridtoll.readings.checks.snapshots.proof import mismatch_finding
from gridtoll.readings.periods.snapshots.day import DaySnapshots
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import Rules


def snapshot_findings(day: DaySnapshots, rules: Rules) -> Iterator[Finding]:
    """The findings on the equipment, the files and the proofs of a day's snapshots."""
    yield from equipment_findings(day, rules)
    yield from file_findings(day)
    files = (file for snapshot in day.all if snapshot.is_read for file in snapshot.instant.files)
    for file in files:
        if finding := mismatch_finding(file.name, file.snapshot, rules):
            yield finding
