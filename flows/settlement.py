"""The nightly run and the backfill: ingest → settle each due day → pools → load → review."""

import datetime as dt
from collections.abc import Callable, Iterable

from prefect import flow

from gridtoll.flows.dispatch import require_workers, settle_days
from gridtoll.flows.pools import settle_pools
from gridtoll.periods import DAY, days_between, month_of
from gridtoll.settlement.outcome import IncompleteError, Outcome
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.storage.lock import writing
from gridtoll.tasks.artifacts import summarise_settlement
from gridtoll.tasks.policy import unopened
from gridtoll.tasks.workspace import ingest, load, review_issued_months
from gridtoll.workspace.load import open_workspace
from gridtoll.workspace.model import Workspace


def _settle_name() -> str:
    from prefect.runtime import flow_run

    return f"settle {flow_run.parameters.get('date') or 'yesterday'}"


@flow(name="settle", flow_run_name=_settle_name, persist_result=False)
def settle(workspace: str = ".", date: dt.date | None = None) -> Outcome:
    """Ingest the inbox, and settle a day and every day whose inputs changed.

    Args:
        workspace: The workspace's folder.
        date: The settlement day; by default yesterday, in the workspace's time zone.
    """
    opened = open_workspace(workspace)
    day = date or opened.calendar.today() - DAY
    return _run(opened, [day], lambda planner: planner.nightly_days(day))


@flow(name="backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill(
    workspace: str,
    start: dt.date,
    end: dt.date,
    dask: str | None = None,
    workers: int | None = None,
    recompute: bool = False,
) -> Outcome:
    """Ingest the inbox, and settle each day of a range that is not up to date.

    Args:
        workspace: The workspace's folder.
        start: The first day.
        end: The last day.
        dask: The address of a Dask scheduler whose workers see the workspace at the same path.
        workers: The number of local processes; by default one per core, if the work is worth it.
        recompute: Read and calculate the days again with this release. Only a day whose result
            differs gets a version.
    """
    require_workers(workers)
    days = days_between(start, end)
    return _run(open_workspace(workspace), days, lambda _: days, dask, workers, recompute)


def _run(
    workspace: Workspace,
    asked: list[dt.date],
    choose: Callable[[Planner], Iterable[dt.date]],
    dask: str | None = None,
    workers: int | None = None,
    recompute: bool = False,
) -> Outcome:
    """Each day that was `asked` for is reported, also if it has no work or no readings."""
    with writing(workspace.root) as lake:
        intake = ingest(lake, unopened(workspace), asked if recompute else [])
        planner = Planner(lake, workspace)
        chosen = set(choose(planner))
        considered = planner.settleable(chosen)
        jobs = planner.due(considered, recompute=recompute)
        results = settle_days(lake, jobs, dask, workers)
        planner.record(zip(jobs, results, strict=True))
        pool_planner = PoolPlanner(planner, recompute=recompute)
        months = list(filter(pool_planner.is_open, pool_planner.months_resting_on(chosen)))
        pools = settle_pools(pool_planner, months, set(map(month_of, asked)))
        load(lake)
        passed_over = planner.stale(planner.settleable(planner.history) - considered)
        days, issued = planner.account(asked, results), review_issued_months(unopened(planner))
        outcome = Outcome(days, intake, workspace.notes, passed_over, issued, pools)
    summarise_settlement(outcome)
    if not outcome.is_complete:
        raise IncompleteError(outcome)
    return outcome
