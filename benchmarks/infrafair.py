"""Tracing beside InfraFair. That is AGPL and no dependency: it runs in its own environment."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.kernels import allocate
from benchmarks.measure import Row, seconds
from benchmarks.systems import PERIODS, System
from gridtoll.allocation.case import Case
from gridtoll.kernels import sum_by

_ENVIRONMENT = Path(".venv-infrafair")
_PINS = ("infrafair==1.3.2", "pandas==2.2.3", "numpy==2.2.6")
_RUN = """
import sys, time
from InfraFair.InfraFair import InfraFair_run
start = time.perf_counter()
InfraFair_run(sys.argv[1], "case", "controls")
print(time.perf_counter() - start)
"""
_CONTROLS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 0,
    "Generation Socialized Cost Responsibility (%)": 0,
    "Asset Types": "Line:1",
    "Snapshots Weights": "Equal",
    "Voltage Threshold (kV)": 0,
    "Cost Allocation Option": 1,
    "Utilization Threshold (%)": 0,
    "Snapshots Results": 0,
    "Agent Results": 1,
    "Country Results": 0,
    "SO Results": 0,
    "Aggregated Results": 0,
    "Intermediary Results": 0,
    "Cost of Unused Capacity": 0,
}


def _python() -> Path:
    python, uv = _ENVIRONMENT.absolute() / "bin/python", [sys.executable, "-m", "uv", "--quiet"]
    if not python.exists():
        subprocess.run([*uv, "venv", "--python", sys.executable, _ENVIRONMENT], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, *_PINS], check=True)
    return python


def _infrafair(case: Case, snapshots: int) -> tuple[float, np.ndarray]:
    """Its time, and each bus's charge, for the first period given this many times."""
    grid, count = case.grid, len(case.grid.buses)
    nodes = pd.DataFrame({"Node": np.arange(1, count + 1), "Country": "X"})
    names = [f"{a + 1}-{b + 1}" for a, b in zip(grid.from_bus, grid.to_bus, strict=True)]
    lines = pd.DataFrame({"Line": names, "ID": np.arange(1, len(names) + 1)})
    assets = lines.assign(Capacity=1e5, Cost=case.cost[0])
    for n in range(1, snapshots + 1):
        for column, side in (("Generation", "generation"), ("Demand", "load")):
            nodes[f"{column} sn{n}"] = sum_by(case.mw[side], grid.point_bus, count)[0]
        lines[f"Flow sn{n}"] = case.flow[0]
    controls = _CONTROLS | {"Number of Snapshots": snapshots}
    with tempfile.TemporaryDirectory() as folder:
        with pd.ExcelWriter(Path(folder, "case.xlsx")) as book:
            for sheet, table in (
                ("Network", nodes),
                ("Flows", lines),
                ("Assets attributes", assets),
            ):
                table.to_excel(book, sheet_name=sheet)
        pd.DataFrame(controls.items(), columns=["Inputs", "Value"]).to_excel(
            Path(folder, "controls.xlsx")
        )
        output = subprocess.run(
            [_python(), "-W", "ignore", "-c", _RUN, folder], capture_output=True, check=True
        )
        charges = np.zeros(count)
        for side in ("Generation", "Demand"):
            path = Path(
                folder, "Overall results", f"{side} agents overall network usage cost per asset.csv"
            )
            table = pd.read_csv(path, index_col=0).drop(index="Total")
            charges[table.index.astype(int) - 1] += table.sum(axis=1).to_numpy()
    return float(output.stdout.split()[-1]), charges


def run() -> Iterator[Row]:
    for name, snapshots in (("case118", 9), ("case1354pegase", 3)):
        system = System(name)
        case = system.case()
        ours = seconds(lambda given: allocate(given, "tracing"), system.case) / PERIODS
        once, theirs = _infrafair(case, 1)
        # The difference leaves out its reading and writing of files.
        each = (_infrafair(case, snapshots)[0] - once) / (snapshots - 1)
        at_buses = sum_by(allocate(case, "tracing"), case.grid.point_bus, len(case.grid.buses))[0]
        gap = np.abs(at_buses - theirs).max() / at_buses.sum()
        measured = (
            f"{each:.2f} s a snapshot; gridtoll {ours * 1e3:.2f} ms; off by {gap:.0e} of the cost"
        )
        yield "Tracing by InfraFair", name, measured, f"{each / ours:,.0f}× slower", ""
