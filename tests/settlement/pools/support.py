"""Helpers that give workspaces pools, and look into those."""

from decimal import Decimal

from gridtoll.readings.ingest import ingest
from gridtoll.settlement.calculation import allocate, solve
from gridtoll.settlement.inputs import validate_day
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.pools.calculation import calculate
from gridtoll.settlement.pools.plan import PoolPlanner
from gridtoll.settlement.pools.store import store_pool
from gridtoll.settlement.store import store_settled
from gridtoll.settlement.tariff import methods_of
from gridtoll.storage import catalogue, database
from gridtoll.storage.lock import writing
from gridtoll.workspace.load import open_workspace

MARCH = "2025-03"


def settle_without_tasks(ws):
    """By the core's own steps: the Prefect tasks of a long span would take minutes."""
    workspace = open_workspace(ws.root)
    with writing(ws.root) as lake:
        catalogue.store(lake, workspace)
        assert not ingest(lake, workspace).unread
        planner, done = Planner(lake, workspace), []
        days = planner.settleable(planner.file_days)
        for job in [*planner.due(days - planner.history.keys()), *planner.stale_jobs(days)]:
            day = validate_day(lake, job)
            assert day.passed, day.findings
            solved = solve(day.inputs)
            results = {method: allocate(solved, method) for method in methods_of(job.rules)}
            done.append((job, result_of(store_settled(lake, job, day, solved, results), new=True)))
        planner.record(done)
        pools = PoolPlanner(planner)
        for job in (job for month in pools.months() for job in pools.due(month)):
            store_pool(lake, job, calculate(pools.basis(job)))
        database.load(lake)
    return ws


def add_pool(ws, name, *lines, annual=876_000):
    """With a cost of its own, by default of 100 an hour."""
    ws.set(f"pools.{name}", *lines)
    if annual is not None:
        header = "cost_id,owner_id,annual_cost,pool,valid_from,valid_to\n"
        before = ws.read("costs.csv") if (ws / "costs.csv").exists() else header
        ws.write("costs.csv", f"{before}{name}_cost,grid,{annual},{name},,\n")
    return ws


def pool_the_lines(ws, *lines):
    """Moves the ring's lines, rated at 100 MW, from the tariff to the pool `lines`."""
    ws.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,capacity_mw,pool\n1-2,grid,876000,100,lines\n"
        "1-3,grid,1752000,100,lines\n2-3,lines,2628000,100,lines\n",
    )
    ws.edit("gridtoll.toml", "[tariff]\ntracing = 1.0\n", "")
    return add_pool(ws, "lines", *lines, annual=None)


def ring_points(ws, columns, **cells):
    """The ring's points with further columns."""
    rows = {"G": "G,1,generator,power", "A": "A,2,load,town", "B": "B,3,load,works"}
    lines = [f"{row},{cells.get(name, '')}" for name, row in rows.items()]
    ws.write("points.csv", "\n".join([f"point_id,bus_id,kind,party_id,{columns}", *lines, ""]))


def charged(ws, pool, month=MARCH):
    """By party."""
    query = "SELECT party_id, sum(amount) FROM pool_charges WHERE pool = ? AND month = ? GROUP BY 1"
    return dict(ws.sql(query, pool, month))


def money(**amounts):
    return {party: Decimal(str(amount)) for party, amount in amounts.items()}
