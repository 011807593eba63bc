"""gridtoll decides who pays for a transmission grid, period by period, and bills them."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridtoll.errors import GridtollError

if TYPE_CHECKING:
    from gridtoll.api import Factors, allocate, auction, distribution_factors

__all__ = ["Factors", "GridtollError", "allocate", "auction", "distribution_factors"]

# Prefect and Great Expectations read these when they are imported, and otherwise send usage
# analytics. This module is the one place that every entry point passes before that.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
}.items():
    os.environ.setdefault(_name, _value)


def __getattr__(name: str) -> Any:
    # The API needs pandapower, which takes seconds to import and which `--help` does not need.
    if name in __all__:
        return getattr(import_module("gridtoll.api"), name)
    raise AttributeError(f"module 'gridtoll' has no attribute {name!r}")
