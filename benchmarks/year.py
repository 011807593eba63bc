"""SimBench's extra-high-voltage grid with its own profiles: a year, its invoices, and a night."""

import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import simbench

from benchmarks.commands import against_loop
from benchmarks.measure import Row, command, growth, verdict
from benchmarks.systems import PERIODS, System
from gridtoll.kernels import Floats

NAME = "1-EHV-mixed--0-no_sw"
FIRST, LAST = date(2016, 1, 1), date(2016, 12, 31)


def _profiles(system: System) -> Floats:
    """Days × periods × points. The slack plants have no profile, and share what is left."""
    values = simbench.get_absolute_values(system.net, profiles_instead_of_study_cases=True)
    p_mw = np.zeros((366 * PERIODS, len(system.ids)))
    for table in ("load", "gen", "sgen"):
        frame = values[table, "p_mw"]
        p_mw[:, [system.ids.index(f"{table}_{i}") for i in frame.columns]] = frame.to_numpy()
    slack = np.array([name.startswith("ext_grid") for name in system.ids])
    p_mw[:, slack] = (p_mw @ np.where(system.is_load, 1, -1) / slack.sum())[:, None]
    return p_mw.round(3).reshape(366, PERIODS, -1)


def _gigabytes(path: Path) -> str:
    return f"{sum(file.stat().st_size for file in [path, *path.rglob('*')] if file.is_file()) / 1e9:.2f} GB"


def run() -> Iterator[Row]:
    system = System(simbench.get_simbench_net(NAME))
    days = _profiles(system)
    with tempfile.TemporaryDirectory() as scratch:
        root, tenth = (system.workspace(Path(scratch, name)) for name in ("year", "tenth"))
        for offset, p_mw in enumerate(days):
            for workspace in (root, tenth) if offset < 37 else (root,):
                system.deliver(workspace, FIRST + timedelta(offset), p_mw)
        short = command(tenth, "backfill", "--from", FIRST, "--to", FIRST + timedelta(36))
        usage = settled = command(root, "backfill", "--from", FIRST, "--to", LAST)
        for month in range(1, 13):
            usage += command(root, "invoice", f"2016-{month:02}")
        yield against_loop("A year, without invoices", NAME, settled, system, 366)
        yield against_loop("A year, with 12 months' invoices", NAME, usage, system, 366)
        yield (
            "Its largest process",
            NAME,
            "",
            f"{usage.largest_gb:.2f} GB",
            verdict("≤ 2 GB", usage.largest_gb <= 2),
        )
        yield growth("37 days and 366", NAME, short, settled)
        sizes = (
            f"{name} {_gigabytes(root / name)}"
            for name in ("inbox", "lake", "settlement.duckdb", "invoices")
        )
        yield "A year's storage", NAME, "; ".join(sizes), "", ""

        nights: dict[bool, list[float]] = {True: [], False: []}
        for offset in range(3):
            night = LAST + timedelta(1 + offset)
            for workspace in (root, system.workspace(Path(scratch, f"empty{offset}"))):
                system.deliver(workspace, night, days[offset])
                nights[workspace == root].append(
                    command(workspace, "settle", "--date", night).seconds
                )
        full, empty = median(nights[True]), median(nights[False])
        measured = f"{full:.1f} s; on none {empty:.1f} s"
        yield (
            "A night on a year's history",
            NAME,
            measured,
            f"{full / empty:.2f}×",
            verdict("≤ 1.2×", full <= 1.2 * empty),
        )
