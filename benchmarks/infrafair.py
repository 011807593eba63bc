"""Tracing beside InfraFair, on unlike snapshots of unequal weight.

InfraFair averages each user's MW on a branch over the snapshots, and then shares the cost. A pool
with `weights = "flow"` and `usage --weights flow` must give the same, as whole commands.
"""

import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import gridtoll
from benchmarks.infrafair_tool import infrafair
from benchmarks.kernels import allocate
from benchmarks.measure import Row, command, seconds, verdict
from benchmarks.systems import PERIODS, System, solve
from gridtoll.allocation.case import Case
from gridtoll.kernels import Floats
from gridtoll.schemas import master, settings
from gridtoll.workspace.new_workspace import write_table

DAY = date(2025, 1, 1)
THRESHOLD = 0.3
# How many of a day's 96 periods each snapshot fills.
_PERIODS_OF = {"case118": [5, 11, 17, 23, 40], "case1354pegase": [9, 30, 57]}
_AREAS = ("north", "middle", "south", "west")
_RULES = {"full": "full cost", "used": "used capacity", "threshold": "threshold 0.3"}


class Year:
    """A system with areas and capacities, and a few snapshots that stand for its year."""

    def __init__(self, name: str) -> None:
        self.system, self.periods = System(name), _PERIODS_OF[name]
        self.hours = [count * 8760 / PERIODS for count in self.periods]
        random, tables = np.random.default_rng(1), self.system.tables
        self.p_mw = self._snapshots(random)
        for i, row in enumerate(tables["buses"]):
            row["area"] = _AREAS[i * len(_AREAS) // len(tables["buses"])]
        # No branch is overloaded, and the mean loadings lie on both sides of the threshold.
        case = self.case()
        highest = dict(zip(case.grid.branches.ids, np.abs(case.flow).max(axis=0), strict=True))
        for row in tables["assets"]:
            row["capacity_mw"] = round(1 + highest[row["branch_id"]] * random.uniform(1.05, 4), 1)

    def _snapshots(self, random: np.random.Generator) -> Floats:
        """[snapshot, point] Each point has 20% to 180% of its usual MW, so many flows turn round."""
        system = self.system
        p_mw = system.read("p_mw") * random.uniform(0.2, 1.8, (len(self.periods), len(system.ids)))
        load, generation = p_mw[:, system.is_load].sum(axis=1), p_mw[:, ~system.is_load].sum(axis=1)
        p_mw[:, ~system.is_load] *= (load / generation)[:, None]
        return p_mw.round(3)

    def case(self) -> Case:
        solution = solve(self.system.inputs(self.p_mw))
        return Case(solution, np.zeros(solution.state.flow.shape), settings.Allocation())

    def workspace(self, root: Path, recover: str) -> Path:
        """With one settled day, which has the snapshots one after the other."""
        self.system.workspace(root, ("tracing",))
        self.system.deliver(root, DAY, self.p_mw.repeat(self.periods, axis=0))
        text = (root / "gridtoll.toml").read_text()
        keys = f'[allocation]\nrecover = "{recover}"\nthreshold = {THRESHOLD}'
        (root / "gridtoll.toml").write_text(text.replace("[allocation]", keys))
        command(root, "backfill", "--from", DAY, "--to", DAY)
        return root

    def charges(self, root: Path, weights: str) -> pd.Series:
        """By bus, from a study of the snapshots with all branches in a pool."""
        (overlay := root / "pooled").mkdir(exist_ok=True)
        assets = [row | {"pool": "lines"} for row in self.system.tables["assets"]]
        write_table(overlay, master.ASSETS, " ".join(master.ASSETS.names), assets)
        starts = pd.Timestamp(DAY) + pd.to_timedelta(15 * np.cumsum([0, *self.periods[:-1]]), "min")
        pool = {"by": "tracing", "weights": weights, "residual": "unrecovered"}
        study = {
            "hours": dict(zip(starts.astype(str), self.hours, strict=True)),
            "scenarios": {"pooled": {"overlay": "pooled", "pools": {"lines": pool}}},
        }
        charges = gridtoll.study(root, study).charges.query("scenario == 'pooled'")
        bus_of = {row["point_id"]: row["bus_id"] for row in self.system.tables["points"]}
        return charges.groupby(charges.point_id.map(bus_of)).amount.sum()

    def matrix(self, root: Path) -> pd.Series:
        """By owner, user and side, for 365 such days."""
        usage = gridtoll.usage(root, by="area", method="tracing", weights="flow")
        return 365 * usage.amounts.set_index(["owner", "user", "side"]).amount

    def gap(self, ours: pd.Series, theirs: pd.Series) -> float:
        """The largest difference, as a part of the cost."""
        cost = sum(row["annual_cost"] for row in self.system.tables["assets"])
        return float(ours.sub(theirs, fill_value=0).abs().max() / cost)


def _agreement(year: Year, name: str, folder: Path) -> Iterator[Row]:
    for recover, rule in _RULES.items():
        theirs = infrafair(year.case(), year.hours, recover, THRESHOLD)
        root = year.workspace(folder / recover, recover)
        charges = year.gap(year.charges(root, "flow"), theirs.charges)
        matrix = year.gap(year.matrix(root), theirs.matrix)
        by_time = year.gap(year.charges(root, "time"), theirs.charges)
        yield (
            f"Against InfraFair, {len(year.hours)} snapshots, {rule}",
            name,
            f"charges {charges:.0e}; area matrix {matrix:.0e}; by time {by_time:.0e}",
            "of the cost",
            verdict("≤ 1e-9", max(charges, matrix) <= 1e-9),
        )


def _speed(year: Year, name: str) -> Row:
    ours = seconds(lambda given: allocate(given, "tracing"), year.system.case) / PERIODS
    one, every = (infrafair(year.case(), hours, "full") for hours in ([8760.0], year.hours))
    # The difference leaves out its reading and writing of files.
    each = (every.seconds - one.seconds) / (len(year.hours) - 1)
    measured = f"{each:.2f} s a snapshot; gridtoll {ours * 1e3:.2f} ms"
    return "Tracing by InfraFair", name, measured, f"{each / ours:,.0f}× slower", ""


def run() -> Iterator[Row]:
    for name in _PERIODS_OF:
        year = Year(name)
        with tempfile.TemporaryDirectory() as scratch:
            yield from _agreement(year, name, Path(scratch))
        yield _speed(year, name)
