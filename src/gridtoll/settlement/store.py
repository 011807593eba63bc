"""Stores a day's run. It exists once its folder, with the manifest, is renamed into place."""

from datetime import UTC, datetime
from importlib.metadata import version

from gridtoll.errors import GridtollError
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.results import FINDINGS, INPUTS
from gridtoll.settlement.calculation import Amounts, Solved, noticed
from gridtoll.settlement.inputs import Validated, capped
from gridtoll.settlement.job import Job
from gridtoll.settlement.tables import findings_table, result_tables
from gridtoll.storage.lake import Lake, write_parquet
from gridtoll.storage.runs import Run, data_docs_path, run_at, versions


def existing_run(lake: Lake, job: Job, fingerprint: str) -> Run | None:
    """The day's latest run, if it was made from the same inputs."""
    runs = versions(lake, job.day)
    return runs[-1] if runs and runs[-1].manifest["fingerprint"] == fingerprint else None


def store_settled(
    lake: Lake, job: Job, day: Validated, solved: Solved, results: dict[str, Amounts]
) -> Run:
    return _store(lake, job, day, noticed(solved, results), (solved, results))


def store_blocked(lake: Lake, job: Job, day: Validated, errors: list[Finding]) -> Run:
    return _store(lake, job, day, errors, None)


def _store(
    lake: Lake,
    job: Job,
    day: Validated,
    findings: list[Finding],
    calculated: tuple[Solved, dict[str, Amounts]] | None,
) -> Run:
    run = run_at(lake, job.day, job.latest_version + 1)
    tables = result_tables(run.key, *calculated) if calculated else {}
    tables[INPUTS] = day.inputs.readings.table()
    if findings := sorted([*day.findings, *capped(findings)], key=lambda item: item.severity):
        tables[FINDINGS] = findings_table(run.key, findings)
    if day.data_docs:
        lake.write(data_docs_path(lake.root, run), day.data_docs.encode())
    manifest = {
        "settlement_date": job.day,
        "version": run.version,
        "status": "settled" if calculated else "blocked",
        "fingerprint": day.fingerprint,
        "created_at": datetime.now(UTC).isoformat(),
        "gridtoll": version("gridtoll"),
        "rules": job.rules.model_dump(mode="json"),
        "grid": job.grid,
        "readings": sorted({piece.key for pieces in job.pieces.values() for piece in pieces}),
        "cost": int(calculated[0].costs.by_period.sum()) if calculated else None,
    }
    with lake.stage() as folder:
        for table, rows in tables.items():
            write_parquet(rows, folder / run.path(table).name)
        try:
            lake.seal(folder, run.folder, manifest)
        except OSError:
            # A cluster runs a task again when it loses a worker, which may yet have finished.
            if not run.folder.exists():
                raise
            if run.manifest["fingerprint"] != day.fingerprint:
                raise GridtollError(
                    f"Another run settled {job.day} meanwhile. Run this again."
                ) from None
    return run
