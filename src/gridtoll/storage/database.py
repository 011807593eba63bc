"""Loads the lake into DuckDB in one transaction: in place if the file is free, else by a swap."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import duckdb
import pyarrow as pa

from gridtoll.errors import GridtollError
from gridtoll.schemas import results as r
from gridtoll.schemas.master import MASTER_TABLES, POOL_TABLES, MasterTable, Row
from gridtoll.schemas.pool_results import POOL_RUN_TABLES, POOL_RUNS
from gridtoll.schemas.pool_views import POOL_VIEWS
from gridtoll.schemas.table import Table
from gridtoll.schemas.views import VIEWS
from gridtoll.storage import catalogue
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.batches import batches
from gridtoll.storage.closings import closings
from gridtoll.storage.connection import (
    DATABASE,
    Connection,
    HeldError,
    attached,
    literal,
    log_of,
    reading,
)
from gridtoll.storage.lake import Lake, digest
from gridtoll.storage.pool_runs import PoolRun, pool_months, pool_runs
from gridtoll.storage.replacement import Replacement
from gridtoll.storage.runs import Run, history

TABLES = (
    r.META, r.FILES, r.CLOSINGS, r.RUNS, *r.RUN_TABLES, POOL_RUNS, *POOL_RUN_TABLES,
    *r.BATCH_TABLES, *MASTER_TABLES,
)  # fmt: skip
LAYOUT = digest([repr(TABLES), repr(VIEWS)])
"""A hash of all tables' and views' definitions, which tells a database that needs migrating."""
_FILES_PER_INSERT = 128
_BULK_TABLES = (r.CHARGES, r.FLOWS, r.LOSS_SHARES)
_BULK_BYTES = 4 * 2**20


def parquet_files(paths: list[Path]) -> str:
    """SQL that reads these files, of which those of an earlier format have fewer columns. DuckDB
    takes each path as a pattern, so it is escaped."""
    patterns = (literal(re.sub(r"[*?\[]", r"[\g<0>]", str(path))) for path in paths)
    return f"read_parquet([{', '.join(patterns)}], hive_partitioning = false, union_by_name = true)"


class Contents:
    """What the database should hold, as listed from the lake, with a `digest` of it all."""

    def __init__(self, lake: Lake) -> None:
        self.settings = catalogue.stored_settings(lake)
        self.master = catalogue.latest(lake)
        self.runs = [run for runs in history(lake).values() for run in runs]
        self.batches = batches(lake)
        self.files = [arrival.row() for arrival in Arrivals(lake, self.settings).all()]
        self.pool_runs = [run for month in pool_months(lake) for run in pool_runs(lake, month)]
        sealed = [run.record.seal for run in self.runs]
        sealed += [batch.manifest.seal for batch in self.batches]
        sealed += [run.record.seal for run in self.pool_runs]
        master = self.master and self.master.name
        self.closings = [entry.model_dump() for entry in closings(lake)]
        self.digest = digest([sealed, self.files, self.closings, master, LAYOUT])

    def about(self) -> Row:
        """The one row of the table `workspace`."""
        settlement = self.settings.settlement
        return {
            "format_version": r.FORMAT_VERSION,
            "timezone": settlement.timezone,
            "currency": settlement.currency,
            "digest": self.digest,
            "first_billed_day": settlement.start,
            "last_billed_day": settlement.end,
            "layout": LAYOUT,
        }

    def batch_files(self, table: Table) -> list[Path]:
        return [batch.path(table) for batch in self.batches if batch.has(table)]

    def master_files(self, table: MasterTable) -> list[Path]:
        assert self.master
        return catalogue.table_files(self.master, table)

    def is_in(self, connection: Connection) -> bool:
        """Whether the database was last loaded from exactly these contents."""
        with suppress(duckdb.CatalogException):
            return connection.sql("SELECT digest FROM workspace").fetchall() == [(self.digest,)]
        return False

    def load(self, connection: Connection) -> None:
        """Brings the database up to these contents in one transaction. Runs are added; the small
        tables are filled anew."""
        connection.execute("SET memory_limit = '1GB'")
        connection.begin()
        define(connection)
        _load_runs(connection, r.RUNS, r.RUN_TABLES, self.runs)
        _load_runs(connection, POOL_RUNS, POOL_RUN_TABLES, self.pool_runs)
        for table in (r.META, r.FILES, r.CLOSINGS, *r.BATCH_TABLES, *MASTER_TABLES):
            connection.execute(f"DELETE FROM {table.name}")
        for table in r.BATCH_TABLES:
            _insert_files(connection, table, self.batch_files(table))
        for table in MASTER_TABLES:
            _insert_files(connection, table, self.master_files(table))
        _insert_rows(connection, r.FILES, self.files)
        _insert_rows(connection, r.CLOSINGS, self.closings)
        _insert_rows(connection, r.META, [self.about()])
        connection.commit()
        # An error in the checkpoint at closing would pass unnoticed.
        connection.execute("CHECKPOINT settlement")


def _load_runs(
    connection: Connection, log: Table, tables: Sequence[Table], runs: Sequence[Run | PoolRun]
) -> None:
    """Adds the runs that the `log` lacks, to it and to their `tables`."""
    key = log.names[0]
    loaded = dict(connection.sql(f"SELECT {key}, run_id FROM {log.name}").fetchall())
    # A run that the lake does not have is from before the lake was restored from a backup.
    foreign = [number for number, _ in loaded.items() - {(run.key, run.id) for run in runs}]
    if foreign:
        for table in (log, *tables):
            connection.execute(
                f"DELETE FROM {table.name} WHERE {key} IN (FROM unnest(?))", [foreign]
            )
    new = [run for run in runs if loaded.get(run.key) != run.id]
    for table in tables:
        _insert_files(connection, table, [run.path(table) for run in new if run.has(table)])
    _insert_rows(connection, log, [run.row() for run in new])


def _rename_clashing_tables(connection: Connection) -> None:
    """Moves an analyst's own table or view out of the way if it has a name that a later release
    came to need, such as `costs`. It keeps its rows, under that name with `_own` at the end."""
    if "pool_run_log" in (present := _relations(connection)):
        return
    for table in (POOL_RUNS, *POOL_RUN_TABLES, *POOL_TABLES, *POOL_VIEWS):
        if kind := present.get(name := table.name):
            while name in present:
                name += "_own"
            connection.execute(f"ALTER {kind} {table.name} RENAME TO {name}")


def _relations(connection: Connection) -> dict[str, str]:
    """The kind of each table and view in the database, TABLE or VIEW, by its name."""
    query = (
        "SELECT lower(table_name), replace(table_type, 'BASE ', '') FROM information_schema.tables"
        " WHERE table_catalog = current_database() AND table_schema = 'main'"
    )
    return dict(connection.sql(query).fetchall())


class _ColumnComment(NamedTuple):
    """A column that the database has, with its comment."""

    table: str
    column: str
    comment: str | None


def define(connection: Connection) -> None:
    """Creates the tables, columns, views and comments that are missing, which also migrates a
    database of an earlier format."""
    _rename_clashing_tables(connection)
    query = (
        "SELECT table_name, column_name, comment FROM duckdb_columns()"
        " WHERE database_name = current_database() AND schema_name = 'main'"
    )
    existing = {_ColumnComment(*row) for row in connection.sql(query).fetchall()}
    statements = list(_table_statements(existing))
    for table in TABLES:
        statements += _comment_statements("TABLE", table, existing)
    is_own_layout = _has_this_layout(connection, existing)
    for view in VIEWS:
        # A view loses its comments when it is replaced, so one that has them is as it was made.
        if not is_own_layout or _comment_statements("VIEW", view, existing):
            statements.append(f"CREATE OR REPLACE VIEW {view.name} AS {view.query}")
            statements += _comment_statements("VIEW", view, set())
    connection.execute(";".join(statements))


def _has_this_layout(connection: Connection, existing: set[_ColumnComment]) -> bool:
    """Whether the database was last loaded with this release's tables and views."""
    if not any((one.table, one.column) == (r.META.name, "layout") for one in existing):
        return False
    return connection.sql("SELECT layout FROM workspace").fetchall() == [(LAYOUT,)]


