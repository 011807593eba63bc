"""Finds out that `settle` or `backfill` has nothing to do, without Prefect or pandapower.

It asks what the flow's own steps ask, in their order, and gives up at the first that has work.
"""

from datetime import date

from gridtoll.audit.issued import notices, pending_changes
from gridtoll.readings.ingest import IngestReport, waiting_files
from gridtoll.readings.ingest.ingest_run import unread_arrivals
from gridtoll.settlement.outcome import Outcome
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.outcome import PoolState, latest_states, states_to_report
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.request import SettlementRequest
from gridtoll.storage import catalogue, database
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake
from gridtoll.storage.lock import writing
from gridtoll.workspace.model import Workspace


def outcome_if_idle(workspace: Workspace, request: SettlementRequest) -> Outcome | None:
    """What the flow would return if it would store nothing, and else None."""
    # On most nights this settles it, so it comes before the wait for the lock.
    if request.recompute or waiting_files(Arrivals(Lake(workspace.root), workspace.settings)):
        return None
    with writing(workspace.root) as lake:
        arrivals = Arrivals(lake, workspace.settings)
        if not catalogue.is_current(lake, workspace) or waiting_files(arrivals):
            return None
        if unread_arrivals(arrivals, assessed := arrivals.all()):
            return None
        intake = IngestReport(set_aside=[one.reason or "" for one in arrivals.set_aside(assessed)])
        planner = Planner(lake, workspace)
        chosen = request.chosen(planner)
        if planner.due(planner.settleable(chosen)):
            return None
        pools = _idle_pool_states(PoolPlanner(planner), chosen, request.months)
        if pools is None or not database.is_current(lake):
            return None
        days, passed_over = planner.day_results(request.days, []), planner.stale_outside(chosen)
        issued = notices(pending_changes(planner))
        return Outcome(days, intake, workspace.notes, passed_over, issued, pools)


def _idle_pool_states(
    pools: PoolPlanner, days: set[date], asked: set[str]
) -> list[PoolState] | None:
    """The states of the pools in the months that were asked for; None if any pool that rests on the
    days has work."""
    months = pools.open_months_resting_on(days)
    try:
        if any(map(pools.due, months)):
            return None
        states = [latest_states(pools.lake, month) for month in months if month in asked]
    except Exception:
        return None  # The flow reports it as that pool's failure.
    pools.save()
    return [state for of_month in states for state in states_to_report(of_month)]
