"""Whole commands, from CSV to DuckDB, start-up included."""

import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, Usage, command, growth, rundcpp_seconds, verdict
from benchmarks.systems import PERIODS, System
from gridtoll.schemas.settings import METHOD_NAMES

FIRST = date(2025, 1, 1)


def backfill(system: System, root: Path, days: int, *methods: str) -> Usage:
    system.workspace(root, methods or ("tracing", "postage_stamp"))
    last = system.deliver(root, FIRST, np.vstack([system.day(seed) for seed in range(days)]))
    return command(root, "backfill", "--from", FIRST, "--to", last)


def against_loop(what: str, name: str, usage: Usage, system: System, days: int) -> Row:
    loop = rundcpp_seconds(system.net) * days * PERIODS
    measured = f"{usage.seconds:.0f} s; the loop {loop:,.0f} s"
    return (
        what,
        name,
        measured,
        f"1/{loop / usage.seconds:.1f}",
        verdict("≤ 1/3", usage.seconds <= loop / 3),
    )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, name = Path(scratch), "case1354pegase"
        system = System(name)
        # Compiles the kernels and sets up Prefect's database, as any first run does.
        backfill(system, folder / "first", 1, *METHOD_NAMES[:9])
        short, long = (backfill(system, folder / str(days), days) for days in (9, 90))
        yield against_loop("90 days", name, long, system, 90)
        yield growth("9 days and 90", name, short, long)
        name = "case9241pegase"
        usage = backfill(System(name), folder / "large", 1, *METHOD_NAMES[:9])
        yield (
            "One day, nine methods",
            name,
            f"{usage.seconds:.0f} s",
            f"{usage.all_gb:.1f} GB in all",
            verdict("≤ 4 GB", usage.all_gb <= 4),
        )
