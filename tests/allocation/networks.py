"""Small networks in plain Python, allocated through the core without any files."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import GridPayers, charge
from gridtoll.allocation.registry import parts_of
from gridtoll.network import power_flow
from gridtoll.network.dispatch import dispatch_of
from gridtoll.network.grid import Grid, grid_data
from gridtoll.schemas import master, settings
from gridtoll.schemas.methods import METHODS

POINT_METHODS = [name for name, method in METHODS.items() if "transactions" not in method.needs]
DC_METHODS = [name for name, method in METHODS.items() if "ac" not in method.needs]


def line(name, cost=1.0, **values):
    """The name gives the buses: "1-2", or "1-2-b" for a second circuit."""
    ends = dict(zip(("from_bus", "to_bus"), name.split("-"), strict=False))
    usual = {"x_pu": 0.1, "length_km": 1.0, "capacity_mw": 100.0, "owner_id": "grid"}
    return {"branch_id": name, "cost": cost} | ends | usual | values


def point(name, bus, *mw, **values):
    kind = {"G": "generator", "L": "load", "S": "storage"}[name[0]]
    return {
        "point_id": name,
        "bus_id": str(bus),
        "kind": kind,
        "party_id": "p",
        "p_mw": mw,
    } | values


def deal(name, source, sink, mw, **values):
    ends = {"source_point": source, "sink_point": sink}
    return {"transaction_id": name, "party_id": name, "mw": mw} | ends | values


@dataclass(frozen=True)
class Net:
    """A value that is a tuple or an array is a reading, with one entry per period."""

    branches: list
    points: list
    transactions: list = field(default_factory=list)
    reference: tuple = ("1",)
    areas: dict = field(default_factory=dict)
    model: str = "dc"
    balance: str = "generation"

    def but(self, **changes):
        return replace(self, **changes)

    def solution(self):
        def is_reading(value):
            return isinstance(value, tuple | np.ndarray)

        def rows(table, given):
            return [table.row({k: v for k, v in row.items() if not is_reading(v)}) for row in given]

        buses = {row[end] for row in self.branches for end in ("from_bus", "to_bus")}
        buses |= {row["bus_id"] for row in self.points}
        tables = {
            "buses": rows(
                master.BUSES, [{"bus_id": b, "area": self.areas.get(b, "A")} for b in buses]
            ),
            "branches": rows(master.BRANCHES, self.branches),
            "assets": rows(master.ASSETS, self.branches),
            "points": rows(master.POINTS, self.points),
            "transactions": rows(master.TRANSACTIONS, self.transactions),
        }
        grid, readings = Grid(grid_data(tables, 100, list(self.reference))), {}
        for kind, given in (("point", self.points), ("branch", self.branches)):
            for quantity in master.QUANTITIES[kind]:
                if read := [row for row in given if is_reading(row.get(quantity))]:
                    positions = grid.elements(kind).positions([row[f"{kind}_id"] for row in read])
                    readings[kind, quantity] = (
                        positions,
                        np.array([row[quantity] for row in read], float).T,
                    )
        dispatch = dispatch_of(
            grid, [f"t{i}" for i in range(len(self.points[0]["p_mw"]))], readings
        )
        flow = settings.PowerFlow(model=self.model, balance=self.balance)
        return power_flow.solve(grid, dispatch, flow, settings.Estimation())

    def case(self, **options):
        solution, cost = self.solution(), {row["branch_id"]: row["cost"] for row in self.branches}
        costs = np.tile(
            [float(cost[name]) for name in solution.grid.branches.ids], (len(solution.dispatch), 1)
        )
        return Case(solution, costs, settings.Allocation(**options))

    def flows(self, period=0):
        solution = self.solution()
        return dict(zip(solution.grid.branches.ids, solution.state.flow[period], strict=True))

    def allocate(self, method, **options):
        return Allocated(self.case(**options), method)


class Allocated:
    def __init__(self, case, method):
        self.case, self.payers = case, GridPayers(case.grid)
        charges = charge(case, self.payers, parts_of(method, case))
        self.usage, self.residual, self.unrecovered = (
            charges.usage,
            charges.residual,
            charges.unrecovered,
        )
        self.amount = self.usage + self.residual

    def points(self, what="amount", period=None):
        """Sums by point, over one period or all."""
        return self._by(self.payers.point_ids, what, period)

    def transactions(self, what="amount", period=None):
        return self._by(self.payers.transaction_ids, what, period)

    def _by(self, names, what, period):
        values = getattr(self, what)
        sums = {}
        for name, value in zip(
            names, values.sum(axis=0) if period is None else values[period], strict=True
        ):
            sums[name] = sums.get(name, 0.0) + value
        return sums


def random_net(seed, buses=9, periods=3, *, ac=False, awkward=True):
    """A meshed network; if `awkward`, with a shifter, a link, an outage and a second island."""
    random = np.random.default_rng(seed)
    pairs = [(int(random.integers(1, bus)), bus) for bus in range(2, buses + 1)]
    pairs += [tuple(random.choice(buses, 2, replace=False) + 1) for _ in range(buses // 2 + 1)]

    def branch(name, **values):
        x_pu = random.uniform(0.02, 0.12)
        drawn = {"x_pu": x_pu, "r_pu": x_pu / 10, "length_km": random.uniform(5, 90)}
        drawn |= {"capacity_mw": random.uniform(20, 150), "weight": random.uniform(0.5, 2)}
        return line(name, random.uniform(1, 50), **drawn | values)

    def at(name, bus, low, high):
        mw = random.uniform(low, high, periods)
        return point(name, bus, *mw, q_mvar=mw / 5) if name[0] == "L" else point(name, bus, *mw)

    branches = [branch(f"{a}-{b}-{i}") for i, (a, b) in enumerate(pairs)]
    points = [at("G0", 1, 60, 120)]
    points += [at(f"G{i}", random.integers(2, buses + 1), 10, 60) for i in range(1, buses // 3)]
    points += [at(f"L{i}", random.integers(1, buses + 1), 15, 50) for i in range(buses // 2 + 1)]
    points.append(at("S0", random.integers(1, buses + 1), -15, 15))
    if awkward:
        branches[-1] |= {"shift_deg": random.uniform(-12, 12), "tap": 1.03}
        branches[-2] |= {"in_service": np.arange(periods) != 1}
        branches.append(
            branch(f"{buses}-1-link", kind="hvdc", p_from_mw=random.uniform(-60, 90, periods))
        )
        branches += [
            branch("x-y"),
            branch("2-x-link", kind="hvdc", p_from_mw=random.uniform(-5, 9, periods)),
        ]
        points += [at("Gx", "x", 20, 30), at("Ly", "y", 20, 30)]
    deals = [
        deal("T1", "G0", "L0", 9.0, mvar=1.0),
        deal("T2", "G1", "L1", 14.0),
        deal("T3", "G0", "L1", 6.0),
    ]
    areas = {str(bus): "AB"[bus % 2] for bus in range(1, buses + 1)}
    return Net(branches, points, deals, areas=areas, model="ac" if ac else "dc")
