"""Opens `settlement.duckdb`, although others may hold it or have left a log behind."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb

from gridtoll.errors import GridtollError, InputError
from gridtoll.storage.lake import require_format

DATABASE = "settlement.duckdb"
# Clients from DuckDB 1.4 on open this. In an older version a file cannot tell its own log from that
# of the file which it replaced, and DuckDB would replay the wrong one.
STORAGE_VERSION = "v1.4.0"
Connection = duckdb.DuckDBPyConnection
# Words of the errors that DuckDB raises when another connection has the file.
_HELD = ("lock", "handle conflict", "already attached", "used by another process")


class HeldError(Exception):
    """The database cannot be opened, because another connection has it."""


def literal(text: object) -> str:
    """The text as a quoted SQL string, for the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def log_of(path: Path) -> Path:
    """The path of a database's write-ahead log."""
    return path.with_name(path.name + ".wal")


def engine() -> Connection:
    """An empty database that never downloads extensions and spills outside the workspace."""
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "temp_directory": str(Path(tempfile.gettempdir(), f"gridtoll-duckdb-{os.getpid()}")),
        }
    )
    connection.execute("SET enable_progress_bar = false")
    return connection


@contextmanager
def attached(path: Path, *, write: bool) -> Iterator[Connection]:
    """A connection to the database file. A file that does not exist is created, in
    `STORAGE_VERSION`.

    Raises HeldError if another connection has it.
    """
    statement = f"ATTACH {literal(path)} AS settlement"
    if not write:
        statement += " (READ_ONLY)"
    elif not path.exists():
        statement += f" (STORAGE_VERSION {literal(STORAGE_VERSION)})"
    with engine() as connection:
        try:
            _attach_despite_foreign_log(connection, statement, path)
        except duckdb.Error as problem:
            words = str(problem).replace(str(path), "").replace("block", "")
            if any(sign in words for sign in _HELD):
                raise HeldError from problem
            raise
        connection.execute("USE settlement")
        with suppress(duckdb.CatalogException):
            for (version,) in connection.sql("SELECT format_version FROM workspace").fetchall():
                require_format(version, DATABASE)
        yield connection


def _attach_despite_foreign_log(connection: Connection, statement: str, path: Path) -> None:
    """Runs the ATTACH statement, and again after deleting a log that is not the file's own.

    A connection to a file that has since been replaced still logs under this name. DuckDB tells such
    a log from the file's own, and then will not open.
    """
    try:
        connection.execute(statement)
    except duckdb.IOException as problem:
        if "WAL" not in str(problem) or "not match" not in str(problem):
            raise
        log_of(path).unlink(missing_ok=True)
        connection.execute(statement)


def require_known_format(root: Path) -> None:
    """Refuse a database of a newer format. One that cannot be opened now is checked later."""
    if (root / DATABASE).exists():
        with suppress(HeldError, duckdb.Error), attached(root / DATABASE, write=False):
            pass


def copy_steady(path: Path, copy: Path) -> bool:
    """Copy the file and its log, and say whether the file stood still meanwhile."""
    before = path.stat()
    shutil.copy(path, copy)
    log_of(copy).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        shutil.copy(log_of(path), log_of(copy))
    after = path.stat()
    return (before.st_mtime_ns, before.st_size) == (after.st_mtime_ns, after.st_size)


@contextmanager
def reading(root: Path) -> Iterator[Connection]:
    """A read-only connection in the workspace's time zone; to a copy, if a writer has the file."""
    path = root / DATABASE
    if not path.exists():
        remedy = "rebuild" if (root / "lake").exists() else "settle` or `gridtoll backfill"
        raise InputError(
            f"{root} has no {DATABASE}. Run `gridtoll {remedy}`, or name a workspace with -w."
        )
    with ExitStack() as stack:
        try:
            try:
                connection = stack.enter_context(attached(path, write=False))
            except HeldError:
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), DATABASE)
                while not copy_steady(path, copy):
                    time.sleep(1)
                connection = stack.enter_context(attached(copy, write=False))
            for (zone,) in connection.sql("SELECT timezone FROM workspace").fetchall():
                connection.execute(f"SET TimeZone = {literal(zone)}")
        except duckdb.Error as problem:
            raise GridtollError(
                f"{path} cannot be opened ({problem}). Run `gridtoll rebuild`."
            ) from None
        yield connection
