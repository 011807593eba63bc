"""The master data of one day as arrays, in the order of the ids."""

from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.money import to_micro
from gridtoll.schemas.master import Row

# Plain JSON with everything about the grid that bears on charges. A run stores its own. It has
# `base_mva`, the ids of the `references`, and the tables `buses`, `branches`, `points` and
# `transactions`, each as a list of values for each column.
GridData = dict[str, Any]
# One of those tables.
Columns = dict[str, list[Any]]

_BUS = ("bus_id", "area", "shunt_mw", "shunt_mvar")
_BRANCH = (
    "branch_id", "from_bus", "to_bus", "kind", "r_pu", "x_pu", "b_pu", "tap", "shift_deg",
    "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu", "in_service",
)  # fmt: skip
_ASSET = ("owner_id", "length_km", "capacity_mw", "weight")
_POINT = ("point_id", "bus_id", "kind", "party_id")
MVAR_LIMITS = ("q_min_mvar", "q_max_mvar")
_TRANSACTION = ("transaction_id", "party_id", "source_point", "sink_point", "mw", "mvar", "path")
# The columns that neither the validation of readings nor a power flow reads.
COMMERCIAL_COLUMNS = {*_ASSET, "annual_micro", "pool", "party_id", "area", "path"}


def _columns(rows: list[Row], names: tuple[str, ...]) -> Columns:
    """The rows as a list for each named column, sorted by the first, which is the id."""
    cells = map(itemgetter(*names), sorted(rows, key=itemgetter(names[0])))
    columns = zip(*cells, strict=True) if rows else [()] * len(names)
    return dict(zip(names, map(list, columns), strict=True))


def annual_micro(asset: Row) -> int:
    """The asset's annual cost in millionths; 0 if it has none."""
    return to_micro(asset["annual_cost"]) if asset["annual_cost"] else 0


def _with_asset(branch: Row, asset: Row) -> Row:
    """The branch's row with its asset's columns. A network file's own length and rating count only
    where the asset row has none."""
    return asset | branch | {name: asset[name] for name in _ASSET if asset[name] is not None}


def grid_data(
    tables: dict[str, list[Row]],
    base_mva: float,
    references: list[str],
    *,
    limits_mvar: bool = False,
) -> GridData:
    """Reduce one day's rows to what bears on its charges; a bus that nothing touches does not.

    The points' Mvar limits are included only with `limits_mvar`.
    """
    branches, points = tables["branches"], tables["points"]
    # A pool's assets cost the day nothing. A grid without any has no `pool` column, so that its
    # hash agrees with those of stored runs.
    assets = {
        row["branch_id"]: row | {"annual_micro": 0 if row["pool"] else annual_micro(row)}
        for row in tables["assets"]
    }
    pool = ("pool",) if any(assets[row["branch_id"]]["pool"] for row in branches) else ()
    owned = [_with_asset(row, assets[row["branch_id"]]) for row in branches]
    data = electrical_data(tables["buses"], branches, points, base_mva, references)
    data["branches"] |= _columns(owned, ("branch_id", *_ASSET, "annual_micro", *pool))
    data["points"] |= _columns(points, ("point_id", *MVAR_LIMITS)) if limits_mvar else {}
    return data | {"transactions": _columns(tables["transactions"], _TRANSACTION)}


def electrical_data(
    buses: list[Row], branches: list[Row], points: list[Row], base_mva: float, references: list[str]
) -> GridData:
    """As `grid_data`, with just enough for a power flow: no assets and no transactions."""
    of_branches, of_points = _columns(branches, _BRANCH), _columns(points, _POINT)
    used = {*of_branches["from_bus"], *of_branches["to_bus"], *of_points["bus_id"]}
    return {
        "base_mva": float(base_mva),
        "references": [bus for bus in references if bus in used],
        "buses": _columns([row for row in buses if row["bus_id"] in used], _BUS),
        "branches": of_branches,
        "points": of_points,
        "transactions": _columns([], _TRANSACTION),
    }


@dataclass(frozen=True)
class Elements:
    """The rows of one table, column by column."""

    columns: Columns
    key: str
    """The column of the ids."""
    master: "Elements | None" = None
    """The master data's elements, if these are a version of them. What follows from a column that
    both share is worked out once."""
    _numbers: dict[str, Floats] = field(default_factory=dict, repr=False, compare=False)

    def shares(self, name: str) -> bool:
        """Whether this column is the very list that the master data's elements have."""
        return self.master is not None and self.master.columns.get(name) is self.columns[name]

    @property
    def ids(self) -> list[str]:
        return self.columns[self.key]

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, name: str) -> list[Any]:
        return self.columns[name]

    @cached_property
    def position(self) -> dict[str, int]:
        """Each id's row number, which is its index in all arrays."""
        if self.master and self.shares(self.key):
            return self.master.position
        return {name: i for i, name in enumerate(self.ids)}

    def positions(self, ids: list[str]) -> Ints:
        return np.fromiter(map(self.position.__getitem__, ids), np.int64, len(ids))

    def rows(self) -> list[Row]:
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, values, strict=True)) for values in rows]

    def numbers(self, name: str) -> Floats:
        """A numeric column, with NaN where it is empty."""
        if self.master and self.shares(name):
            return self.master.numbers(name)
        if name not in self._numbers:
            self._numbers[name] = np.array(self.columns[name], np.float64)
        return self._numbers[name].copy()


