"""An audit: hashes, recomputation, the database against the lake, and the documents' sums."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import duckdb

from gridtoll import progress
from gridtoll.audit.verify_database import database_differences
from gridtoll.audit.verify_documents import numbering_gaps, sum_differences, unreconciled
from gridtoll.audit.verify_hashes import hash_differences, sealed_differences
from gridtoll.audit.verify_pools import PoolAudit, missing_pool_runs, pool_sums
from gridtoll.errors import BlockedError, GridtollError, counted
from gridtoll.periods import days_of_month, spans
from gridtoll.release import this_release
from gridtoll.schemas import results as r
from gridtoll.settlement.calculation import solve
from gridtoll.settlement.comparison import differences, earlier_release_note, recalculated
from gridtoll.settlement.inputs import stored_inputs
from gridtoll.storage import database
from gridtoll.storage.arrivals import readings_of
from gridtoll.storage.batches import Batch, batches, batches_by_month
from gridtoll.storage.closings import closings
from gridtoll.storage.lake import Lake
from gridtoll.storage.pool_runs import PoolRun, current_pool_runs, pool_months, pool_runs
from gridtoll.storage.runs import Run, history, last_settled

# What reading a damaged lake can raise.
_DAMAGE = (GridtollError, duckdb.Error, OSError, ValueError, LookupError, ArithmeticError)


@dataclass
class AuditReport:
    """The result of `gridtoll verify`."""

    summary: str = ""
    """How many runs and documents were checked, in words."""
    differences: list[str] = field(default_factory=list)
    """What is damaged or does not add up. The audit passes if there is none."""
    notes: list[str] = field(default_factory=list)
    """What is worth knowing, but is no damage."""

    def collect(self, what: str, differences: Iterator[str]) -> None:
        """Adds a check's differences. If damage stops the check, that is one more, about `what`."""
        try:
            for difference in differences:
                self.differences.append(difference)
        except _DAMAGE as problem:
            self.differences.append(f"{what} cannot be checked: {problem}")


class _Scope(NamedTuple):
    """The part of the lake that an audit covers: one month, or everything."""

    month: str | None
    by_day: dict[date, list[Run]]
    pools_by_month: dict[str, list[PoolRun]]
    batches_by_month: dict[str, list[Batch]]

    @staticmethod
    def of(lake: Lake, month: str | None) -> "_Scope":
        days = set(days_of_month(month)) if month else None
        return _Scope(
            month,
            {day: runs for day, runs in history(lake).items() if days is None or day in days},
            {name: pool_runs(lake, name) for name in pool_months(lake) if month in (None, name)},
            {name: own for name, own in batches_by_month(lake).items() if month in (None, name)},
        )

    @property
    def days(self) -> set[date] | None:
        """The month's days; None for everything."""
        return set(days_of_month(self.month)) if self.month else None

    @property
    def runs(self) -> list[Run]:
        return [run for versions in self.by_day.values() for run in versions]

    @property
    def pool_runs(self) -> list[PoolRun]:
        return [run for runs in self.pools_by_month.values() for run in runs]

    @property
    def batches(self) -> list[Batch]:
        return [batch for issued in self.batches_by_month.values() for batch in issued]


def verify(lake: Lake, month: str | None) -> AuditReport:
    """Audits one month, or without one the whole lake."""
    scope, audit = _Scope.of(lake, month), AuditReport()
    if not scope.runs and not scope.batches:
        raise GridtollError(
            f"There is nothing to verify{f' for {month}' if month else ''}. See `gridtoll status`."
        )
    _check_files(lake, scope, audit)
    _check_days(lake, scope, audit)
    _check_pools(lake, scope.pools_by_month, audit)
    if not audit.differences:
        audit.notes += _snapshots_of_format_1(lake, scope.by_day)
    progress.report("Checking the database")
    audit.collect("The database", _database(lake, scope.runs, scope.days))
    _check_documents(lake, scope, audit)
    runs = len(scope.runs) + len(scope.pool_runs)
    documents = sum(batch.record.count for batch in scope.batches)
    audit.summary = f"{counted(runs, 'run')} and {counted(documents, 'document')}"
    return audit


def _check_files(lake: Lake, scope: _Scope, audit: AuditReport) -> None:
    """Checks that every file matches its hash, and that no closing or version is missing."""
    progress.report("Checking hashes")
    altered = hash_differences(
        lake, scope.runs, scope.pool_runs, scope.batches, everything=scope.month is None
    )
    audit.collect("The lake", altered)
    audit.collect("The closings", _missing_closings(lake))
    for day, versions in scope.by_day.items():
        if versions[-1].version != len(versions):
            audit.differences.append(f"lake/runs/{day}: a version is missing.")


def _check_days(lake: Lake, scope: _Scope, audit: AuditReport) -> None:
    """Calculates each run of each day again from its stored inputs."""
    runs, of_earlier_release = scope.runs, list[Run]()
    for done, run in enumerate(runs):
        progress.report("Recomputing runs", done, len(runs))
        audit.collect(
            f"Version {run.version} of {run.day}", _recomputed(lake, run, of_earlier_release)
        )
    audit.notes += _release_notes(of_earlier_release, scope.by_day)


