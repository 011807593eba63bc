"""What every format is read into: master-data rows, one instant's readings, and an inventory."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import compress, product
from math import isfinite
from typing import Literal, NamedTuple

import numpy as np

from gridtoll.errors import FileError, counted, some
from gridtoll.kernels import Floats
from gridtoll.schemas.master import BRANCHES, BUSES, POINTS, MasterTable, Row

End = Literal["from", "to"]
# One value of a row. None or NaN stands for one that the file leaves open.
CellValue = str | float | bool | None
# Ends the name of the bus at which a half-open branch stops.
OPEN_END = " (open end)"
_IMPEDANCES = ("r_pu", "x_pu", "b_pu", "tap")


class Voltage(NamedTuple):
    """A bus voltage exactly as the file prints it, so that its digits can be counted."""

    magnitude: float
    angle_deg: float
    base: float = 1.0
    """1 for a magnitude in p.u.; the bus's nominal kV for one in kV."""


class Mismatch(NamedTuple):
    """The power left over at some buses when a file's voltages are put into the network model."""

    buses: list[str]
    """One bus, or several that switches or very short branches join."""
    mw: float
    """What the file injects there, less what its voltages carry away."""
    mw_by_rounding: float
    """The most that the printed digits of the voltages can account for."""
    mvar: float
    mvar_by_rounding: float
    is_island: bool = False
    """It is the sum over a whole island, and `buses` has only the reference bus."""

    @property
    def excess_mw(self) -> float:
        """The MW that rounding cannot account for; negative where it accounts for all."""
        return abs(self.mw) - self.mw_by_rounding

    @property
    def excess_mvar(self) -> float:
        return abs(self.mvar) - self.mvar_by_rounding


