"""The nightly run and the backfill: ingest → settle each due day → pools → load → review."""

import datetime as dt

from prefect import flow

from gridtoll.flows.day import settle_days
from gridtoll.flows.files import ingest
from gridtoll.flows.pools import settle_pools
from gridtoll.flows.workers import Workers
from gridtoll.settlement.job import DayResult
from gridtoll.settlement.outcome import IncompleteError, Outcome
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.outcome import PoolState
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.request import SettlementRequest
from gridtoll.storage.lock import writing
from gridtoll.tasks.artifacts import summarise_settlement
from gridtoll.tasks.policy import quoted
from gridtoll.tasks.workspace import load, review_issued_months
from gridtoll.workspace.load import open_workspace
from gridtoll.workspace.model import Workspace


def _settle_name() -> str:
    from prefect.runtime import flow_run

    return f"settle {flow_run.parameters.get('date') or 'yesterday'}"


@flow(name="settle", flow_run_name=_settle_name, persist_result=False)
def settle(workspace: str = ".", date: dt.date | None = None) -> Outcome:
    """Ingest the inbox, and settle a day and every other day whose inputs have changed.

    This is the nightly run, ``gridtoll settle``. It also takes up earlier days that have readings
    but no run, settles the pools that rest on all these days, and loads the database. A day that is
    up to date gets no new version, so running it twice is safe.

    Args:
        workspace: The workspace's folder.
        date: The settlement day; by default yesterday, in the workspace's time zone.

    Returns:
        How each day and pool stands, and the run's warnings.

    Raises:
        IncompleteError: A day is blocked, missing or has failed, or a pool is blocked or has
            failed. The others are stored, and the error's ``outcome`` has the details.
        GridtollError: The settings or the master data are wrong, or another run keeps the lock.
    """
    opened = open_workspace(workspace)
    return _run_pipeline(opened, SettlementRequest.nightly(opened, date), Workers())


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

    This is ``gridtoll backfill``. It also settles the pools that rest on these days, and loads the
    database. Days outside the range whose inputs have changed are reported, but not settled.

    Args:
        workspace: The workspace's folder.
        start: The first day.
        end: The last day, which is included.
        dask: The address of a Dask scheduler whose workers see the workspace at the same path.
        workers: The number of local processes; by default one per core, if the work is worth it.
        recompute: Read and calculate the days again with this release. Only a day whose result
            differs gets a version.

    Returns:
        How each day and pool stands, and the run's warnings.

    Raises:
        IncompleteError: A day is blocked, missing or has failed, or a pool is blocked or has
            failed. The others are stored, and the error's ``outcome`` has the details.
        GridtollError: An argument, the settings or the master data are wrong, or another run keeps
            the lock.
    """
    shared = Workers(dask, workers)
    request = SettlementRequest.backfill(start, end, recompute=recompute)
    return _run_pipeline(open_workspace(workspace), request, shared)


def _run_pipeline(workspace: Workspace, request: SettlementRequest, workers: Workers) -> Outcome:
    """The steps that `settle` and `backfill` share, under the workspace's lock."""
    with writing(workspace.root) as lake:
        with workers:
            intake = ingest(lake, workspace, workers, request.days if request.recompute else [])
            planner = Planner(lake, workspace)
            chosen = request.chosen(planner)
            results = _settle_due_days(planner, chosen, request, workers)
            pools = _settle_due_pools(planner, chosen, request, workers)
        load_warnings = load(lake)
        outcome = Outcome(
            days=planner.day_results(request.days, results),
            intake=intake,
            notes=[*workspace.notes, *load_warnings],
            passed_over=planner.stale_outside(chosen),
            issued_months=review_issued_months(quoted(planner)),
            pools=pools,
        )
    summarise_settlement(outcome)
    if not outcome.is_complete:
        raise IncompleteError(outcome)
    return outcome


def _settle_due_days(
    planner: Planner, chosen: set[dt.date], request: SettlementRequest, workers: Workers
) -> list[DayResult]:
    jobs = planner.due(planner.settleable(chosen), recompute=request.recompute)
    results = settle_days(planner.lake, jobs, workers)
    planner.record(zip(jobs, results, strict=True))
    return results


def _settle_due_pools(
    planner: Planner, chosen: set[dt.date], request: SettlementRequest, workers: Workers
) -> list[PoolState]:
    pool_planner = PoolPlanner(planner, recompute=request.recompute)
    months = pool_planner.open_months_resting_on(chosen)
    return settle_pools(pool_planner, months, request.months, workers)
