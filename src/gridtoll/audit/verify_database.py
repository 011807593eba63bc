"""Compares the database with the lake that it was loaded from."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from gridtoll.schemas import results as r
from gridtoll.schemas.master import MASTER_TABLES, Row
from gridtoll.schemas.pool_results import POOL_RUN_TABLES, POOL_RUNS
from gridtoll.schemas.table import Table
from gridtoll.storage.connection import DATABASE, Connection, engine, reading
from gridtoll.storage.database import Contents, define, parquet_files
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run

_VIEWS = "SELECT view_name, sql FROM duckdb_views() WHERE database_name = current_database()"


class _Checksum(NamedTuple):
    """One run's rows in a table: how many they are, and the sum of their hashes."""

    run_key: int
    rows: int
    hash_sum: int


def database_differences(lake: Lake, runs: list[Run], days: set[date] | None) -> Iterator[str]:
    """A message for each view or table that differs from the lake. Of the days' runs, only those of
    `days` are compared, or with None all."""
    contents = Contents(lake)
    first, last = (min(days), max(days)) if days else (date.min, date.max)
    in_span = f"run_key // 1000000 BETWEEN {first.year}{first:%m%d} AND {last.year}{last:%m%d}"
    with reading(lake.root) as database:
        yield from _altered_views(database)
        if not contents.is_in(database):
            yield f"{DATABASE}: was last loaded from another state of the lake. Run `gridtoll rebuild`."
        yield from _compare_rows(database, r.RUNS, [run.row() for run in runs], in_span)
        yield from _compare_rows(database, POOL_RUNS, [run.row() for run in contents.pool_runs])
        yield from _compare_rows(database, r.FILES, contents.files)
        yield from _compare_rows(database, r.CLOSINGS, contents.closings)
        yield from _compare_rows(database, r.META, [contents.about()])
        for table in r.RUN_TABLES:
            yield from _compare_by_run(database, table, runs, in_span)
        for table in r.BATCH_TABLES:
            yield from _compare(database, table, _stored(table, contents.batch_files(table)))
        for table in POOL_RUN_TABLES:
            files = [run.path(table) for run in contents.pool_runs if run.has(table)]
            yield from _compare(database, table, _stored(table, files))
        for table in MASTER_TABLES:
            yield from _compare(database, table, _stored(table, contents.master_files(table)))


def _altered_views(database: Connection) -> Iterator[str]:
    """A message for each of gridtoll's views that is missing, or defined otherwise."""
    with engine() as fresh:
        define(fresh)
        expected = fresh.sql(_VIEWS).fetchall()
    views = dict(database.sql(_VIEWS).fetchall())
    for name, sql in expected:
        if views.get(name) != sql:
            yield f"{DATABASE}: the view {name} is not gridtoll's. Run `gridtoll rebuild`."


def _compare_rows(
    database: Connection, table: Table, rows: list[Row], where: str = "true"
) -> Iterator[str]:
    """As `_compare`, with rows that are in memory."""
    database.register("lake_rows", pa.Table.from_pylist(rows, table.arrow))
    yield from _compare(database, table, "lake_rows", where)


def _compare_by_run(
    database: Connection, table: Table, runs: list[Run], where: str
) -> Iterator[str]:
    """As `_compare`, for a large table: only the runs whose checksums differ go row by row."""

    def checksums(source: str) -> set[_Checksum]:
        query = f"SELECT run_key, count(*), sum(hash({_columns(table)})) FROM {source} GROUP BY ALL"
        return {_Checksum(*row) for row in database.sql(query).fetchall()}

    paths = {run.key: run.path(table) for run in runs if run.has(table)}
    in_database = checksums(f"{table.name} WHERE {where}")
    in_lake = checksums(parquet_files([*paths.values()])) if paths else set()
    for key in sorted({checksum.run_key for checksum in in_database ^ in_lake}):
        source = parquet_files([paths[key]]) if key in paths else None
        yield from _compare(database, table, source, f"run_key = {key}")


def _stored(table: Table, paths: list[Path]) -> str | None:
    """SQL for the lake's rows, with NULL in the columns that an earlier format lacks."""
    columns = f"FROM {table.name} WHERE false"
    return f"({columns} UNION ALL BY NAME FROM {parquet_files(paths)})" if paths else None


def _columns(table: Table) -> str:
    return ", ".join(f'"{name}"' for name in table.names)


def _compare(
    database: Connection, table: Table, source: str | None, where: str = "true"
) -> Iterator[str]:
    """A message on the first row that differs between a table's rows that match `where` and the SQL
    `source`, for which None means no rows."""
    in_database = f"SELECT {_columns(table)} FROM {table.name} WHERE {where}"
    in_lake = f"SELECT {_columns(table)} FROM {source}" if source else f"{in_database} AND false"
    for one, other, problem in (
        (in_database, in_lake, "has a row that the lake has not"),
        (in_lake, in_database, "lacks a row of the lake"),
    ):
        query = f"SELECT COLUMNS(*)::VARCHAR FROM ({one} EXCEPT ALL {other}) LIMIT 1"
        for row in database.execute(query).fetchall():
            values = dict(zip(table.names, row, strict=True))
            key = values.get("run_key")
            run = f" for {key[:4]}-{key[4:6]}-{key[6:8]}" if key else ""
            shown = ", ".join(f"{name}={value}" for name, value in values.items())
            yield f"{DATABASE}: {table.name} {problem}{run}: {shown}. Run `gridtoll rebuild`."
            return
