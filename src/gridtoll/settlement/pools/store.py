"""Stores a pool's run. It exists once its folder, with the manifest, is renamed into place."""

from collections.abc import Iterator
from datetime import UTC, datetime

import pyarrow as pa

from gridtoll.money import from_micro, round_exactly
from gridtoll.periods import DateSpan
from gridtoll.release import this_release
from gridtoll.schemas.master import Row
from gridtoll.schemas.pool_results import KEY, POOL_COSTS, POOL_LINES, POOL_PEAKS, POOL_RUN_TABLES
from gridtoll.schemas.table import Table
from gridtoll.settlement.comparison import table_differences
from gridtoll.settlement.pools.calculation import PoolResult
from gridtoll.settlement.pools.job import JOB_FILE, PoolJob
from gridtoll.storage.lake import Lake, write_parquet
from gridtoll.storage.pool_runs import PoolRecord, PoolRun, pool_run_at, pool_runs
from gridtoll.tariffs.lines import PoolLine


def pool_tables(key: int, job: PoolJob, result: PoolResult) -> dict[Table, pa.Table]:
    """The tables of a pool's run: its lines, its peaks, and its costs with what each receives."""
    costs = round_exactly([*result.costs.values()], round(sum(result.costs.values())))
    rows: dict[Table, list[Row]] = {
        POOL_LINES: [_line_row(line, days) for line, days in result.lines],
        POOL_PEAKS: [{"period_start": peak.start, "load_mw": peak.load_mw} for peak in job.peaks],
        POOL_COSTS: [
            {name: value or None for name, value in which._asdict().items()}
            | {"cost": from_micro(cost), "amount": from_micro(result.receipts[which])}
            for which, cost in zip(result.costs, costs, strict=True)
        ],
    }
    return {
        table: pa.Table.from_pylist([row | {KEY.name: key} for row in own], table.arrow)
        for table, own in rows.items()
    }


def _line_row(line: PoolLine, days: DateSpan) -> Row:
    return {name: value or None for name, value in line.payer._asdict().items()} | {
        "quantity": line.quantity,
        "unit": line.unit or None,
        "rate": line.rate,
        "residual_amount": None if line.residual is None else from_micro(line.residual),
        "amount": from_micro(line.amount),
        "estimated_share": line.own_estimated_share,
        "others_estimated_share": line.others_estimated_share,
        "first_day": days[0],
        "last_day": days[1],
    }


def pool_differences(run: PoolRun, job: PoolJob, result: PoolResult) -> Iterator[str]:
    """A message for the first difference in each column between a stored run and a new calculation
    of it."""
    folder = f"lake/pools/{run.month}/{run.folder.name}"
    if run.record.status != result.status:
        yield f"{folder}: is {run.record.status}, but its inputs make it {result.status}."
        return
    fresh = pool_tables(run.key, job, result)
    for table in POOL_RUN_TABLES:
        where = f"{folder}/{run.path(table).name}"
        yield from table_differences(where, table, run.read(table), fresh[table], slack=0)


def is_reproduced(run: PoolRun, job: PoolJob, result: PoolResult) -> bool:
    """Whether recomputing gave what the run has, so that its pool needs no new version."""
    is_same_job = run.record.fingerprint == job.fingerprint()
    return is_same_job and not any(pool_differences(run, job, result))


def store_pool(lake: Lake, job: PoolJob, result: PoolResult) -> tuple[PoolRun, bool]:
    """Stores the result as the pool's next version, unless the latest is the same. Returns the run,
    and whether it is new."""
    earlier = pool_runs(lake, job.month)
    versions = [run for run in earlier if run.pool == job.pool]
    if versions and is_reproduced(versions[-1], job, result):
        return versions[-1], False
    run = pool_run_at(lake, job.month, earlier[-1].number + 1 if earlier else 1)
    record = PoolRecord(
        pool=job.pool,
        version=versions[-1].record.version + 1 if versions else 1,
        status=result.status,
        reasons=result.reasons,
        warnings=result.warnings,
        cost=job.cost,
        billed=sum(line.amount for line, _ in result.lines),
        fingerprint=job.fingerprint(),
        created_at=datetime.now(UTC),
        gridtoll=this_release().version,
        build=this_release().build,
    )
    with lake.stage() as folder:
        for table, rows in pool_tables(run.key, job, result).items():
            if len(rows):
                write_parquet(rows, folder / run.path(table).name)
        (folder / JOB_FILE).write_text(job.model_dump_json(exclude_defaults=True), "utf-8")
        lake.seal(folder, run.folder, record.model_dump(mode="json", exclude={"files", "seal"}))
    return run, True
