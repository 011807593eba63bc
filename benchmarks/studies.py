"""What `usage` takes beside allocating, and a study of five tariffs beside a backfill."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, command, seconds, verdict
from benchmarks.systems import System
from gridtoll.analysis.run_span import RunSpan
from gridtoll.analysis.usage.calculation import UsageRules, usage
from gridtoll.periods import days_between
from gridtoll.settlement.calculation import allocate
from gridtoll.storage.lake import Lake

FIRST, DAYS, NAME = date(2025, 1, 1), 31, "case1354pegase"
_GROUPS = 20
_USAGE_DAYS = 7
_ROUNDS = 2
# The first needs no method that the workspace's own tariff lacks, and the second needs three.
_STUDIES = {
    "Five tariffs by tracing and postage_stamp": [
        "tariff = { tracing = 1.0 }",
        "tariff = { postage_stamp = 1.0 }",
        "allocation.generator_share = 0.3",
        "allocation.generator_share = 0",
        'allocation.netting = "bus"',
    ],
    "Five tariffs, each by another method": [
        f"tariff = {{ {method} = 1.0 }}"
        for method in (
            "tracing", "postage_stamp", "marginal_participation", "distribution_factors", "hybrid",
        )
    ],
}  # fmt: skip


def _system() -> System:
    """Owners hold branches all over the grid, and areas are runs of buses with many ties."""
    system = System(NAME)
    for i, row in enumerate(system.tables["assets"]):
        row["owner_id"] = f"party_{i % _GROUPS}"
    for i, row in enumerate(buses := system.tables["buses"]):
        row["area"] = f"area_{i * _GROUPS // len(buses)}"
    return system


def _studies(plain: Path, last: date) -> Iterator[Row]:
    """Each command starts on a workspace that was never settled."""

    def timed(*words: object) -> float:
        root = shutil.copytree(plain, plain.with_name("run"))
        elapsed = command(root, *words, "--workers", 1).seconds
        shutil.rmtree(root)
        return elapsed

    commands: list[tuple[object, ...]] = [("backfill", "--from", FIRST, "--to", last)]
    for number, scenarios in enumerate(_STUDIES.values()):
        sections = (f"[scenarios.s{i}]\n{keys}\n" for i, keys in enumerate(scenarios))
        file = plain.with_name(f"study_{number}.toml")
        file.write_text(f"from = {FIRST}\nto = {last}\n{''.join(sections)}")
        commands.append(("study", file))
    # The quickest of each, since the first also compiles the kernels and sets up Prefect.
    backfill, *studies = np.min([[timed(*own) for own in commands] for _ in range(_ROUNDS)], axis=0)
    for what, own in zip(_STUDIES, studies, strict=True):
        measured = f"{own:.1f} s; a backfill {backfill:.1f} s"
        yield what, NAME, measured, f"{own / backfill:.2f}×", verdict("≤ 2×", own <= 2 * backfill)


def _usage(root: Path) -> Iterator[Row]:
    """The baseline is the method and its rounding alone, on days that are solved already. `usage`
    also reads the runs and solves their flows."""
    days, lake = days_between(FIRST, FIRST.replace(day=_USAGE_DAYS)), Lake(root)
    command(root, "backfill", "--from", days[0], "--to", days[-1])
    solved = [day for _, day, _ in RunSpan.of_days(lake, days, None, None).solved()]

    def untraced() -> list:
        return [replace(day, cases=[replace(case) for case in day.cases]) for day in solved]

    for method in ("tracing", "marginal_participation", "hybrid"):
        allocating = seconds(lambda own, m=method: [allocate(day, m) for day in own], untraced, 3)
        for by in ("party", "area"):
            rules = UsageRules(method)
            own = seconds(lambda _, b=by, r=rules: usage(lake, None, None, b, r), repeats=3)
            yield (
                f"usage by {method}, {_GROUPS} {'owners' if by == 'party' else 'areas'}",
                NAME,
                f"{own:.2f} s; allocating {allocating:.2f} s",
                f"{own / allocating:.1f}×",
                verdict("≤ 5×", own <= 5 * allocating),
            )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        system = _system()
        plain = system.workspace(Path(scratch, "plain"))
        last = system.deliver(plain, FIRST, np.vstack([system.day(seed) for seed in range(DAYS)]))
        yield from _studies(plain, last)
        yield from _usage(plain)
