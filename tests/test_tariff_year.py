"""Twelve months of invoices add up to the annual cost."""

from datetime import date
from decimal import Decimal

from gridtoll.readings.ingest import ingest
from gridtoll.settlement.calculation import allocate, solve
from gridtoll.settlement.inputs import validated
from gridtoll.settlement.outcome import result_of
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.store import store_settled
from gridtoll.storage.lock import writing
from gridtoll.workspace.load import open_workspace
from tests.support import whole_days


def settle_without_tasks(ws):
    """By the core's own steps: two thousand Prefect tasks would take minutes."""
    workspace = open_workspace(ws.root)
    with writing(ws.root) as lake:
        ingest(lake, workspace)
        planner, done = Planner(lake, workspace), []
        for job in planner.due(planner.pieces):
            day = validated(lake, job)
            assert day.passed
            solved = solve(day.inputs)
            run = store_settled(lake, job, day, solved, {"tracing": allocate(solved, "tracing")})
            done.append((job, result_of(run, new=True)))
        planner.record(done)


def test_a_leap_year_from_1_april_with_a_change_of_cost(ws):
    first, last = date(2023, 4, 1), date(2024, 3, 31)
    ws.set("settlement", 'year_start = "04-01"')
    ws.set("invoice", 'issuer = "grid"', 'formats = ["csv"]')
    ws.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,valid_from,valid_to\n1-2,grid,1000.01\n1-3,grid,7777.77\n"
        "2-3,lines,36600,,2023-10-15\n2-3,lines,73200,2023-10-16,\n",
    )
    settle_without_tasks(whole_days(ws, first, last))
    for month in [f"2023-{m:02}" for m in range(4, 13)] + ["2024-01", "2024-02", "2024-03"]:
        ws.invoice(month, issue=True)
    # 2-3 costs 100 a day for 198 of the 366 days, and 200 a day for the other 168.
    annual = Decimal("1000.01") + Decimal("7777.77") + 198 * 100 + 168 * 200
    assert ws.value("SELECT sum(net_amount) FROM invoices") == annual
    assert ws.value("SELECT sum(amount) FROM remittances") == annual
    assert ws.value("SELECT sum(amount) FROM billed_charges") == annual
    gaps = ws.sql(
        """SELECT abs(net - settled) FROM (SELECT month, sum(net_amount) AS net FROM invoices GROUP BY 1)
           JOIN (SELECT month, sum(amount) AS settled FROM monthly_charges GROUP BY 1) USING (month)"""
    )
    assert len(gaps) == 12
    assert max(gaps)[0] < Decimal("0.01")
