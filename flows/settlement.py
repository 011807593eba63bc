"""The nightly run and the backfill: ingest → settle each due day → pools → load → review."""

import datetime as dt

from prefect import flow

from gridtoll.flows.day import settle_days
from gridtoll.flows.files import ingest
from gridtoll.flows.pools import settle_pools
from gridtoll.flows.workers import Workers
from gridtoll.settlement.outcome import IncompleteError, Outcome
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.request import SettlementRequest
from gridtoll.storage.lock import writing
from gridtoll.tasks.artifacts import summarise_settlement
from gridtoll.tasks.policy import unopened
from gridtoll.tasks.workspace import load, review_issued_months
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
    return _run(opened, SettlementRequest.nightly(opened, date), Workers())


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
    shared, request = (
        Workers(dask, workers),
        SettlementRequest.backfill(start, end, recompute=recompute),
    )
    return _run(open_workspace(workspace), request, shared)


def _run(workspace: Workspace, request: SettlementRequest, workers: Workers) -> Outcome:
    with writing(workspace.root) as lake:
        with workers:
            reread = request.days if request.recompute else []
            intake = ingest(lake, workspace, workers, reread)
            planner = Planner(lake, workspace)
            chosen = request.chosen(planner)
            jobs = planner.due(planner.settleable(chosen), recompute=request.recompute)
            results = settle_days(lake, jobs, workers)
            planner.record(zip(jobs, results, strict=True))
            pool_planner = PoolPlanner(planner, recompute=request.recompute)
            months = pool_planner.open_months_resting_on(chosen)
            pools = settle_pools(pool_planner, months, request.months, workers)
        notes = [*workspace.notes, *load(lake)]
        days, passed_over = (
            planner.day_results(request.days, results),
            planner.stale_outside(chosen),
        )
        issued = review_issued_months(unopened(planner))
        outcome = Outcome(days, intake, notes, passed_over, issued, pools)
    summarise_settlement(outcome)
    if not outcome.is_complete:
        raise IncompleteError(outcome)
    return outcome
