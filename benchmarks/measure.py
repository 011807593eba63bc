"""Timing, and the baselines."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandapower as pp
import psutil

Row = tuple[str, str, str, str, str]


def seconds(
    work: Callable[[Any], object], prepare: Callable[[], Any] = list, repeats: int = 5
) -> float:
    """The median, after one run that warms up. `prepare` is not timed."""
    times = []
    for _ in range(repeats + 1):
        given, start = prepare(), time.perf_counter()
        work(given)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def rundcpp_seconds(net: Any) -> float:
    """R."""
    return seconds(lambda _: pp.rundcpp(net), repeats=60)


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


@dataclass(frozen=True)
class Usage:
    seconds: float
    largest_gb: float
    """The peak resident memory of any one process."""
    all_gb: float

    def __add__(self, other: "Usage") -> "Usage":
        peaks = max(self.largest_gb, other.largest_gb), max(self.all_gb, other.all_gb)
        return Usage(self.seconds + other.seconds, *peaks)


def growth(what: str, name: str, short: Usage, long: Usage) -> Row:
    times, sizes = (
        f"{short.seconds:.0f} s and {long.seconds:.0f} s",
        f"{short.largest_gb:.2f} GB and {long.largest_gb:.2f} GB",
    )
    factor = long.seconds / short.seconds
    return what, name, f"{times}; {sizes}", f"{factor:.1f}×", verdict("≤ 11×", factor <= 11)


def command(workspace: Path, *words: object) -> Usage:
    """The whole command, on Prefect's temporary server, with all the processes that it starts."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_API")}
    environment["PREFECT_HOME"] = str(workspace.parent / "prefect")
    line = [sys.executable, "-m", "gridtoll", *map(str, words), "-w", str(workspace)]
    largest = together = 0
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(line, env=environment, stdout=output, stderr=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                sizes = [p.memory_info().rss for p in (parent, *parent.children(recursive=True))]
                largest, together = max(largest, *sizes), max(together, sum(sizes))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
        elapsed = time.perf_counter() - start
        if process.returncode:
            output.seek(0)
            raise RuntimeError(output.read())
    return Usage(elapsed, largest / 1e9, together / 1e9)


def size_of(path: Path) -> int:
    """The bytes in a file, or in all of a folder's."""
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())
