"""Reads the tables of a workspace that has no pools.

It may have files and columns of its own under the names that pools use, so those are left alone
unless they are plainly meant for a pool.
"""

from dataclasses import replace
from pathlib import Path

from gridtoll.schemas.file_settings import Files
from gridtoll.schemas.master import POINTS, POOL_COLUMNS_OF_POINTS, POOL_TABLES, MasterTable, Row
from gridtoll.workspace.table_reader import ProblemReport, find_table_files, read_named


def read_without_pools(
    root: Path, table: MasterTable, files: Files, report: ProblemReport
) -> list[Row] | None:
    """Read a table as `read_named` does, but without holding it to the pools' columns."""
    if table in POOL_TABLES:
        return _read_if_meant(root, table, files, report)
    columns = tuple(
        replace(column, descriptive=True) if column.name == "pool" else column
        for column in table.columns
        if table is not POINTS or column.name not in POOL_COLUMNS_OF_POINTS
    )
    rows = read_named(root, replace(table, columns=columns), files, report)
    return rows and [table.row(row) for row in rows]


def _read_if_meant(
    root: Path, table: MasterTable, files: Files, report: ProblemReport
) -> list[Row]:
    """A pool table's rows. A file of its name that is no such table gets only a note."""
    own = ProblemReport()
    rows = read_named(root, table, files, own)
    if rows is None:
        report.notes.append(
            f"{find_table_files(root, table)[0].name}: is not used, since there are no pools."
        )
        return []
    report.problems += own.problems
    return rows
