"""gridtoll decides who pays for a transmission grid, period by period, and bills them.

The names in `__all__` are the Python API, and `gridtoll.flows` has the flows behind the commands.
The packages follow the data:

- `workspace` reads the settings and master data, `network` the grid, and `readings` the inbox.
- `settlement` settles a day with the methods of `allocation`, and a pool with `tariffs`.
- `storage` keeps the results, and `billing` makes documents of them.
- `audit`, `analysis` and `reports` check, explain and show them.
- `tasks` and `flows` run all that with Prefect, and `cli` is the command line.
- `schemas` defines every table and setting.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridtoll.errors import GridtollError
from gridtoll.proxies import adapt_proxy_variables

if TYPE_CHECKING:
    from gridtoll.analysis.dataframes import StudyTables, UsageTables, study, usage
    from gridtoll.api import Factors, allocate, auction, distribution_factors

__all__ = [
    "Factors",
    "GridtollError",
    "StudyTables",
    "UsageTables",
    "allocate",
    "auction",
    "distribution_factors",
    "study",
    "usage",
]

# Prefect and Great Expectations read these when they are imported. This module is the one
# place that every entry point passes before that.
for _name, _value in {
    # No usage analytics.
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # A first start on a slow machine takes longer than the 20 s that Prefect allows.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    # With a transaction for each task's event, a backfill keeps SQLite locked for minutes.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "500",
    "PREFECT_CLIENT_MAX_RETRIES": "8",
}.items():
    os.environ.setdefault(_name, _value)
adapt_proxy_variables()


def __getattr__(name: str) -> Any:
    # The API needs pandapower, which takes seconds to import and which `--help` does not need.
    if name in ("StudyTables", "UsageTables", "study", "usage"):
        return getattr(import_module("gridtoll.analysis.dataframes"), name)
    if name in __all__:
        return getattr(import_module("gridtoll.api"), name)
    raise AttributeError(f"module 'gridtoll' has no attribute {name!r}")
