"""What a study's scenario changes in the grid. For those rows and values it goes before any
snapshot."""

from collections.abc import Iterator
from typing import NamedTuple

from gridtoll.network.changes import Cell, TableName
from gridtoll.network.grid import COMMERCIAL_COLUMNS, Grid

_CONNECTION = {"from_bus", "to_bus", "bus_id", "kind"}
_TABLES: dict[TableName, str] = {"branches": "branch", "points": "point", "buses": "bus"}


class Planned(NamedTuple):
    """A scenario's differences from the workspace's own grid."""

    ids: tuple[str, ...] = ()
    """The branches and points that it builds, removes, moves or switches."""
    cells: tuple[Cell, ...] = ()
    """The values that it changes. A row that is not among `ids` keeps its snapshots' other values."""
    rerouted: tuple[str, ...] = ()
    """The branches among `ids` that the workspace has too, but between other buses."""

    @property
    def element_ids(self) -> set[str]:
        """`ids`, and those of the branches whose values it changes."""
        return {*self.ids, *(cell.element_id for cell in self.cells if cell.table == "branches")}


def planned_in(scenario: Grid, base: Grid) -> Planned:
    """How a scenario's grid differs from `base`.

    A branch that only snapshots place is left to them.
    """
    cells = [cell for table in _TABLES for cell in _differing_cells(table, scenario, base)]
    own, usual = _routes(scenario), _routes(base)
    rerouted = {name for name, route in own.items() if usual.get(name, route) != route}
    ids = rerouted | {cell.element_id for cell in cells if cell.column in ("bus_id", "in_service")}
    for kind in ("branch", "point"):
        ids |= set(scenario.elements(kind).ids) ^ set(base.elements(kind).ids)
    ids -= {scenario.branches.ids[i] for i in scenario.is_unplaced.nonzero()[0]}
    values = tuple(cell for cell in cells if cell.column not in _CONNECTION)
    return Planned(tuple(sorted(ids)), values, tuple(sorted(rerouted & ids)))


class _Route(NamedTuple):
    """What makes a branch the same equipment, whichever way it is drawn."""

    buses: frozenset[str]
    is_hvdc: bool


def _routes(grid: Grid) -> dict[str, _Route]:
    return {
        row["branch_id"]: _Route(frozenset((row["from_bus"], row["to_bus"])), row["kind"] == "hvdc")
        for row in grid.branches.rows()
    }


def _differing_cells(table: TableName, scenario: Grid, base: Grid) -> Iterator[Cell]:
    """The cells of a table that differ, in the rows that both grids have.

    Commercial columns do not count.
    """
    own, usual = scenario.elements(_TABLES[table]), base.elements(_TABLES[table])
    for column in sorted((own.columns.keys() & usual.columns.keys()) - COMMERCIAL_COLUMNS):
        before = dict(zip(usual.ids, usual[column], strict=True))
        for element_id, value in zip(own.ids, own[column], strict=True):
            if before.get(element_id, value) != value:
                yield Cell(table, element_id, column)
