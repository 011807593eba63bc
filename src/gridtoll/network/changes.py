"""A period's network as the master data's, with some cells changed.

Branches and points keep their places, and so do the master data's buses. A bus that a split adds
comes after those. So any two networks of one master differ only by their cells.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from gridtoll.kernels import Complexes, Ints
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Columns, Grid, GridData
from gridtoll.network.topology import Topology, TopologyPeriods, topologies

TableName = Literal["buses", "branches", "points", "network"]


class Cell(NamedTuple):
    """One value of the master data's network, such as a branch's `x_pu`."""

    table: TableName
    element_id: str
    column: str


Changes = Mapping[Cell, float | str]
_Change = tuple[Cell, float | str]

# The column that adds a bus: the master data's bus at whose substation it is.
SITE = "site"
# The reference buses, one to a line.
REFERENCES = Cell("network", "", "references")
# Present where the period's voltages are a snapshot's solved ones, and so no set points.
SOLVED = Cell("network", "", "solved")


class ChangedGrid(Grid):
    """The master data's network with some `cells` changed."""

    def __init__(self, data: GridData, master: Grid, cells: frozenset[_Change]) -> None:
        super().__init__(data, master, is_solved=(SOLVED, 1.0) in cells)
        self.cells = cells


@dataclass(frozen=True)
class PeriodGroup:
    """The periods of a day that have one network."""

    periods: Ints
    """Their positions in the day."""
    grid: Grid
    dispatch: Dispatch
    start: Complexes | None = None
    """[period, bus] Their snapshots' voltages in p.u., and 0 where there is none."""

    @cached_property
    def topologies(self) -> list[TopologyPeriods]:
        """The group's topologies, each with the positions of its periods in the group."""
        return topologies(self.grid, self.dispatch)


class TopologyDispatch(NamedTuple):
    """A topology, with the positions of its periods in the day and their dispatch."""

    topology: Topology
    periods: Ints
    dispatch: Dispatch


def each_topology(groups: list[PeriodGroup]) -> Iterator[TopologyDispatch]:
    """Every topology of every group of a day's periods."""
    for group in groups:
        for topology, periods in group.topologies:
            yield TopologyDispatch(topology, group.periods[periods], group.dispatch.take(periods))


def grid_with_changes(master: Grid, changes: Changes) -> Grid:
    """The master's grid with these changes. Equal ones give the same object, which keeps its
    factors."""
    return _changed(master, frozenset(changes.items())) if changes else master


def usual_grid(grids: list[Grid], counts: list[int]) -> Grid:
    """The grid with the changes that over half of `grids` have, each counted `counts` times."""
    times, having = Counter[Grid](), Counter[_Change]()
    for grid, count in zip(grids, counts, strict=True):
        times[grid] += count
    for grid, count in times.items():
        if 2 * count > sum(counts):
            return grid
        having.update(dict.fromkeys(grid.cells if isinstance(grid, ChangedGrid) else (), count))
    usual = {cell for cell, count in having.items() if 2 * count > sum(counts)}
    alike = (grid for grid in times if isinstance(grid, ChangedGrid) and grid.cells == usual)
    return next(alike, None) or grid_with_changes(grids[0].master, dict(usual))


@lru_cache(maxsize=8)
def _changed(master: Grid, cells: frozenset[_Change]) -> Grid:
    changes = dict(sorted(cells))
    added = {cell.element_id: site for cell, site in changes.items() if cell.column == SITE}
    tables = {
        "buses": _with_added_buses(master, added),
        "branches": dict(master.branches.columns),
        "points": dict(master.points.columns),
    }
    positions = {
        "buses": master.buses.position | {bus: i for i, bus in enumerate(added, len(master.buses))},
        "branches": master.branches.position,
        "points": master.points.position,
    }
    # Only the columns that change are copied. The others stay the master's own lists.
    for table, name in {(cell.table, cell.column) for cell in changes if cell.table != "network"}:
        tables[table][name] = list(tables[table].get(name, [None] * len(positions[table])))
    for cell, value in changes.items():
        if cell.table != "network":
            tables[cell.table][cell.column][positions[cell.table][cell.element_id]] = value
    references = [master.buses.ids[i] for i in master.references]
    if REFERENCES in changes:
        references = str(changes[REFERENCES]).split("\n")
    data = {
        "base_mva": master.base_mva,
        "references": references,
        "transactions": master.transactions.columns,
        **tables,
    }
    return ChangedGrid(data, master, cells)


def _with_added_buses(master: Grid, sites: Mapping[str, float | str]) -> Columns:
    """The master's buses, and after them each bus of `sites`, in its site's area and without a shunt."""
    buses = master.buses.columns | {SITE: master.buses.ids}
    if sites:
        buses = {name: list(column) for name, column in buses.items()}
    for bus_id, site in sites.items():
        area = master.buses["area"][master.buses.position[str(site)]]
        row = {"bus_id": bus_id, SITE: site, "area": area}
        for name, column in buses.items():
            column.append(row.get(name, 0.0))
    return buses
