"""Whether a run of lake format 1 was made from today's master data, though its grid differs.

Such a run has no hash of its network file, and today's readers are more exact than its own. The
file counts as the same if the grids differ only where a reader says that it was corrected.
"""

from collections.abc import Collection
from math import isclose

from gridtoll.schemas.master import BRANCHES, BUSES
from gridtoll.settlement.changes import RowChange, changed_grid
from gridtoll.settlement.job import Job
from gridtoll.storage.catalogue import copies_in_format_1
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run

# Format 1 took these from the network file. While one is empty, no method that needs it runs.
_ONCE_OVERRIDDEN = ("length_km", "capacity_mw")


def is_same_grid(lake: Lake, run: Run, job: Job) -> bool:
    """Whether the grids of a run of format 1 and of a job differ only by corrections to a reader."""
    if job.corrected is None:
        return False
    changes, corrected = changed_grid(lake, run.grid_key, job.grid), set(job.corrected)
    named = {copy.settings.network.reference_bus for copy in copies_in_format_1(lake)}
    return all(is_reader_correction(row, corrected) for row in changes.rows) and all(
        setting.key == "reference_bus" and named == {job.reference_bus}
        for setting in changes.settings
    )


def is_reader_correction(change: RowChange, corrected: Collection[str]) -> bool:
    """Whether today's reading of an unchanged network file accounts for the change."""
    before, after, is_corrected = change.before, change.after, change.element_id in corrected
    if after is None:
        return False
    if before is None:
        return change.table == "branches" and is_corrected and not after["annual_cost"]

    def is_explained(column: str) -> bool:
        old, new = before.get(column), after[column]
        if column in _ONCE_OVERRIDDEN:
            return old is None or is_corrected
        if column not in (*BRANCHES.names, *BUSES.names) or change.table == "points":
            return False
        if isinstance(old, float) and isinstance(new, float) and isclose(old, new, rel_tol=1e-8):
            return True
        return is_corrected

    return all(map(is_explained, change.columns))
