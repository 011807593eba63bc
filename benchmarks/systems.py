"""pandapower's networks with synthetic days of 96 periods, as arrays or as workspaces."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from gridtoll.allocation.case import Case
from gridtoll.kernels import Floats
from gridtoll.network import power_flow
from gridtoll.network.dispatch import Dispatch, dispatch_of
from gridtoll.network.formats.pandapower import convert
from gridtoll.network.grid import Grid, grid_data
from gridtoll.schemas import master, settings
from gridtoll.workspace.new_workspace import write_table

PERIODS = 96
_PARTIES = 20
SETTINGS = """\
[settlement]
timezone = "UTC"
period_minutes = 15
currency = "EUR"
[network]
{network}
[allocation]
methods = {methods}
[tariff]
tracing = 0.7
postage_stamp = 0.3
[invoice]
issuer = "grid"
"""


class System:
    def __init__(self, net: Any) -> None:
        self.net = getattr(pandapower.networks, net)() if isinstance(net, str) else net
        pp.rundcpp(self.net)
        self.network = network = convert(self.net, "benchmark")
        random = np.random.default_rng(0)
        points = sorted(network.points, key=lambda row: row["point_id"])
        self.tables = {
            "buses": network.buses,
            "branches": network.branches,
            "assets": [
                master.ASSETS.row(
                    row
                    | {
                        "owner_id": "grid",
                        "annual_cost": int(cost),
                        "length_km": int(cost) // 10_000,
                    }
                )
                for row, cost in zip(
                    network.branches, random.uniform(1e5, 2e6, len(network.branches)), strict=True
                )
            ],
            "points": [row | {"party_id": f"party_{i % _PARTIES}"} for i, row in enumerate(points)],
            "transactions": [],
        }
        self.ids = [row["point_id"] for row in points]
        self.is_load = np.array([row["kind"] == "load" for row in points])

    def read(self, quantity: str) -> Floats:
        return np.array([self.network.readings.get((name, quantity), np.nan) for name in self.ids])

    def day(self, seed: int = 0) -> Floats:
        """MW as periods × points: a daily shape from 70% to 100%, and 3% of noise on each."""
        shape = 0.85 - 0.15 * np.cos(np.linspace(0, 2 * np.pi, PERIODS, endpoint=False))
        noise = np.random.default_rng(seed).normal(1, 0.03, (PERIODS, len(self.ids)))
        return (self.read("p_mw") * shape[:, None] * noise).round(3)

    def inputs(self, p_mw: Floats | None = None) -> tuple[Grid, Dispatch]:
        """A new grid each time, so that nothing is known of its topology. By default for a day."""
        grid = Grid(grid_data(self.tables, self.network.base_mva, self.network.references))
        p_mw, everywhere = self.day() if p_mw is None else p_mw, np.arange(len(self.ids))
        scale = np.divide(p_mw, self.read("p_mw"), out=np.ones(p_mw.shape), where=p_mw != 0)
        readings = {
            ("point", "p_mw"): (everywhere, p_mw),
            ("point", "q_mvar"): (everywhere, np.nan_to_num(self.read("q_mvar")) * scale),
            ("point", "vm_pu"): (everywhere, np.tile(self.read("vm_pu"), (len(p_mw), 1))),
        }
        return grid, dispatch_of(grid, [str(t) for t in range(len(p_mw))], readings)

    def case(self) -> Case:
        solution = solve(self.inputs())
        cost = solution.grid.branches.numbers("annual_micro") / 1e6
        return Case(solution, np.tile(cost, (PERIODS, 1)), settings.Allocation())

    def workspace(
        self, root: Path, methods: tuple[str, ...] = ("tracing", "postage_stamp")
    ) -> Path:
        (root / "inbox").mkdir(parents=True)
        base_mva, reference = self.network.base_mva, self.network.references[0]
        network = f'base_mva = {base_mva}\nreference_bus = "{reference}"'
        text = SETTINGS.format(network=network, methods=list(methods))
        (root / "gridtoll.toml").write_text(text)
        names = ["grid", *(f"party_{i}" for i in range(_PARTIES))]
        tables = self.tables | {"parties": [{"party_id": name, "name": name} for name in names]}
        for table in (master.BUSES, master.BRANCHES, master.ASSETS, master.POINTS, master.PARTIES):
            write_table(root, table, " ".join(table.names), tables[table.name])
        return root

    def deliver(self, root: Path, first: date, p_mw: Floats) -> date:
        """One wide CSV file. Returns its last day."""
        times = pd.date_range(first, periods=len(p_mw), freq="15min").strftime("%Y-%m-%d %H:%M")
        table = pa.table([pa.array(times), *p_mw.T], ["timestamp", *self.ids])
        csv.write_csv(table, root / f"inbox/{first}.csv", csv.WriteOptions(quoting_style="none"))
        return first + timedelta(len(p_mw) // PERIODS - 1)


def solve(
    inputs: tuple[Grid, Dispatch], model: Any = "dc", balance: Any = "generation"
) -> power_flow.Solution:
    flow = settings.PowerFlow(model=model, balance=balance)
    return power_flow.solve(*inputs, flow, settings.Estimation())
