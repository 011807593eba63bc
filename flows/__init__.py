"""The Prefect flows: the order of the steps, and the workers that share them.

The four public flows:

- `settlement`: ``settle`` and ``backfill``, whose stages are `files`, `day` and `pools`
- `invoicing`: ``invoice``
- `studies`: ``study``

`workers` hands a stage's jobs to this process, a `local_pool` or a Dask `cluster`. For
``gridtoll serve``, `schedules` runs the flows unattended, and `run_log` follows those runs.
"""

from gridtoll.flows.invoicing import invoice
from gridtoll.flows.settlement import backfill, settle
from gridtoll.flows.studies import study

__all__ = ["backfill", "invoice", "settle", "study"]