def _check_documents(lake: Lake, scope: _Scope, audit: AuditReport) -> None:
    """Checks the documents' numbers and sums, and notes each month that is settled again since."""
    audit.collect("The numbering", numbering_gaps(batches(lake)))
    for month, issued in scope.batches_by_month.items():
        audit.collect(f"The documents of {month}", _documents(lake, issued, audit.notes))
        if not audit.differences and _was_settled_again(lake, issued[-1], scope.by_day):
            audit.notes.append(f"{month} was settled again after its last issue. Notes may be due.")


def _was_settled_again(lake: Lake, batch: Batch, by_day: dict[date, list[Run]]) -> bool:
    """Whether a day or a pool has other charges than those that the batch billed."""
    if any(last_settled(by_day[run.day]) != run for run in batch.runs(lake)):
        return True
    return batch.pools(lake) != current_pool_runs(lake, batch.month)


def _is_intact_but_earlier(lake: Lake, stored: Run | PoolRun | Batch) -> bool:
    """Whether another release stored this, and it is unaltered. Other figures from today's code are
    then no sign of damage."""
    return stored.release != this_release() and not any(
        sealed_differences(lake.root, stored.folder)
    )


def _recomputed(lake: Lake, run: Run, of_earlier_release: list[Run]) -> Iterator[str]:
    """The differences between a run and a new calculation of it. If they are only those of an
    earlier release, the run is added to `of_earlier_release` instead."""
    if not run.settled:
        return
    try:
        problems = list(differences(run, recalculated(run, solve(stored_inputs(lake, run)))))
    except BlockedError as blocked:
        problems = [f"Run {run.id}: is settled, but its inputs are blocked: {blocked}"]
    if problems and _is_intact_but_earlier(lake, run):
        of_earlier_release.append(run)
    else:
        yield from problems
    yield from _period_sums(run)


def _check_pools(lake: Lake, by_month: dict[str, list[PoolRun]], audit: AuditReport) -> None:
    """Calculates each run of each pool again from its stored job."""
    pools = PoolAudit(lake)

    def checked(run: PoolRun) -> Iterator[str]:
        problems = list(pools.recomputed(run))
        if not problems or not _is_intact_but_earlier(lake, run):
            yield from problems
        elif run in current_pool_runs(lake, run.month):
            audit.notes.append(
                f"An earlier release ({run.release}) made {run.id}, and this one gives other "
                "figures. The stored charges stand until `gridtoll backfill --recompute`."
            )
        yield from pool_sums(run)

    for done, (month, runs) in enumerate(by_month.items()):
        progress.report("Recomputing pools", done, len(by_month))
        audit.collect(f"The pools of {month}", missing_pool_runs(month, runs))
        for run in runs:
            audit.collect(f"lake/pools/{month}/{run.folder.name}", checked(run))


def _release_notes(runs: list[Run], by_day: dict[date, list[Run]]) -> Iterator[str]:
    """The notes on the intact runs to which this release gives other figures."""
    current = [run for run in runs if last_settled(by_day[run.day]) == run]
    if current:
        yield earlier_release_note(current)
    if replaced := len(runs) - len(current):
        yield (
            f"An earlier release made {counted(replaced, 'run')} that this one would calculate "
            "otherwise, and that later versions have replaced."
        )


def _snapshots_of_format_1(lake: Lake, by_day: dict[date, list[Run]]) -> Iterator[str]:
    """A note on the days whose latest run rests on snapshots that were read without their networks."""

    def lacks_network(run: Run) -> bool:
        files = (readings_of(lake, key) for key in run.readings_keys)
        return any(
            file.snapshot_time and run.day in file.days and not file.network_base for file in files
        )

    if days := [day for day, runs in by_day.items() if lacks_network(runs[-1])]:
        yield (
            f"An earlier release read the snapshots of {spans(days)} without their networks. "
            "`gridtoll plan --recompute` shows what those would change."
        )


def _period_sums(run: Run) -> Iterator[str]:
    """A message for each method and period in which charges + unrecovered is not the cost."""
    charges = run.read(r.CHARGES)
    charges = charges.append_column("method", run.read(r.LINES)["method"].take(charges["line_no"]))
    sums = charges.group_by(["method", "period_start"]).aggregate([("amount", "sum")]).to_pylist()
    charged = {(row["method"], row["period_start"]): row["amount_sum"] for row in sums}
    for row in run.read(r.PERIOD_COSTS).to_pylist():
        if charged.get((row["method"], row["period_start"]), 0) + row["unrecovered"] != row["cost"]:
            yield f"Run {run.id}: {row['method']} misses the cost at {row['period_start']}."


def _missing_closings(lake: Lake) -> Iterator[str]:
    sequences = [entry.sequence for entry in closings(lake)]
    if sequences != list(range(1, len(sequences) + 1)):
        yield "lake/closings: an entry is missing."


def _database(lake: Lake, runs: list[Run], days: set[date] | None) -> Iterator[str]:
    database.migrate(lake)
    yield from database_differences(lake, runs, days)


def _documents(lake: Lake, issued: list[Batch], notes: list[str]) -> Iterator[str]:
    """The differences in one month's documents. Rounding by an earlier release goes into `notes`
    instead."""
    for batch, problems in unreconciled(lake, issued):
        if _is_intact_but_earlier(lake, batch):
            notes.append(
                f"An earlier release ({batch.release}) made issue {batch.number}, of {batch.month}. "
                "This one would round its amounts otherwise."
            )
        else:
            yield from problems
    yield from sum_differences(lake, issued)
