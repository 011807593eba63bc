"""Runs InfraFair. That is AGPL and no dependency: it runs in its own environment."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtoll.allocation.case import Case
from gridtoll.kernels import Floats, sum_by

_ENVIRONMENT = Path(".venv-infrafair")
_PINS = ("infrafair==1.3.2", "pandas==2.2.3", "numpy==2.2.6")
_RUN = """
import sys, time
from InfraFair.InfraFair import InfraFair_run
start = time.perf_counter()
InfraFair_run(sys.argv[1], "case", "controls")
print(time.perf_counter() - start)
"""
_COST_OPTIONS = {"full": 1, "used": 2, "threshold": 4}
_SIDES = {"generation": "Generation", "load": "Demand"}
_CONTROLS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 0,
    "Generation Socialized Cost Responsibility (%)": 0,
    "Asset Types": "Line:1",
    "Voltage Threshold (kV)": 0,
    "Snapshots Results": 0,
    "Agent Results": 1,
    "Country Results": 1,
    "SO Results": 0,
    "Aggregated Results": 1,
    "Intermediary Results": 0,
    "Cost of Unused Capacity": 0,
}


class Answer(NamedTuple):
    """What InfraFair makes of a year."""

    seconds: float
    charges: pd.Series
    """By bus id."""
    matrix: pd.Series
    """By owner, user and side."""


def infrafair(case: Case, hours: list[float], recover: str, threshold: float = 0.0) -> Answer:
    """Each of the case's periods is a snapshot, and stands for so many `hours`. Costs, capacities
    and areas are those of its grid."""
    controls = _CONTROLS | {
        "Number of Snapshots": len(hours),
        "Snapshots Weights": ",".join(f"{n}:{own}" for n, own in enumerate(hours, 1)),
        "Cost Allocation Option": _COST_OPTIONS[recover],
        "Utilization Threshold (%)": 100 * threshold,
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with pd.ExcelWriter(folder / "case.xlsx") as book:
            for sheet, table in _sheets(case, len(hours)).items():
                table.to_excel(book, sheet_name=sheet)
        pd.DataFrame(controls.items(), columns=["Inputs", "Value"]).to_excel(
            folder / "controls.xlsx"
        )
        output = subprocess.run(
            [_python(), "-W", "ignore", "-c", _RUN, folder], capture_output=True, check=True
        )
        results = folder / "Overall results"
        charges = pd.Series(_charges(results, len(case.grid.buses)), case.grid.buses.ids)
        matrix = _matrix(results, sorted(set(case.grid.buses["area"])))
    return Answer(float(output.stdout.split()[-1]), charges, matrix)


def _python() -> Path:
    python, uv = _ENVIRONMENT.absolute() / "bin/python", [sys.executable, "-m", "uv", "--quiet"]
    if not python.exists():
        subprocess.run([*uv, "venv", "--python", sys.executable, _ENVIRONMENT], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, *_PINS], check=True)
    return python


def _sheets(case: Case, snapshots: int) -> dict[str, pd.DataFrame]:
    grid, count = case.grid, len(case.grid.buses)
    nodes = pd.DataFrame({"Node": np.arange(1, count + 1), "Country": grid.buses["area"]})
    names = [f"{a + 1}-{b + 1}" for a, b in zip(grid.from_bus, grid.to_bus, strict=True)]
    lines = pd.DataFrame({"Line": names, "ID": np.arange(1, len(names) + 1)})
    assets = lines.assign(
        Capacity=grid.branches.numbers("capacity_mw"),
        Cost=grid.branches.numbers("annual_micro") / 1e6,
    )
    for t in range(snapshots):
        for side, column in _SIDES.items():
            nodes[f"{column} sn{t + 1}"] = sum_by(case.mw[side], grid.point_bus, count)[t]
        lines[f"Flow sn{t + 1}"] = case.flow[t]
    return {"Network": nodes, "Flows": lines, "Assets attributes": assets}


def _charges(results: Path, buses: int) -> Floats:
    charges = np.zeros(buses)
    for side in _SIDES.values():
        path = results / f"{side} agents overall network usage cost per asset.csv"
        table = pd.read_csv(path, index_col=0).drop(index="Total")
        charges[table.index.astype(int) - 1] += table.sum(axis=1).to_numpy()
    return charges


def _matrix(results: Path, areas: list[str]) -> pd.Series:
    """Its tables have the owners as rows, and the users as columns."""
    by_side = {}
    for side, name in _SIDES.items():
        path = results / f"Country {name.lower()} overall network usage cost per country.csv"
        table = pd.read_csv(path, index_col=0).reindex(index=areas, columns=areas, fill_value=0.0)
        by_side[side] = table.stack()
    return pd.concat(by_side, names=["side", "owner", "user"]).reorder_levels(
        ["owner", "user", "side"]
    )
