"""Stores a day's run. It exists once its folder, with the manifest, is renamed into place."""

from dataclasses import replace
from datetime import UTC, datetime

import pyarrow as pa

from gridtoll.errors import GridtollError
from gridtoll.release import this_release
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.results import FINDINGS, FLOWS, INPUTS, LINES, OWNER_COSTS
from gridtoll.schemas.table import Table
from gridtoll.settlement.calculation import MethodAmounts, SolvedDay, calculation_warnings
from gridtoll.settlement.comparison import is_reproduced
from gridtoll.settlement.inputs import ValidatedDay, capped_findings
from gridtoll.settlement.job import Job
from gridtoll.settlement.sources import SOURCES_FILE, Sources, is_up_to_date
from gridtoll.settlement.tables import findings_table, result_tables
from gridtoll.storage.lake import Lake, write_parquet
from gridtoll.storage.runs import Run, RunRecord, data_docs_path, run_at, versions


def existing_run(lake: Lake, job: Job, fingerprint: str) -> Run | None:
    """The day's latest run, if it was made from the same inputs."""
    runs = versions(lake, job.day)
    return runs[-1] if runs and is_up_to_date(lake, runs[-1], job, fingerprint) else None


def store_settled(
    lake: Lake, job: Job, day: ValidatedDay, solved: SolvedDay, results: dict[str, MethodAmounts]
) -> Run:
    """Stores a calculated day as its next version. When recomputing gives what the latest run has,
    nothing is stored and that run is returned."""
    tables = result_tables(_next_run(lake, job).key, solved, results)
    unchanged = existing_run(lake, job, day.fingerprint) if job.recompute else None
    if unchanged and is_reproduced(unchanged, tables):
        return unchanged
    cost = int(solved.costs.by_period.sum())
    return _store(
        lake, _next_run(lake, job), job, day, calculation_warnings(solved, results), tables, cost
    )


def store_blocked(lake: Lake, job: Job, day: ValidatedDay, errors: list[Finding]) -> Run:
    """Stores a blocked day as its next version, with `errors` beside the findings of its
    validation. When recomputing finds it blocked as before, nothing is stored and that run is
    returned."""
    unchanged = existing_run(lake, job, day.fingerprint) if job.recompute else None
    if unchanged and not unchanged.settled:
        return unchanged
    return _store(lake, _next_run(lake, job), job, day, errors, {}, None)


def store_rehearsal(
    shadow: Lake,
    job: Job,
    day: ValidatedDay,
    tables: dict[Table, pa.Table],
    cost: int,
    name: str = "",
) -> Run:
    """Keeps what a forecast or a study needs of a day, apart from the runs: its sums, and what a
    pool reads. A study has several of one day, and gives each a `name`."""
    run = rehearsal_at(shadow, job, name or str(job.day))
    kept = {table: rows for table, rows in tables.items() if table in (LINES, OWNER_COSTS, FLOWS)}
    return _store(shadow, run, job, day, [], kept, cost)


def rehearsal_at(shadow: Lake, job: Job, name: str) -> Run:
    """The place in a shadow lake of the rehearsal with this name."""
    return replace(_next_run(shadow, job), folder=shadow.root / "rehearsals" / name)


def _next_run(lake: Lake, job: Job) -> Run:
    return run_at(lake, job.day, job.latest_version + 1)


def _store(
    lake: Lake,
    run: Run,
    job: Job,
    day: ValidatedDay,
    findings: list[Finding],
    results: dict[Table, pa.Table],
    cost: int | None,
) -> Run:
    """Writes the run's folder: its inputs, `results` and findings. A `cost` of None marks it as
    blocked."""
    tables = results | {INPUTS: day.inputs.readings.table()} | day.inputs.networks.tables()
    if findings := sorted(
        [*day.findings, *capped_findings(findings)], key=lambda item: item.severity
    ):
        tables[FINDINGS] = findings_table(run.key, findings)
    if day.data_docs:
        lake.write(data_docs_path(lake.root, run), day.data_docs.encode())
    manifest = _record(run, job, day, cost).model_dump(exclude_unset=True)
    with lake.stage() as folder:
        for table, rows in tables.items():
            write_parquet(rows, folder / run.path(table).name)
        (folder / SOURCES_FILE).write_text(Sources.of(job).model_dump_json(), "utf-8")
        try:
            lake.seal(folder, run.folder, manifest)
        except OSError:
            # A cluster runs a task again when it loses a worker, which may yet have finished.
            if not run.folder.exists():
                raise
            if run.fingerprint != day.fingerprint:
                raise GridtollError(
                    f"Another run settled {job.day} meanwhile. Run this again."
                ) from None
    return run


def _record(run: Run, job: Job, day: ValidatedDay, cost: int | None) -> RunRecord:
    record = RunRecord(
        settlement_date=job.day,
        version=run.version,
        status="blocked" if cost is None else "settled",
        fingerprint=day.fingerprint,
        created_at=datetime.now(UTC).isoformat(),
        gridtoll=this_release().version,
        build=this_release().build,
        rules=job.rules.model_dump(mode="json"),
        grid=job.grid,
        readings=sorted({file_day.key for file_day in job.all_file_days()}),
        cost=cost,
    )
    if job.stand_for:
        record.starts = day.inputs.readings.starts.tolist()
        record.repeats = (day.inputs.hours / day.inputs.calendar.hours).tolist()
    return record
