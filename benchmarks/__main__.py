"""python -m benchmarks [GROUP ...]"""

import platform
import sys
import warnings
from importlib import import_module

from gridtoll.kernels import cores

GROUPS = (
    "kernels",
    "switching",
    "estimator",
    "infrafair",
    "commands",
    "snapshots",
    "files",
    "pools",
    "studies",
    "year",
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(GROUPS)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {cores()} cores\n")
    print("| What | Network | Measured | Ratio | Target |\n|---|---|---|---|---|")
    for group in sys.argv[1:] or GROUPS:
        for row in import_module(f"benchmarks.{group}").run():
            print("| " + " | ".join(row) + " |", flush=True)
