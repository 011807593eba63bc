"""Whole commands, from CSV to DuckDB, start-up included."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, Usage, command, growth, rundcpp_seconds, seconds, verdict
from benchmarks.systems import PERIODS, System
from gridtoll.schemas.methods import METHODS

FIRST = date(2025, 1, 1)

POINT_METHODS = [name for name, method in METHODS.items() if "transactions" not in method.needs]


def backfill(system: System, root: Path, days: int, *methods: str) -> Usage:
    system.workspace(root, methods or ("tracing", "postage_stamp"))
    last = system.deliver(root, FIRST, np.vstack([system.day(seed) for seed in range(days)]))
    return command(root, "backfill", "--from", FIRST, "--to", last)


def against_loop(
    what: str, name: str, usage: Usage, system: System, days: int, most: float | None = None
) -> Row:
    loop = rundcpp_seconds(system.net) * days * PERIODS
    measured = f"{usage.seconds:.0f} s; the loop {loop:,.0f} s"
    target = verdict(f"≤ {most}", usage.seconds <= most * loop) if most else ""
    return what, name, measured, f"{usage.seconds / loop:.2f}", target


def idle(what: str, name: str, root: Path, *words: object) -> Row:
    """A command that has nothing to do, in turns with Python's import of Prefect."""
    importing = partial(
        subprocess.run, [sys.executable, "-c", "from prefect import flow"], check=True
    )
    rounds = [
        (command(root, *words).seconds, seconds(lambda _: importing(), repeats=1)) for _ in range(3)
    ]
    own, baseline = np.median(rounds, axis=0)
    measured = f"{own:.2f} s; importing Prefect {baseline:.2f} s"
    return what, name, measured, f"{own / baseline:.2f}×", verdict("≤ 2×", own <= 2 * baseline)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, name = Path(scratch), "case1354pegase"
        system = System(name)
        # Compiles the kernels and sets up Prefect's database, as any first run does.
        backfill(system, folder / "first", 1, *POINT_METHODS)
        short, long = (backfill(system, folder / str(days), days) for days in (9, 90))
        yield against_loop("90 days", name, long, system, 90, 0.2)
        yield growth("9 days and 90", name, short, long)
        yield idle(
            "A backfill with nothing to do",
            name,
            folder / "90",
            "backfill",
            "--from",
            FIRST,
            "--to",
            FIRST + timedelta(89),
        )
        name = "case9241pegase"
        usage = backfill(System(name), folder / "large", 1, *POINT_METHODS)
        yield (
            "One day, nine methods",
            name,
            f"{usage.seconds:.0f} s",
            f"{usage.all_gb:.1f} GB in all",
            verdict("≤ 4 GB", usage.all_gb <= 4),
        )
