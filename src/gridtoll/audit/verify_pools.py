"""Checks a pool's run: that its peaks and its charges follow from the days, and that it adds up."""

from collections.abc import Iterator

from gridtoll.money import from_micro, micro_array
from gridtoll.schemas.pool_results import POOL_COSTS, POOL_LINES
from gridtoll.settlement.pools.basis import PoolBasis
from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.job import PoolJob, stored_job
from gridtoll.settlement.pools.peak_search import peaks_in
from gridtoll.settlement.pools.store import pool_differences
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun
from gridtoll.storage.runs import run_at
from gridtoll.tariffs.peaks import Peak


class PoolAudit:
    """Searches a stored run's peaks and calculates its charges again, to compare them."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        # Twelve months may rest on one search.
        self._searches: dict[str, list[Peak]] = {}

    def recomputed(self, run: PoolRun) -> Iterator[str]:
        """The differences between a run and what this release makes of its own inputs."""
        job = stored_job(run)
        yield from self._peaks(run, job)
        yield from pool_differences(run, job, calculate(PoolBasis(self._lake, job)))

    def _peaks(self, run: PoolRun, job: PoolJob) -> Iterator[str]:
        for stretch in (stretch for stretch in job.stretches if stretch.rules.has_peaks):
            rule = stretch.rules.peaks
            if (key := repr([rule, stretch.searched])) not in self._searches:
                runs = {
                    day: run_at(self._lake, day, version)
                    for day, version in stretch.searched.items()
                }
                self._searches[key] = peaks_in(self._lake, runs, rule, job.calendar)
            if self._searches[key] != stretch.peaks:
                yield f"Run {run.id}: its peaks are not those of the days that it searched."


def pool_sums(run: PoolRun) -> Iterator[str]:
    """A message for each sum of the run that is off: its lines, its owners' amounts, or what it
    billed of its cost."""
    record, job = run.record, stored_job(run)
    for table, what in ((POOL_LINES, "lines"), (POOL_COSTS, "owners' amounts")):
        rows = run.read(table)
        if (int(micro_array(rows["amount"]).sum()) if len(rows) else 0) != record.billed:
            yield f"Run {run.id}: its {what} do not add up to what it billed."
    may_differ = any(
        stretch.rules.by == "rate" or stretch.rules.residual == "unrecovered"
        for stretch in job.stretches
    )
    if record.status == "final" and not may_differ and record.billed != record.cost:
        yield f"Run {run.id}: misses its cost by {from_micro(record.cost - record.billed)}."


def missing_pool_runs(month: str, runs: list[PoolRun]) -> Iterator[str]:
    """A message if the month's runs are not numbered without a gap."""
    if runs and runs[-1].number != len(runs):
        yield f"lake/pools/{month}: a run is missing."
