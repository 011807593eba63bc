"""What pools add to a month's backfill, as a whole command."""

import shutil
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.measure import Row, command, verdict
from benchmarks.systems import System
from gridtoll.schemas import master
from gridtoll.schemas.pools import Quantity
from gridtoll.workspace.new_workspace import write_table

FIRST, DAYS, NAME = date(2025, 1, 1), 31, "case1354pegase"
_ROUNDS = 3
_BY_QUANTITY = {name: f'by = "{name}"' for name in get_args(Quantity)}
_AT_PEAK = {"lines": 'by = "hybrid"\nperiods = "peak"'}
_ALL_PERIODS = {"lines": 'by = "tracing"\nweights = "flow"'}


def _add_pools(system: System, root: Path, pools: dict[str, str]) -> None:
    """Each has a cost of its own, and the pool `lines` also every second branch."""
    with (root / "gridtoll.toml").open("a") as settings:
        settings.writelines(f"\n[pools.{name}]\n{keys}\n" for name, keys in pools.items())
    costs = [{"cost_id": n, "owner_id": "grid", "annual_cost": 1e7, "pool": n} for n in pools]
    pool = "lines" if "lines" in pools else None
    assets = [
        row | {"pool": pool if i % 2 else None} for i, row in enumerate(system.tables["assets"])
    ]
    points = [row | {"contracted_mw": 100} for row in system.tables["points"]]
    for table, rows in ((master.COSTS, costs), (master.ASSETS, assets), (master.POINTS, points)):
        write_table(root, table, " ".join(table.names), rows)


def run() -> Iterator[Row]:
    kinds = {
        "Five pools, one by each quantity": _BY_QUANTITY,
        "A pool by hybrid at the peak": _AT_PEAK,
        "A pool by tracing over all periods": _ALL_PERIODS,
    }
    with tempfile.TemporaryDirectory() as scratch:
        system, folder = System(NAME), Path(scratch)
        plain = system.workspace(folder / "plain")
        last = system.deliver(plain, FIRST, np.vstack([system.day(seed) for seed in range(DAYS)]))

        def seconds(pools: dict[str, str]) -> float:
            root = shutil.copytree(plain, folder / "run")
            if pools:
                _add_pools(system, root, pools)
            usage = command(root, "backfill", "--from", FIRST, "--to", last, "--workers", 1)
            shutil.rmtree(root)
            return usage.seconds

        # Compiles the kernels and sets up Prefect's database, as any first run does.
        seconds(_AT_PEAK)
        # In turns, and the quickest of each, since runs differ by nearly what is measured.
        rounds = [[seconds(pools) for pools in ({}, *kinds.values())] for _ in range(_ROUNDS)]
    without, *others = np.min(rounds, axis=0)
    for (what, pools), own in zip(kinds.items(), others, strict=True):
        target = verdict("≤ 1.1×", own <= 1.1 * without) if pools is _BY_QUANTITY else ""
        yield what, NAME, f"{own:.1f} s; {without:.1f} s without", f"{own / without:.2f}×", target
