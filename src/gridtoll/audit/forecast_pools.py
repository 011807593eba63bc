"""The pools of a forecast: which would run, why, and what they would charge."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from gridtoll.audit.pool_causes import pool_causes
from gridtoll.billing.pool_charges import PoolCharges
from gridtoll.periods import month_of
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.calculation import PoolResult, calculate
from gridtoll.settlement.pools.job import PoolJob, stored_job
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.pools.store import is_reproduced, pool_tables
from gridtoll.storage.pool_runs import PoolRun, latest_pool_runs
from gridtoll.storage.runs import Run


class PlannedPool(NamedTuple):
    """What `settle` would do with a pool's month, and why, in words."""

    month: str
    pool: str
    action: str
    reasons: tuple[str, ...]


class PoolForecast:
    """Calculates the pools that are due, on the rehearsed days, and stores no run."""

    def __init__(
        self, planner: Planner, rehearsed: Mapping[date, Run], *, recompute: bool = False
    ) -> None:
        """A closed day's rehearsal counts only for what is held back in its own month."""
        self._planner = planner
        still_open = {
            day: run for day, run in rehearsed.items() if month_of(day) not in planner.closed
        }
        self.open = PoolPlanner(planner, still_open, recompute=recompute)
        self._closed = PoolPlanner(planner, rehearsed)

    def of_month(self, month: str) -> tuple[list[PlannedPool], dict[str, PoolCharges]]:
        """The pools that would get a version, and by name the charges of those that are not blocked."""
        lake, is_closed = self._planner.lake, month in self._planner.closed
        pools, latest = self._closed if is_closed else self.open, latest_pool_runs(lake, month)
        planned, charges = [], {}
        for job in pools.due(month):
            result = calculate(pools.basis(job))
            if (run := latest.get(job.pool)) and is_reproduced(run, job, result):
                continue
            planned.append(self._planned(run, job, result))
            if result.status != "blocked":
                charges[job.pool] = PoolCharges.of_tables(job.pool, pool_tables(0, job, result))
        return planned, charges

    def _planned(self, run: PoolRun | None, job: PoolJob, result: PoolResult) -> PlannedPool:
        causes = pool_causes(self._planner, stored_job(run), job) if run else {}
        reasons = [f"{cause.text}." for cause in causes] or ["It has no run yet."]
        if job.month in self._planner.closed:
            action = "would stay, since the month is closed"
        elif result.status in ("blocked", "withdrawn"):
            action, reasons = f"would be {result.status}", [*reasons, *result.reasons]
        else:
            action = "would be shared again" if run else "would be shared"
            if job.waiting:
                action += ", not yet finally"
        return PlannedPool(job.month, job.pool, action, tuple(reasons))
