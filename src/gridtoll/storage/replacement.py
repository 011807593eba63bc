"""The file that replaces `settlement.duckdb` when a load cannot go into it: because a client has it
open, or because its storage version is one that older clients cannot read."""

from contextlib import ExitStack
from pathlib import Path

import duckdb

from gridtoll.storage.connection import (
    DATABASE,
    STORAGE_VERSION,
    Connection,
    HeldError,
    attached,
    copy_steady,
    literal,
    log_of,
)

_COPY_ATTEMPTS = 3


class Replacement:
    """The new database file. It starts as a copy of the old one, so that the analysts' own tables
    carry over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []

    def convert_if_needed(self, source: Connection) -> None:
        """Copies a database of another storage version. If that fails, `path` does not exist."""
        if not _has_storage_version(source) and (obstacle := self._copy(source, STORAGE_VERSION)):
            self.warnings = [
                f"{DATABASE} stays closed to DuckDB 1.x clients, since it could not be converted: "
                f"{obstacle}. Change or drop the table of your own that this concerns, and the next "
                "load converts it."
            ]

    def copy_held(self, database: Path, until_swap: ExitStack) -> None:
        """Copies a database that a client has open."""
        try:
            # Only readers have it. Joining them keeps writers out until the swap.
            until_swap.enter_context(attached(database, write=False))
        except HeldError:
            self._copy_from_writer(database)
        else:
            copy_steady(database, self.path)

    def _copy_from_writer(self, database: Path) -> None:
        """Copies the tables, not the bytes. A byte copy has the same identity, and DuckDB would replay
        on it what the writer logs later. If that fails, the lake alone is loaded."""
        copy = self.path.with_name("held.duckdb")
        obstacle: str | None = "it was being written to"
        try:
            if any(copy_steady(database, copy) for _ in range(_COPY_ATTEMPTS)):
                with attached(copy, write=True) as source:
                    self.convert_if_needed(source)
                    own = STORAGE_VERSION if _has_storage_version(source) else "latest"
                    obstacle = None if self.path.exists() else self._copy(source, own)
        except duckdb.Error as problem:
            obstacle = _first_line(problem)
        if obstacle:
            self.warnings = [
                f"A client has {DATABASE} open for writing, and it could not be copied: {obstacle}. "
                "It was made anew from the lake. Export any tables of your own from that client "
                "before you close it."
            ]

    def _copy(self, source: Connection, version: str) -> str | None:
        """Copies all tables, views and macros. Returns what stopped it, if anything did."""
        source.execute("SET memory_limit = '1GB'")
        source.execute(
            f"ATTACH {literal(self.path)} AS successor (STORAGE_VERSION {literal(version)})"
        )
        obstacle = None
        try:
            source.execute("COPY FROM DATABASE settlement TO successor")
            source.execute("CHECKPOINT successor")
        except duckdb.Error as problem:
            obstacle = _first_line(problem)
        source.execute("DETACH successor")
        if obstacle:
            self.path.unlink(missing_ok=True)
            log_of(self.path).unlink(missing_ok=True)
        return obstacle


def _has_storage_version(connection: Connection) -> bool:
    query = (
        "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = 'settlement'"
    )
    return connection.sql(query).fetchall() == [(f"{STORAGE_VERSION}+",)]


def _first_line(problem: duckdb.Error) -> str:
    return str(problem).partition("\n")[0].rstrip(".")