def _table_statements(existing: set[_ColumnComment]) -> Iterator[str]:
    """SQL that creates each missing table, and adds each missing column to the others."""
    present = {(one.table, one.column) for one in existing}
    for table in TABLES:
        absent = [
            f'"{column.name}" {column.sql_type}'
            for column in table.columns
            if (table.name, column.name) not in present
        ]
        if len(absent) == len(table.columns):
            yield f"CREATE TABLE {table.name} ({', '.join(absent)})"
        else:
            yield from (f"ALTER TABLE {table.name} ADD COLUMN {column}" for column in absent)


def _comment_statements(kind: str, table: Table, existing: set[_ColumnComment]) -> list[str]:
    """SQL that comments a TABLE or a VIEW and its columns; none if each column has its comment."""
    of_columns = [
        f'COMMENT ON COLUMN {table.name}."{column.name}" IS {literal(column.meaning)}'
        for column in table.columns
        if _ColumnComment(table.name, column.name, column.meaning) not in existing
    ]
    if not of_columns:
        return []
    return [f"COMMENT ON {kind} {table.name} IS {literal(table.meaning)}", *of_columns]


def _insert_files(connection: Connection, table: Table, paths: list[Path]) -> None:
    """Inserts the rows of Parquet files. Large files go in any order: to keep theirs, DuckDB leaves
    half-filled row groups, and then writes all again."""
    is_bulk = table in _BULK_TABLES and _size(paths) > _BULK_BYTES
    connection.execute(f"SET preserve_insertion_order = {not is_bulk}")
    for first in range(0, len(paths), _FILES_PER_INSERT):
        files = parquet_files(paths[first : first + _FILES_PER_INSERT])
        connection.execute(f"INSERT INTO {table.name} BY NAME FROM {files}")