def _are(kinds: list[str], kind: str) -> Flags:
    return np.array([own == kind for own in kinds], bool)


class Grid:
    """A network with its owners and payers: the master data's own, or a snapshot's version of it.

    Elements refer to each other by position:

        from_bus, to_bus   [branch] A bus
        point_bus          [point] A bus
        source, sink       [transaction] A point
        references         The buses that are named as reference, the preferred one first
    """

    def __init__(
        self, data: GridData, master: "Grid | None" = None, *, is_solved: bool = False
    ) -> None:
        self._master = master
        self.is_solved = is_solved
        """Whether its periods' voltages are a snapshot's solved ones, and so no set points."""
        self.base_mva: float = data["base_mva"]
        self.buses: Elements = Elements(data["buses"], "bus_id", master.buses if master else None)
        self.branches: Elements = Elements(
            data["branches"], "branch_id", master.branches if master else None
        )
        self.points: Elements = Elements(
            data["points"], "point_id", master.points if master else None
        )
        self.transactions = Elements(data["transactions"], "transaction_id")
        self.references = self.buses.positions(data["references"])
        self.from_bus: Ints = self._at_buses(
            self.branches, "from_bus", master.from_bus if master else None
        )
        self.to_bus: Ints = self._at_buses(
            self.branches, "to_bus", master.to_bus if master else None
        )
        self.point_bus: Ints = self._at_buses(
            self.points, "bus_id", master.point_bus if master else None
        )
        self.source = self.points.positions(self.transactions["source_point"])
        self.sink = self.points.positions(self.transactions["sink_point"])
        # No snapshot changes a kind.
        self.is_hvdc: Flags = master.is_hvdc if master else _are(self.branches["kind"], "hvdc")
        """[branch]"""
        self.is_load: Flags = master.is_load if master else _are(self.points["kind"], "load")
        """[point] Whether its kind is load, whatever it meters."""
        self.x_pu = self.branches.numbers("x_pu")
        """[branch] Reactance; NaN where none is given."""
        self.shunt_mw = self.buses.numbers("shunt_mw")
        """[bus] What its shunt consumes at 1 p.u."""

    def _at_buses(self, elements: Elements, column: str, in_master: Ints | None) -> Ints:
        """The positions of the buses in a column: those `in_master`, if it is unchanged."""
        is_unchanged = in_master is not None and elements.shares(column)
        return np.asarray(in_master) if is_unchanged else self.buses.positions(elements[column])

    @property
    def master(self) -> "Grid":
        """The master data's network, of which this one may be a changed version."""
        return self._master or self

    @cached_property
    def is_unplaced(self) -> Flags:
        """[branch] Whether only snapshots say where it is. Both its ends are then at one bus."""
        return np.asarray(self.master.from_bus == self.master.to_bus)

    @cached_property
    def in_tariff(self) -> Flags:
        """[branch] Whether `[tariff]`, and no pool, recovers its cost."""
        pools = self.branches.columns.get("pool", [None] * len(self.branches))
        return np.array([pool is None for pool in pools], bool)

    def with_costs(self, annual: list[int]) -> "Grid":
        """A copy with these annual costs of the branches, in millionths."""
        data = {
            "base_mva": self.base_mva,
            "references": [self.buses.ids[bus] for bus in self.references],
            "buses": self.buses.columns,
            "branches": self.branches.columns | {"annual_micro": annual},
            "points": self.points.columns,
            "transactions": self.transactions.columns,
        }
        return Grid(data)

    def mvar_limits(self) -> tuple[Floats, Floats]:
        """[point] The least and the most Mvar that it can inject; infinite where nothing says."""
        least, most = (
            np.array(self.points.columns.get(name, [None] * len(self.points)), np.float64)
            for name in MVAR_LIMITS
        )
        return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)

    def elements(self, kind: str) -> Elements:
        """The table of a kind of element: "point", "branch", "transaction" or "bus"."""
        return {
            "point": self.points,
            "branch": self.branches,
            "transaction": self.transactions,
            "bus": self.buses,
        }[kind]
