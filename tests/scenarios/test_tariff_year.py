"""Twelve months of invoices add up to the annual cost, of the tariff and of each pool."""

from datetime import date
from decimal import Decimal

from tests.settlement.pools.support import add_pool, settle_without_tasks
from tests.support import whole_days


def test_a_leap_year_from_1_april_with_a_change_of_cost(ws):
    first, last = date(2023, 4, 1), date(2024, 3, 31)
    ws.set("settlement", 'year_start = "04-01"')
    ws.set("invoice", 'issuer = "grid"', 'formats = ["csv"]')
    ws.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,valid_from,valid_to\n1-2,grid,1000.01\n1-3,grid,7777.77\n"
        "2-3,lines,36600,,2023-10-15\n2-3,lines,73200,2023-10-16,\n",
    )
    pools = {"energy": "1234567.89", "system_peak": "-999.99", "points": "0.07", "tracing": "100"}
    for by, cost in pools.items():
        add_pool(
            ws, f"by_{by}", f'by = "{by}"', *['periods = "peak"'] * (by == "tracing"), annual=cost
        )
    settle_without_tasks(whole_days(ws, first, last))
    for month in [f"2023-{m:02}" for m in range(4, 13)] + ["2024-01", "2024-02", "2024-03"]:
        ws.invoice(month, issue=True)
    # 2-3 costs 100 a day for 198 of the 366 days, and 200 a day for the other 168.
    annual = Decimal("1000.01") + Decimal("7777.77") + 198 * 100 + 168 * 200
    pooled = {f"by_{by}": Decimal(cost) for by, cost in pools.items()}
    assert ws.value("SELECT sum(net_amount) FROM invoices") == annual + sum(pooled.values())
    assert dict(ws.sql("SELECT item, sum(amount) FROM remittances GROUP BY 1")) == pooled | {
        "assets": annual
    }
    assert dict(ws.sql("SELECT pool, sum(amount) FROM pool_charges GROUP BY 1")) == pooled
    assert ws.value("SELECT sum(amount) FROM billed_charges") == annual
    assert ws.sql("SELECT count(*), max(abs(difference)) FROM recovery WHERE final") == [(48, 0)]
    gaps = ws.sql(
        """SELECT abs(net - settled - pooled)
           FROM (SELECT month, sum(net_amount) AS net FROM invoices GROUP BY 1)
           JOIN (SELECT month, sum(amount) AS settled FROM monthly_charges GROUP BY 1) USING (month)
           JOIN (SELECT month, sum(amount) AS pooled FROM pool_charges GROUP BY 1) USING (month)"""
    )
    assert len(gaps) == 12
    assert max(gaps)[0] < Decimal("0.01")
