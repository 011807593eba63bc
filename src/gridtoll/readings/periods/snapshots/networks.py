"""Each period's network, as its changes of the master data's: what a run is solved on, and stores."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gridtoll.kernels import Complexes, Ints
from gridtoll.network.changes import Cell, Changes, PeriodGroup, grid_with_changes
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.readings.periods.day import labels
from gridtoll.schemas.results import NETWORK_CHANGES, START_VOLTAGES
from gridtoll.schemas.table import Table


@dataclass(frozen=True)
class DayNetworks:
    """A day's changes of the master data's network, and its start voltages."""

    starts: Ints
    """[period] The instant at which it starts."""
    changes: list[Changes]
    """By period."""
    buses: list[str]
    voltages: Complexes
    """[bus, period] p.u. at which an AC power flow starts, for `buses`; 0 where no snapshot
    says."""

    @staticmethod
    def of(
        starts: Ints, changes: list[Changes], voltages: list[dict[str, complex]]
    ) -> "DayNetworks":
        """Makes one from each period's changes, and each period's voltages by bus."""
        buses = sorted({bus for of_period in voltages for bus in of_period})
        values = np.array([[own.get(bus, 0j) for own in voltages] for bus in buses], complex)
        return DayNetworks(starts, changes, buses, values.reshape(len(buses), len(starts)).round(6))

    @staticmethod
    def unchanged(starts: Ints) -> "DayNetworks":
        """A day on the master data's network."""
        return DayNetworks.of(starts, [{}] * len(starts), [])

    def take(self, periods: Ints) -> "DayNetworks":
        changes = [self.changes[period] for period in periods]
        return DayNetworks(self.starts[periods], changes, self.buses, self.voltages[:, periods])

    def groups(self, master: Grid, dispatch: Dispatch) -> list[PeriodGroup]:
        """The periods that have the same changes, each group with its grid and its part of the
        dispatch."""
        periods_of: dict[frozenset[object], list[int]] = defaultdict(list)
        for period, changes in enumerate(self.changes):
            periods_of[frozenset(changes.items())].append(period)
        groups = []
        for periods in map(np.array, periods_of.values()):
            grid, start = grid_with_changes(master, self.changes[periods[0]]), None
            if self.buses:
                start = np.zeros((len(periods), len(grid.buses)), complex)
                at = np.array([grid.buses.position.get(bus, -1) for bus in self.buses])
                start[:, at[at >= 0]] = self.voltages[np.ix_(at >= 0, periods)].T
            groups.append(PeriodGroup(periods, grid, dispatch.take(periods).on(grid), start))
        return groups

    def digest(self) -> str | None:
        """A hash of the changes and the voltages; None for a day on the master data's network
        alone."""
        if not self.buses and not any(self.changes):
            return None
        content = repr([[sorted(changes.items()) for changes in self.changes], self.buses])
        return hashlib.sha256(content.encode() + (self.voltages + 0j).tobytes()).hexdigest()

    def tables(self) -> dict[Table, pa.Table]:
        """What a run stores of it; none for a day on the master data's network."""
        bus = np.arange(len(self.buses)).repeat(len(self.starts))
        voltages = [
            labels(self.buses, bus),
            np.tile(self.starts, len(self.buses)),
            self.voltages.real.ravel(),
            self.voltages.imag.ravel(),
        ]
        tables = {
            NETWORK_CHANGES: pa.Table.from_pylist(list(self._spells()), NETWORK_CHANGES.arrow),
            START_VOLTAGES: pa.table(voltages, schema=START_VOLTAGES.arrow),
        }
        return {table: rows for table, rows in tables.items() if len(rows)}

    def _spells(self) -> Iterator[dict[str, object]]:
        """A row for each cell and run of periods in which it has one value."""
        for first, changes in enumerate(self.changes):
            before = self.changes[first - 1] if first else {}
            for cell, value in sorted(changes.items() - before.items()):
                end = first + 1
                while end < len(self.changes) and self.changes[end].get(cell) == value:
                    end += 1
                yield {
                    "table_name": cell.table,
                    "element_id": cell.element_id,
                    "column_name": cell.column,
                    "period_start": int(self.starts[first]),
                    "periods": end - first,
                    "text" if isinstance(value, str) else "number": value,
                }

    @staticmethod
    def stored(starts: Ints, spells: pa.Table, voltages: pa.Table) -> "DayNetworks":
        """The reverse of `tables`."""
        changes: list[dict[Cell, float | str]] = [{} for _ in starts]
        firsts = np.searchsorted(starts, spells["period_start"].cast(pa.int64()).to_numpy())
        for first, row in zip(firsts, spells.drop(["period_start"]).to_pylist(), strict=True):
            cell = Cell(row["table_name"], row["element_id"], row["column_name"])
            for of_period in changes[first : first + row["periods"]]:
                of_period[cell] = row["number"] if row["text"] is None else row["text"]
        buses = voltages["bus_id"].to_pylist()[:: len(starts)]
        values = voltages["real_pu"].to_numpy() + 1j * voltages["imaginary_pu"].to_numpy()
        return DayNetworks(starts, list(changes), buses, values.reshape(len(buses), len(starts)))
