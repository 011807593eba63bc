"""Compares the database with the lake that it was loaded from."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pyarrow as pa

from gridtoll.schemas import results as r
from gridtoll.schemas.master import MASTER_TABLES
from gridtoll.schemas.pool_results import POOL_RUN_TABLES, POOL_RUNS
from gridtoll.schemas.table import Table
from gridtoll.storage.connection import DATABASE, Connection, engine, reading
from gridtoll.storage.database import Contents, define, parquet_files
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run

_VIEWS = "SELECT view_name, sql FROM duckdb_views() WHERE database_name = current_database()"


def database_differences(lake: Lake, runs: list[Run], days: set[date] | None) -> Iterator[str]:
    contents = Contents(lake)
    first, last = (min(days), max(days)) if days else (date.min, date.max)
    in_span = f"run_key // 1000000 BETWEEN {first.year}{first:%m%d} AND {last.year}{last:%m%d}"
    with reading(lake.root) as database, engine() as fresh:
        define(fresh)
        views = dict(database.sql(_VIEWS).fetchall())
        for name, sql in fresh.sql(_VIEWS).fetchall():
            if views.get(name) != sql:
                yield f"{DATABASE}: the view {name} is not gridtoll's. Run `gridtoll rebuild`."
        if not contents.is_in(database):
            yield f"{DATABASE}: was last loaded from another state of the lake. Run `gridtoll rebuild`."
        for table, rows, where in (
            (r.RUNS, [run.row() for run in runs], in_span),
            (POOL_RUNS, [run.row() for run in contents.pool_runs], "true"),
            (r.FILES, contents.files, "true"),
            (r.CLOSINGS, contents.closings, "true"),
            (r.META, [contents.about()], "true"),
        ):
            database.register("lake_rows", pa.Table.from_pylist(rows, table.arrow))
            yield from _compare(database, table, "lake_rows", where)
        for table in r.RUN_TABLES:
            paths = {run.key: run.path(table) for run in runs if run.has(table)}
            sums = f"SELECT run_key, count(*), sum(hash({_columns(table)})) FROM {{}} GROUP BY ALL"
            held = set(database.sql(sums.format(f"{table.name} WHERE {in_span}")).fetchall())
            due = set(
                database.sql(sums.format(parquet_files([*paths.values()]))).fetchall()
                if paths
                else ()
            )
            for key in sorted({row[0] for row in held ^ due}):
                source = parquet_files([paths[key]]) if key in paths else None
                yield from _compare(database, table, source, f"run_key = {key}")
        for table in r.BATCH_TABLES:
            yield from _compare(database, table, _stored(table, contents.batch_files(table)))
        for table in POOL_RUN_TABLES:
            files = [run.path(table) for run in contents.pool_runs if run.has(table)]
            yield from _compare(database, table, _stored(table, files))
        for table in MASTER_TABLES:
            yield from _compare(database, table, _stored(table, contents.master_files(table)))


def _stored(table: Table, paths: list[Path]) -> str | None:
    """SQL for the lake's rows, with NULL in the columns that an earlier format lacks."""
    columns = f"FROM {table.name} WHERE false"
    return f"({columns} UNION ALL BY NAME FROM {parquet_files(paths)})" if paths else None


def _columns(table: Table) -> str:
    return ", ".join(f'"{name}"' for name in table.names)


def _compare(
    database: Connection, table: Table, source: str | None, where: str = "true"
) -> Iterator[str]:
    held = f"SELECT {_columns(table)} FROM {table.name} WHERE {where}"
    due = f"SELECT {_columns(table)} FROM {source}" if source else f"{held} AND false"
    for one, other, problem in (
        (held, due, "has a row that the lake has not"),
        (due, held, "lacks a row of the lake"),
    ):
        query = f"SELECT COLUMNS(*)::VARCHAR FROM ({one} EXCEPT ALL {other}) LIMIT 1"
        for row in database.execute(query).fetchall():
            values = dict(zip(table.names, row, strict=True))
            key = values.get("run_key")
            run = f" for {key[:4]}-{key[4:6]}-{key[6:8]}" if key else ""
            shown = ", ".join(f"{name}={value}" for name, value in values.items())
            yield f"{DATABASE}: {table.name} {problem}{run}: {shown}. Run `gridtoll rebuild`."
            return
