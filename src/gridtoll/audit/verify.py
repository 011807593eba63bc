"""An audit: hashes, recomputation, the database against the lake, and the documents' sums."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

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
class Audit:
    summary: str = ""
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def collect(self, what: str, differences: Iterator[str]) -> None:
        try:
            for difference in differences:
                self.differences.append(difference)
        except _DAMAGE as problem:
            self.differences.append(f"{what} cannot be checked: {problem}")


def verify(lake: Lake, month: str | None) -> Audit:
    days = set(days_of_month(month)) if month else None
    by_day = {day: runs for day, runs in history(lake).items() if days is None or day in days}
    runs = [run for versions in by_day.values() for run in versions]
    by_month = {name: own for name, own in batches_by_month(lake).items() if month in (None, name)}
    issued = [batch for own in by_month.values() for batch in own]
    pools = {name: pool_runs(lake, name) for name in pool_months(lake) if month in (None, name)}
    of_pools = [run for own in pools.values() for run in own]
    if not runs and not issued:
        raise GridtollError(
            f"There is nothing to verify{f' for {month}' if month else ''}. See `gridtoll status`."
        )
    audit, of_earlier_release = Audit(), list[Run]()
    progress.report("Checking hashes")
    audit.collect(
        "The lake", hash_differences(lake, runs, of_pools, issued, everything=month is None)
    )
    audit.collect("The closings", _missing_closings(lake))
    for day, versions in by_day.items():
        if versions[-1].version != len(versions):
            audit.differences.append(f"lake/runs/{day}: a version is missing.")
    for done, run in enumerate(runs):
        progress.report("Recomputing runs", done, len(runs))
        audit.collect(
            f"Version {run.version} of {run.day}", _recomputed(lake, run, of_earlier_release)
        )
    audit.notes += _release_notes(of_earlier_release, by_day)
    _check_pools(lake, pools, audit)
    if not audit.differences:
        audit.notes += _snapshots_of_format_1(lake, by_day)
    progress.report("Checking the database")
    audit.collect("The database", _database(lake, runs, days))
    audit.collect("The numbering", numbering_gaps(batches(lake)))
    for name, own in by_month.items():
        audit.collect(f"The documents of {name}", _documents(lake, own, audit.notes))
        if not audit.differences and (
            any(last_settled(by_day[run.day]) != run for run in own[-1].runs(lake))
            or own[-1].pools(lake) != current_pool_runs(lake, name)
        ):
            audit.notes.append(f"{name} was settled again after its last issue. Notes may be due.")
    documents = sum(batch.record.count for batch in issued)
    audit.summary = (
        f"{counted(len(runs) + len(of_pools), 'run')} and {counted(documents, 'document')}"
    )
    return audit


def _is_intact_but_earlier(lake: Lake, stored: Run | PoolRun | Batch) -> bool:
    """Other figures from today's code are then no sign of damage."""
    return stored.release != this_release() and not any(
        sealed_differences(lake.root, stored.folder)
    )


def _recomputed(lake: Lake, run: Run, of_earlier_release: list[Run]) -> Iterator[str]:
    if not run.settled:
        return
    try:
        found = list(differences(run, recalculated(run, solve(stored_inputs(lake, run)))))
    except BlockedError as blocked:
        found = [f"Run {run.id}: is settled, but its inputs are blocked: {blocked}"]
    if found and _is_intact_but_earlier(lake, run):
        of_earlier_release.append(run)
    else:
        yield from found
    yield from _period_sums(run)


def _check_pools(lake: Lake, by_month: dict[str, list[PoolRun]], audit: Audit) -> None:
    pools = PoolAudit(lake)

    def checked(run: PoolRun) -> Iterator[str]:
        found = list(pools.recomputed(run))
        if not found or not _is_intact_but_earlier(lake, run):
            yield from found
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
    current = [run for run in runs if last_settled(by_day[run.day]) == run]
    if current:
        yield earlier_release_note(current)
    if replaced := len(runs) - len(current):
        yield (
            f"An earlier release made {counted(replaced, 'run')} that this one would calculate "
            "otherwise, and that later versions have replaced."
        )


def _snapshots_of_format_1(lake: Lake, by_day: dict[date, list[Run]]) -> Iterator[str]:
    def lacks_network(run: Run) -> bool:
        files = (readings_of(lake, key) for key in run.readings_keys)
        return any(f.snapshot_time and run.day in f.days and not f.network_base for f in files)

    if days := [day for day, runs in by_day.items() if lacks_network(runs[-1])]:
        yield (
            f"An earlier release read the snapshots of {spans(days)} without their networks. "
            "`gridtoll plan --recompute` shows what those would change."
        )


def _period_sums(run: Run) -> Iterator[str]:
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
    for batch, found in unreconciled(lake, issued):
        if _is_intact_but_earlier(lake, batch):
            notes.append(
                f"An earlier release ({batch.release}) made issue {batch.number}, of {batch.month}. "
                "This one would round its amounts otherwise."
            )
        else:
            yield from found
    yield from sum_differences(lake, issued)
