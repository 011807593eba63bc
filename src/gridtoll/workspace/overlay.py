"""Reads a scenario's overlay: a folder whose rows add to the master data or replace rows by id."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gridtoll.errors import some
from gridtoll.periods import DAY
from gridtoll.schemas.file_settings import Files
from gridtoll.schemas.master import BRANCHES, MASTER_TABLES, ZONE_RATES, MasterTable, Row
from gridtoll.workspace.dated_rows import ALWAYS, Tables, days_in_force, overlap
from gridtoll.workspace.network_editions import NetworkEdition, named_buses
from gridtoll.workspace.scenario_edits import ScenarioEdits
from gridtoll.workspace.table_reader import ProblemReport, find_table_files

# Marks an overlay's row, with "adds" or "replaces".
OVERLAID = "_overlaid"
TableReader = Callable[[Path, MasterTable, Files, ProblemReport], list[Row] | None]


class Overlay:
    """The tables of one folder. Without a folder there are none, and nothing is changed."""

    def __init__(
        self, edits: ScenarioEdits | None, read: TableReader, files: Files, report: ProblemReport
    ) -> None:
        self._tables: Tables = {}
        self._report, self._days = report, edits.days if edits else ALWAYS
        folder = edits.overlay if edits else None
        for table in MASTER_TABLES:
            if folder and find_table_files(folder, table):
                self._read_table(folder, table, read, files)

    def _read_table(
        self, folder: Path, table: MasterTable, read: TableReader, files: Files
    ) -> None:
        """Read one table. Messages get the folder's name, to tell its file from the workspace's
        own."""
        own = ProblemReport()
        rows = read(folder, table, files, own) or []
        self._tables[table.name] = [r | {"_where": f"{folder.name}/{r['_where']}"} for r in rows]
        problems = (line for problem in own.problems for line in problem.splitlines())
        self._report.problems += [f"{folder.name}/{line}" for line in problems]
        self._report.doubts += [f"{folder.name}/{note}" for note in own.notes]

    def on(self, table: MasterTable, rows: list[Row]) -> list[Row]:
        """A table's rows under the overlay, whose rows of an id replace all of that id's of any
        date."""
        if not (own := self._tables.get(table.name)):
            return rows
        earlier = {row_id(table, row): row for row in rows}
        self._note_lost_values(table, own, earlier)
        self._note_lost_days(table, own, rows)
        ids = {row_id(table, row) for row in own}
        return [row for row in rows if row_id(table, row) not in ids] + [
            row | {OVERLAID: "replaces" if row_id(table, row) in earlier else "adds"} for row in own
        ]

    def on_network(self, edition: NetworkEdition, *, lists_buses: bool) -> NetworkEdition:
        """A network under the overlay. `lists_buses` says whether the workspace has a buses.csv."""
        edition = replace(edition, branches=self.on(BRANCHES, edition.branches))
        if "buses" in self._tables and not (lists_buses or edition.buses):
            # The branches still name the buses that the overlay's buses.csv does not.
            return replace(edition, buses=named_buses(edition.branches))
        return edition

    def _note_lost_values(
        self, table: MasterTable, own: list[Row], earlier: dict[str, Row]
    ) -> None:
        """Add a doubt if a replaced row had values in columns that the overlay's file lacks.

        An empty cell is meant, but a column may have been forgotten.
        """
        lost: dict[str, list[str]] = {}
        for row in (row for row in own if row_id(table, row) in earlier):
            before = earlier[row_id(table, row)]
            for column in table.columns:
                if column.name not in row["_columns"] and before[column.name] != column.default:
                    lost.setdefault(column.name, []).append(row_id(table, row))
        if lost:
            file = own[0]["_where"].rpartition(", row")[0]
            ids = dict.fromkeys(name for names in lost.values() for name in names)
            self._report.doubts.append(
                f"{file}: has no column {some(lost, 12)}, and a row is replaced whole, so those values "
                f"are gone for {some(ids)}. If that is not meant, add the columns."
            )

    def _note_lost_days(self, table: MasterTable, own: list[Row], rows: list[Row]) -> None:
        """Add a doubt if an overlay's row begins late, and so leaves days without the replaced row.

        Its `valid_from` may be meant as "and as before until then".
        """
        earliest = {row_id(table, row): row for row in sorted(own, key=days_in_force, reverse=True)}
        for row in rows:
            new = earliest.get(row_id(table, row))
            if new and days_in_force(new).first > self._days[0]:
                until_then = (self._days[0], min(days_in_force(new).first - DAY, self._days[1]))
                if lost := overlap(days_in_force(row), until_then):
                    self._report.doubts.append(
                        f"{new['_where']}: replaces all rows of {row_id(table, row)}, so there is none "
                        f"from {lost[0]} to {lost[1]}. To keep it, add its old row with a valid_to."
                    )


def row_id(table: MasterTable, row: Row) -> str:
    """The id by which an overlay replaces a row. A rate has none, so its pool, zone and side
    serve."""
    if table is ZONE_RATES:
        return f"{row['pool']} {row['zone'] or '(any zone)'} {row['side']}"
    return str(row[table.key])
