"""An opened workspace, which answers what applies on any day."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from gridtoll.allocation.registry import missing_data, unmet_needs
from gridtoll.network.grid import MVAR_LIMITS, GridData, grid_data
from gridtoll.periods import DAY, Calendar, DateSpan, days_of_month
from gridtoll.schemas import settings as s
from gridtoll.schemas.expectations import OwnExpectation
from gridtoll.schemas.master import (
    BRANCHES,
    MASTER_TABLES,
    POOL_COLUMNS_OF_POINTS,
    POOL_TABLES,
    MasterTable,
    Row,
)
from gridtoll.schemas.pools import Pool
from gridtoll.tariffs.peaks import window_of
from gridtoll.workspace.costs import CostSchedule, cost_schedules
from gridtoll.workspace.dated_rows import (
    IMPLIED,
    Tables,
    days_in_force,
    overlap,
    rows_within,
)
from gridtoll.workspace.eras import WrittenEra
from gridtoll.workspace.network_editions import NetworkEdition
from gridtoll.workspace.settings_file import SettingsFile


@dataclass(frozen=True)
class Era:
    """Days with the same settings: from the start, or from one `[[changes]]` date to the next."""

    written: WrittenEra
    settings: s.Settings
    network: NetworkEdition
    methods: list[s.MethodName]
    """The methods that its days run."""
    all_methods: bool
    """Whether each day gets the methods that its own data supports."""

    @property
    def first_day(self) -> date:
        return self.written.days[0]

    @cached_property
    def pools(self) -> dict[str, Pool]:
        """With the options that they take from `[allocation]`."""
        return self.written.pools()


@dataclass(frozen=True)
class Workspace:
    """The checked settings and master data of one folder, over all time."""

    root: Path
    settings: s.Settings
    """The settings as written. For a key that `[[changes]]` can set, ask `settings_on`."""
    file: SettingsFile
    eras: list[Era]
    tables: Tables
    """Every row, whatever its dates. Each network's branches and buses bear its days as dates."""
    listed_buses: list[Row]
    """buses.csv as written."""
    notes: list[str]
    """What is worth knowing about the files, the doubts included."""
    unused_columns: list[str]
    """The columns of the master data that gridtoll does not read, each with its file."""
    doubts: list[str]
    """The notes that may mean a wrong bill."""
    expectations: list[OwnExpectation]

    @cached_property
    def calendar(self) -> Calendar:
        """The calendar for days and years. Periods can change in length, so ask `calendar_on` for
        those."""
        return Calendar(self.settings.settlement)

    @cached_property
    def parties(self) -> dict[str, Row]:
        return {row["party_id"]: row for row in self.tables["parties"]}

    @property
    def methods(self) -> list[s.MethodName]:
        """The methods of any era."""
        return [m for m in s.METHOD_NAMES if any(m in era.methods for era in self.eras)]

    def era_on(self, day: date) -> Era:
        return self.eras[bisect_right(self.eras, day, key=lambda era: era.first_day) - 1]

    def settings_on(self, day: date) -> s.Settings:
        return self.era_on(day).settings

    def expectations_on(self, day: date) -> list[OwnExpectation]:
        return [own for own in self.expectations if own.valid_from <= day <= own.valid_to]

    def calendar_on(self, day: date) -> Calendar:
        return Calendar(self.settings_on(day).settlement)

    def rules_on(self, day: date) -> s.Rules:
        """The settings that bear on a day's charges, with the methods spelt out."""
        era = self.era_on(day)
        settings, methods = era.settings, era.methods
        if era.all_methods:
            missing = missing_data(self.tables_on(day), settings.power_flow.model)
            methods = [
                m for m in s.METHOD_NAMES if m in settings.tariff or not unmet_needs(m, missing)
            ]
        sections = {name: getattr(settings, name) for name in s.Rules.model_fields}
        sections["settlement"] = settings.settlement.clock()
        sections["allocation"] = settings.allocation.model_copy(update={"methods": methods})
        sections["losses"] = s.Losses(price=settings.losses.price)
        return s.Rules(**sections)

    def billed_days(self, month: str) -> list[date]:
        """The days of a month that lie within `[settlement] start` and `end`."""
        return [day for day in days_of_month(month) if self.settings.settlement.bills(day)]

    def invoice_settings(self, month: str) -> s.Invoice:
        """The `[invoice]` settings in force on the month's last billed day."""
        return self.settings_on((self.billed_days(month) or days_of_month(month))[-1]).invoice

    @cached_property
    def _boundaries(self) -> tuple[list[date], list[date]]:
        """The sorted first days and the sorted last days of all rows and eras."""
        spans: set[DateSpan] = {days_in_force(row) for rows in self.tables.values() for row in rows}
        spans |= {era.written.days for era in self.eras}
        return sorted({first for first, _ in spans}), sorted({last for _, last in spans})

    def epoch(self, day: date) -> int:
        """A number that two days share only if the same rows and settings apply on both."""
        starts, ends = self._boundaries
        return bisect_right(starts, day) + bisect_left(ends, day)

    def tables_on(self, day: date) -> Tables:
        """The rows in force on a day."""
        tables = rows_within(self.tables, (day, day))
        if self.settings_on(day).cost.model != "embedded":
            # A cost that was worked out for another era's sake must not change this one's days.
            tables["assets"] = [
                row | {"annual_cost": None}
                if row.get("_cost_is_derived") and not row["pool"]
                else row
                for row in tables["assets"]
            ]
        return tables

    @cached_property
    def _cost_schedules(self) -> dict[str | None, CostSchedule]:
        return cost_schedules(self.tables)

    def costs_of(self, pool: str | None) -> CostSchedule:
        """The annual costs of a pool, or with None those of the tariff."""
        return self._cost_schedules.get(pool) or CostSchedule([])

    def annual_cost_on(self, day: date) -> int:
        """The annual cost of the tariff's branches on a day, in millionths; 0 if cost follows
        flow."""
        embedded = self.settings_on(day).cost.model == "embedded"
        return self.costs_of(None).annual_on(day) if embedded else 0

    @cached_property
    def pool_names(self) -> list[str]:
        """The names of the pools of any era."""
        return sorted({name for era in self.eras for name in era.pools})

    def is_in_peak_window(self, day: date) -> bool:
        """Whether the peaks of a pool on some billed day may lie on this one, in another month."""
        billed, year = self.file.billed_span(), self.calendar.tariff_year(day)
        next_year = (year.replace(year=year.year + 1), year.replace(year=year.year + 2) - DAY)
        return any(
            day in window_of(pool.peaks, next_year[0], [], self.calendar)
            for era in self.eras
            if (days := overlap(era.written.days, billed))
            for pool in era.pools.values()
            if pool.has_peaks and (pool.peaks.at or overlap(days, next_year))
        )

    @cached_property
    def _points_with_own_rule(self) -> list[Row]:
        return [row for row in self.tables["points"] if row["when_missing"]]

    def when_missing_on(self, day: date) -> dict[str, str]:
        """What to do about missing readings, for each point that has a rule of its own."""
        rows = rows_within({"points": self._points_with_own_rule}, (day, day))["points"]
        return dict(sorted((row["point_id"], row["when_missing"]) for row in rows))

    def grid_on(self, day: date) -> GridData:
        """A day's buses, branches, points and transactions, in the form that a run stores."""
        era = self.era_on(day)
        network, settings = era.network, era.settings.network
        references = [bus for bus in (settings.reference_bus, *network.references) if bus]
        tables, limits_mvar = self.tables_on(day), era.settings.power_flow.limits_mvar
        if limits_mvar:
            in_file = {row["point_id"]: row for row in network.points}
            tables["points"] = [
                _with_limits(row, in_file.get(row["point_id"])) for row in tables["points"]
            ]
        base_mva = network.base_mva or settings.base_mva
        return grid_data(tables, base_mva, references, limits_mvar=limits_mvar)

    def corrected_on(self, day: date) -> list[str] | None:
        """The ids in a day's network file that lake format 1 read otherwise; None for a branch
        table.

        They are those of `Network.corrected`, and the branches whose length or rating in the file
        differs from that in assets.csv, since format 1 let the file's go first.
        """
        network = self.era_on(day).network
        if not network.file_hashes:
            return None
        in_file = {row["branch_id"]: row for row in network.branches}
        overridden = {
            asset["branch_id"]
            for asset in self.tables["assets"]
            for name in ("length_km", "capacity_mw")
            if asset[name] is not None
            and in_file.get(asset["branch_id"], {}).get(name, asset[name]) != asset[name]
        }
        return sorted(network.corrected | overridden)

    def network_changes_between(self, earlier: date, later: date) -> list[str]:
        """The ids of the branches and points that differ between two days.

        Each is in force on one day alone, or is otherwise connected or built on each. A branch that
        only snapshots place has no such values.
        """
        if self.epoch(earlier) == self.epoch(later):
            return []
        columns = [column.name for column in BRANCHES.columns if column.kind != "date"]

        def network_on(day: date) -> set[tuple[str, tuple[object, ...]]]:
            """Each element's id, with the values that place it in the network."""
            tables = self.tables_on(day)
            points = {(row["point_id"], (row["bus_id"],)) for row in tables["points"]}
            branches = {
                (row["branch_id"], () if IMPLIED in row else tuple(row[name] for name in columns))
                for row in tables["branches"]
            }
            return points | branches

        return sorted({element_id for element_id, _ in network_on(earlier) ^ network_on(later)})

    def grid_as_written(self, day: date) -> dict[str, object]:
        """What `grid_on` is made from, in a form that no release's reading of it changes.

        That is the filled-in cells of the rows in force, and another tool's network file by its
        hash.
        """
        era, tables = self.era_on(day), self.tables_on(day)
        built = {row["branch_id"] for row in tables["branches"]}
        tables["assets"] = [
            row for row in tables["assets"] if row["branch_id"] in built and IMPLIED not in row
        ]
        tables |= {"buses": self.listed_buses, "parties": [], "tags": []}
        tables |= {table.name: [] for table in POOL_TABLES}
        if era.network.file_hashes:
            tables["branches"] = []
        cells = {
            table.name: _written_cells(table, tables[table.name])
            for table in MASTER_TABLES
            if tables[table.name]
        }
        settings = era.settings.network
        return cells | {
            "network": [era.network.file_hashes, settings.base_mva, settings.reference_bus]
        }


def _written_cells(table: MasterTable, rows: list[Row]) -> list[Row]:
    """The rows in order of their ids, each with just its cells of the grid that are no default."""
    columns = [
        column
        for column in table.columns
        if column.kind != "date" and column.name not in ("when_missing", *POOL_COLUMNS_OF_POINTS)
    ]
    return [
        {column.name: row[column.name] for column in columns if row[column.name] != column.default}
        for row in sorted(rows, key=lambda row: row[table.key])
    ]


def _with_limits(point: Row, in_file: Row | None) -> Row:
    """A point's row, with the network file's Mvar limits where points.csv has none."""
    return point | {name: in_file[name] for name in MVAR_LIMITS if in_file and point[name] is None}