@dataclass
class Network:
    """A network file's content.

    Its reader fills it in, and `completion.complete` the last fields.
    """

    # What every reader supplies, and what some formats add to it.
    base_mva: float
    time: datetime | None = None
    """The instant that the file describes, if it states one."""
    references: list[str] = field(default_factory=list)
    """The ids of the angle reference buses."""
    buses: list[Row] = field(default_factory=list)
    branches: list[Row] = field(default_factory=list)
    """Rows of the branch table, with `length_km` and `capacity_mw` too where the file has them."""
    points: list[Row] = field(default_factory=list)
    readings: dict[tuple[str, str], float] = field(default_factory=dict)
    """By element id and quantity: solved values where the file has them, and else set points."""
    voltages: dict[str, Voltage] = field(default_factory=dict)
    """The voltages by bus, whether or not they are a solution."""
    has_stale_voltages: bool = False
    """The reader can tell that the network was changed after it was solved."""
    open_ends: dict[str, End] = field(default_factory=dict)
    """The open end of each half-open branch: one that is out of service, but live from its other
    end."""
    implied: set[str] = field(default_factory=set)
    """Points that the format leaves out while they are at 0."""
    residuals: set[str] = field(default_factory=set)
    """Points that are no equipment, but what an estimator left over at a bus."""
    slack: list[str] = field(default_factory=list)
    """The ids of the points that balance their islands."""
    open_mvar: set[str] = field(default_factory=set)
    """Points whose Mvar the file does not state. Solved voltages replace the reader's estimate."""
    switches: set[str] = field(default_factory=set)
    """The ids of the branches that are switching devices, even where they have an impedance."""
    areas: dict[str, str] = field(default_factory=dict)
    """The area of each bus, which `init` proposes in buses.csv, for a format whose rows have
    none."""
    has_boundary_nodes: bool = False
    """Its tie lines end at nodes of their own, where the neighbours stand as exchanges."""
    ids_follow_order: bool = False
    """Parallel branches, and the generators of a bus, get their ids only from their order."""
    nameplates: dict[str, str] = field(default_factory=dict)
    """Where ids follow order, each generator's ratings as text, by which it can be recognised."""

    # How the reading went.
    inventory: Counter[str] = field(default_factory=Counter)
    """How many records of each kind are modelled, by a noun in the singular."""
    unmodelled: list[str] = field(default_factory=list)
    """Records that carry power and are not modelled, each named as in "multi-terminal DC 'A'"."""
    notes: list[str] = field(default_factory=list)
    """What an importer says that it dropped or changed, as sentences without the file's name."""
    corrected: set[str] = field(default_factory=set)
    """Branches and buses whose rows the reader of lake format 1 lacked or had otherwise. A run of
    that format holds no hash of its network file, so only the other rows tell that it is the same."""
    added: set[str] = field(default_factory=set)
    """The branches among `corrected` that the reader of lake format 1 lacked."""

    # What `completion.complete` adds.
    is_solved: bool = False
    """The voltages are an AC solution of nearly all buses."""
    losses_mw: float = 0.0
    """The losses by the file's voltages, beyond what the shunts draw at 1 p.u."""
    mismatches: list[Mismatch] = field(default_factory=list)
    """What the proof found beyond rounding: the largest first, and those of whole islands last."""
    balanced: list[str] = field(default_factory=list)
    """Slack points whose MW the file left open, and which were set to balance their island."""

    def add_bus(self, bus_id: str, **values: CellValue) -> Row:
        """Add a bus, and return its row. `values` are columns of the bus table."""
        self.buses.append(BUSES.row({"bus_id": bus_id} | _stated(values)))
        return self.buses[-1]

    def add_voltage(
        self, bus_id: str, magnitude: float, angle_deg: float, base: float = 1.0
    ) -> None:
        """Record a bus's voltage as printed, unless it is missing or not positive."""
        if isfinite(magnitude) and isfinite(angle_deg) and magnitude > 0 and base > 0:
            self.voltages[bus_id] = Voltage(float(magnitude), float(angle_deg), float(base))

    def add_branch(
        self,
        branch_id: str,
        from_bus: str,
        to_bus: str,
        open_end: End | None = None,
        **values: CellValue,
    ) -> None:
        """Add a branch. `values` are columns of the branch table.

        With `open_end`, `in_service` is that of the branch's other end. Raises ValueError for an
        impedance that is not finite.
        """
        # A branch from a bus to itself carries nothing.
        if from_bus == to_bus:
            return
        ends = {"branch_id": branch_id, "from_bus": from_bus, "to_bus": to_bus}
        row_values: Row = values
        if not all(isfinite(row_values.get(name, 0)) for name in _IMPEDANCES):
            raise ValueError(f"branch {branch_id} has no valid impedance")
        row = BRANCHES.row(ends | _stated(row_values))
        if open_end:
            self._mark_half_open(row, open_end)
        self.branches.append(row)

    def add_branches(self, open_ends: Mapping[int, End], **columns: np.ndarray) -> None:
        """Add many branches as `add_branch` does.

        Each column is [branch], and `open_ends` is by position.
        """
        is_kept = columns["from_bus"] != columns["to_bus"]
        is_valid = np.isfinite([columns[name] for name in _IMPEDANCES]).all(axis=0)
        if len(invalid := columns["branch_id"][is_kept & ~is_valid]):
            raise ValueError(f"branch {invalid[0]} has no valid impedance")
        rows = rows_of(BRANCHES, **columns)
        for position, end in open_ends.items():
            if is_kept[position]:
                self._mark_half_open(rows[position], end)
        self.branches += compress(rows, is_kept.tolist())

    def _mark_half_open(self, row: Row, end: End) -> None:
        """Take a branch that is open at this end out of service, and note that the other is
        live."""
        if row["in_service"]:
            row["in_service"] = False
            self.open_ends[row["branch_id"]] = end

    def add_point(
        self,
        point_id: str,
        bus_id: str,
        kind: str,
        mvar_limits: tuple[float, float] | None = None,
        **readings: float,
    ) -> None:
        """Add a generator, load or other point, with its readings.

        The reading `vm_pu` is the set point of a point that holds its bus's voltage, and else 0 or
        absent. `mvar_limits` are the least and the most that it can inject to do so.
        """
        row = {"point_id": point_id, "bus_id": bus_id, "kind": kind}
        if mvar_limits:
            row |= _stated({"q_min_mvar": mvar_limits[0], "q_max_mvar": mvar_limits[1]})
        self.points.append(POINTS.row(row))
        self.read(point_id, **readings)

    def read(self, element_id: str, **readings: float) -> None:
        """Record an element's readings by quantity, except those that are not finite."""
        for quantity, value in readings.items():
            if isfinite(value):
                self.readings[element_id, quantity] = float(value) + 0.0

    def read_all(self, element_ids: list[str], **readings: Floats) -> None:
        """Record many elements' readings as `read` does. Each is [element]."""
        values = np.column_stack(list(readings.values())).ravel() + 0.0
        pairs = zip(product(element_ids, readings), values.tolist(), strict=True)
        self.readings.update(compress(pairs, np.isfinite(values).tolist()))

    @property
    def claims_solution(self) -> bool:
        """Whether the voltages pass for a solution.

        Those that all have one angle are a flat start.
        """
        angles = (voltage.angle_deg for voltage in self.voltages.values())
        first = next(angles, None)
        return any(angle != first for angle in angles)

    def holding_voltage(self) -> set[str]:
        """The points that have a voltage set point."""
        names = (row["point_id"] for row in self.points)
        return {name for name in names if self.readings.get((name, "vm_pu"))}

    def is_switch(self, branch: Row) -> bool:
        """Whether a branch is a switching device. Any branch without reactance counts as one."""
        return branch["branch_id"] in self.switches or branch["x_pu"] == 0

    def injection(self, point: Row, quantity: Literal["p_mw", "q_mvar"]) -> float:
        """What a point injects into the grid, so negative for a load; 0 if there is no reading."""
        value = self.readings.get((point["point_id"], quantity), 0.0)
        return -value if point["kind"] == "load" else value

    def require_consistency(self, name: str) -> None:
        """Refuse a file without buses or branches, with an id twice, or with equipment at an
        unknown bus."""
        if not self.buses or not self.branches:
            raise FileError(
                f"{name}: holds no {'branches' if self.buses else 'buses'}. Check that the export "
                "is complete, and in a version that gridtoll reads."
            )
        buses = {row["bus_id"] for row in self.buses}
        for rows, key, ends in (
            (self.buses, "bus_id", ()),
            (self.branches, "branch_id", ("from_bus", "to_bus")),
            (self.points, "point_id", ("bus_id",)),
        ):
            if len(set(ids := [row[key] for row in rows])) < len(ids):
                twice = [i for i, count in Counter(ids).items() if count > 1]
                raise FileError(f"{name}: {key} {some(twice)} stands twice. Correct the file.")
            if unknown := {row[end] for end in ends for row in rows} - buses:
                loose = [row[key] for row in rows if any(row[end] in unknown for end in ends)]
                raise FileError(f"{name}: {some(loose)} is at an unknown bus. Correct the file.")

    def inventory_in_words(self) -> str:
        return ", ".join(counted(count, noun) for noun, count in self.inventory.items() if count)

    def refusal(self, name: str) -> str | None:
        """The message that says why this file gives no flows, or None if all its equipment is
        modelled."""
        if not self.unmodelled:
            return None
        return (
            f"{name}: has equipment that carries power, and that gridtoll does not model: "
            f"{some(self.unmodelled, 8, '; ')}. Export it as equivalent loads and generators."
        )

    def as_energised(self) -> tuple[list[Row], list[Row]]:
        """The buses and the branches, with each half-open branch in service to a bus of its own."""
        buses, branches = list(self.buses), []
        for row in self.branches:
            if end := self.open_ends.get(row["branch_id"]):
                buses.append(BUSES.row({"bus_id": row["branch_id"] + OPEN_END}))
                branches.append(row | {f"{end}_bus": buses[-1]["bus_id"], "in_service": True})
            else:
                branches.append(row)
        return buses, branches


