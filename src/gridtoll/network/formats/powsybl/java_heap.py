"""Keeps the memory of the Java inside pypowsybl near what one case needs.

Its G1 collector would rather grow than collect, up to a quarter of the machine's memory in each
worker. A fixed limit would refuse large cases, so it is told to collect sooner instead.
"""

import mmap
import os
import sys
from importlib.util import find_spec
from pathlib import Path

_COLLECT_SOONER = "-Xmn256m -XX:InitiatingHeapOccupancyPercent=5 -XX:GCTimeRatio=2"


def keep_small() -> None:
    """Set the collector's options, unless the user has set some.

    It works only before pypowsybl is imported.
    """
    if "pypowsybl" not in sys.modules and "GRAALVM_OPTIONS" not in os.environ and _has_g1():
        os.environ["GRAALVM_OPTIONS"] = _COLLECT_SOONER


def _has_g1() -> bool:
    """Whether pypowsybl was built with G1.

    Another collector would end the process on meeting G1's options.
    """
    package = find_spec("pypowsybl")
    if package is None or package.origin is None:
        return False
    for library in Path(package.origin).parent.glob("libpypowsybl-java.so"):
        with (
            library.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as code,
        ):
            return code.find(b"G1 Evacuation Pause") >= 0
    return False
