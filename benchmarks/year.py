"""SimBench's extra-high-voltage grid with its own profiles: a year, its invoices, and a night."""

import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import simbench

from benchmarks.commands import against_loop, idle
from benchmarks.measure import Row, command, growth, size_of, verdict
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


def run() -> Iterator[Row]:
    system = System(simbench.get_simbench_net(NAME))
    days = _profiles(system)
    with tempfile.TemporaryDirectory() as scratch:
        root, tenth = (system.workspace(Path(scratch, name)) for name in ("year", "tenth"))
        with (root / "gridtoll.toml").open("a") as settings:
            settings.write('backing = "parquet"\n')
        for offset, p_mw in enumerate(days):
            for workspace in (root, tenth) if offset < 37 else (root,):
                system.deliver(workspace, FIRST + timedelta(offset), p_mw)
        short = command(tenth, "backfill", "--from", FIRST, "--to", FIRST + timedelta(36))
        settled = command(root, "backfill", "--from", FIRST, "--to", LAST)
        usage = settled + command(root, "invoice", "2016-01..2016-12", "--issue")
        yield against_loop("A year, without invoices", NAME, settled, system, 366)
        yield against_loop("A year, with 12 months' invoices", NAME, usage, system, 366, 0.25)
        yield (
            "Its largest process",
            NAME,
            "",
            f"{usage.largest_gb:.2f} GB",
            verdict("≤ 2 GB", usage.largest_gb <= 2),
        )
        yield growth("37 days and 366", NAME, short, settled)
        sizes = {
            name: size_of(root / name) / 1e9
            for name in ("inbox", "lake", "settlement.duckdb", "invoices")
        }
        stored = size_of(root) / 1e9 - sizes["inbox"]
        measured = "; ".join(f"{name} {size:.2f} GB" for name, size in sizes.items())
        yield (
            "A year's storage, inbox aside",
            NAME,
            measured,
            f"{stored:.2f} GB",
            verdict("≤ 4 GB", stored <= 4),
        )

        nights: dict[bool, list[float]] = {True: [], False: []}
        for offset in range(5):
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
            verdict("≤ 1.1×", full <= 1.1 * empty),
        )
        yield idle("A night with nothing to do", NAME, root, "settle", "--date", night)
