"""What every format is read into: master-data rows, and one instant's readings."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from math import isfinite
from typing import Any
from zlib import crc32

import networkx as nx

from gridtoll.errors import FileError, some
from gridtoll.schemas.master import BRANCHES, BUSES, POINTS, Row

# A snapshot also says where each element is connected, so that a day can check its master data.
CONNECTION = "connection"


def connection(*buses: str) -> float:
    return float(crc32("\0".join(buses).encode()))


@dataclass
class Network:
    base_mva: float
    time: datetime | None = None
    references: list[str] = field(default_factory=list)
    buses: list[Row] = field(default_factory=list)
    branches: list[Row] = field(default_factory=list)
    """With `length_km` and `capacity_mw` too, where the file has them."""
    points: list[Row] = field(default_factory=list)
    readings: dict[tuple[str, str], float] = field(default_factory=dict)
    implied: set[str] = field(default_factory=set)
    """Elements that the file implies to be at 0 without listing them."""
    slack: list[str] = field(default_factory=list)
    balanced: list[str] = field(default_factory=list)
    """Slack points whose MW the file left open, and which were set to balance their island."""

    def add_bus(self, bus_id: str, **values: Any) -> Row:
        self.buses.append(BUSES.row({"bus_id": bus_id} | _given(values)))
        return self.buses[-1]

    def add_branch(self, branch_id: str, from_bus: str, to_bus: str, **values: Any) -> None:
        # A branch from a bus to itself carries nothing.
        if from_bus == to_bus:
            return
        ends = {"branch_id": branch_id, "from_bus": from_bus, "to_bus": to_bus}
        if not all(isfinite(values.get(name, 0)) for name in ("r_pu", "x_pu", "b_pu", "tap")):
            raise ValueError(f"branch {branch_id} has no valid impedance")
        row = BRANCHES.row(ends | _given(values))
        self.branches.append(row)
        self.read(branch_id, in_service=row["in_service"])
        self.read(branch_id, branch_connection=connection(from_bus, to_bus))
        if row["kind"] == "transformer":
            self.read(branch_id, tap=row["tap"], shift_deg=row["shift_deg"])

    def add_point(self, point_id: str, bus_id: str, kind: str, **readings: float) -> None:
        self.points.append(POINTS.row({"point_id": point_id, "bus_id": bus_id, "kind": kind}))
        self.read(point_id, point_connection=connection(bus_id), **readings)

    def read(self, element_id: str, **readings: float) -> None:
        for quantity, value in readings.items():
            if isfinite(value):
                self.readings[element_id, quantity] = float(value) + 0.0

    def finish(self, name: str) -> None:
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
            if twice := [i for i, count in Counter(row[key] for row in rows).items() if count > 1]:
                raise FileError(f"{name}: {key} {some(twice)} stands twice. Correct the file.")
            if loose := [row[key] for row in rows if any(row[end] not in buses for end in ends)]:
                raise FileError(f"{name}: {some(loose)} is at an unknown bus. Correct the file.")
        self._balance_open_slacks()

    def _balance_open_slacks(self) -> None:
        """An unsolved file gives its slack no MW. By definition it takes what is left."""
        unread = [point for point in self.slack if not self.readings.get((point, "p_mw"))]
        if not unread:
            return
        graph = nx.Graph()
        graph.add_nodes_from(row["bus_id"] for row in self.buses)
        surplus = {row["bus_id"]: -row["shunt_mw"] for row in self.buses}
        for row in self.branches:
            if row["in_service"] and row["kind"] != "hvdc":
                graph.add_edge(row["from_bus"], row["to_bus"])
            elif row["in_service"]:
                for end, quantity in (("from_bus", "p_from_mw"), ("to_bus", "p_to_mw")):
                    surplus[row[end]] -= self.readings.get((row["branch_id"], quantity), 0)
        for row in self.points:
            power = self.readings.get((row["point_id"], "p_mw"), 0)
            surplus[row["bus_id"]] += -power if row["kind"] == "load" else power
        bus_of = {row["point_id"]: row["bus_id"] for row in self.points}
        for island in nx.connected_components(graph):
            slacks = [point for point in self.slack if bus_of[point] in island]
            if slacks and set(slacks) <= set(unread):
                share = -sum(surplus[bus] for bus in sorted(island)) / len(slacks)
                for point in slacks:
                    self.read(point, p_mw=round(share, 9))
                self.balanced += slacks if abs(share) > 1e-9 else []


def _given(values: Row) -> Row:
    """As plain Python values, without those that the file leaves open."""
    plain = {
        key: value.item() if hasattr(value, "item") else value for key, value in values.items()
    }
    return {
        key: value + 0.0 if isinstance(value, float) else value
        for key, value in plain.items()
        if value is not None and (not isinstance(value, float) or isfinite(value))
    }