def _stated(values: Row) -> Row:
    """The values as plain Python ones, without those that the file leaves open."""
    stated = {}
    for key, value in values.items():
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float):
            if isfinite(value):
                stated[key] = value + 0.0  # The sum makes 0.0 of -0.0.
        elif value is not None:
            stated[key] = value
    return stated


def rows_of(table: MasterTable, **columns: Sequence[CellValue] | np.ndarray) -> list[Row]:
    """Rows of a master table from its columns, as `add_bus` and the like make them one by one.

    A column of numbers must be an array. Where it is not finite, the row has the table's default.
    """
    defaults, values, gaps = table.row({}), [], {}
    for name, column in columns.items():
        if isinstance(column, np.ndarray) and column.dtype.kind == "f":
            column = column + 0.0
            gaps[name] = np.flatnonzero(~np.isfinite(column)).tolist()
        values.append(column.tolist() if isinstance(column, np.ndarray) else column)
    keys, rows = list(columns), []
    for cells in zip(*values, strict=True):
        row = defaults.copy()
        row.update(zip(keys, cells))  # noqa: B905
        rows.append(row)
    for name, positions in gaps.items():
        for position in positions:
            if name in defaults:
                rows[position][name] = defaults[name]
            else:
                del rows[position][name]
    return rows