def _size(paths: list[Path]) -> int:
    """The files' bytes in all. A file that is missing is left for the insert to name."""
    return sum(path.stat().st_size for path in paths if path.exists())


def _insert_rows(connection: Connection, table: Table, rows: list[Row]) -> None:
    connection.register("new_rows", pa.Table.from_pylist(rows, table.arrow))
    connection.execute(f"INSERT INTO {table.name} BY NAME FROM new_rows")
    connection.unregister("new_rows")


def migrate(lake: Lake) -> None:
    """Load the database if another release laid it out. Any other load migrates it too."""
    try:
        with reading(lake.root) as connection:
            about = connection.sql("FROM workspace").to_arrow_table().to_pylist()
    except (GridtollError, duckdb.Error):
        return  # A missing or damaged database is for `rebuild`.
    if any(row.get("layout") != LAYOUT for row in about):
        load(lake)


def is_current(lake: Lake) -> bool:
    """Whether `load` is known to have nothing to do."""
    if (path := lake.root / DATABASE).exists():
        with suppress(HeldError, duckdb.Error), attached(path, write=False) as connection:
            return Contents(lake).is_in(connection)
    return False


def load(lake: Lake, *, afresh: bool = False) -> list[str]:
    """Bring the database up to the lake, and return any warnings. `afresh` disregards what it holds."""
    try:
        return _load(lake, afresh)
    except duckdb.Error as problem:
        raise GridtollError(
            f"{DATABASE} could not be loaded, and is as it was: {problem}\nThe lake has all "
            "results. Free some disk space and run the command again, or run `gridtoll rebuild`."
        ) from problem


def _load(lake: Lake, afresh: bool) -> list[str]:
    """Loads in place if no client has the file and it needs no converting. Otherwise it loads a
    replacement, and renames that over the file."""
    path, contents = lake.root / DATABASE, Contents(lake)
    with lake.stage() as folder, ExitStack() as held:
        replacement = Replacement(folder / DATABASE)
        if path.exists() and not afresh:
            with suppress(HeldError):
                reader = held.enter_context(attached(path, write=False))
                if contents.is_in(reader):
                    return []
                replacement.convert_if_needed(reader)
            if not replacement.path.exists():
                held.close()
                with suppress(HeldError), attached(path, write=True) as connection:
                    contents.load(connection)
                    return replacement.warnings
                replacement.copy_held(path, held)
        with attached(replacement.path, write=True) as connection:
            contents.load(connection)
        with suppress(OSError):
            shutil.copymode(path, replacement.path)
        log_of(path).unlink(missing_ok=True)
        lake.publish(replacement.path, path)
        return replacement.warnings
