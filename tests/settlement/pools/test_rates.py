"""Published rates over time, and the spans that they are proposed from."""

from datetime import date

from tests.settlement.pools.support import MARCH, add_pool, ring_points, settle_without_tasks
from tests.support import whole_days

HEADER = "pool,zone,side,rate,valid_from,valid_to\n"
PER_MWH = ('by = "rate"', 'per = "energy"')


def statuses(ws):
    return [status for (status,) in ws.sql("SELECT status FROM pool_runs ORDER BY version")]


def test_a_rate_for_a_later_time_leaves_a_month_alone(settled_ring):
    ws = add_pool(settled_ring, "p", *PER_MWH)
    ws.write("zone_rates.csv", HEADER + "p,,load,1,,\n")
    settle_without_tasks(ws).write(
        "zone_rates.csv", HEADER + "p,,load,1,,\np,,generation,1,2026-01-01,\n"
    )
    assert statuses(settle_without_tasks(ws)) == ["final"]


def test_rates_that_have_run_out_never_go_unnoticed(settled_ring):
    ws = add_pool(settled_ring, "p", *PER_MWH, "generator_share = 0", annual=None)
    ring_points(ws, "zone", A="north")
    ws.write("zone_rates.csv", HEADER + "p,north,load,9,,2025-02-28\n")
    assert statuses(settle_without_tasks(ws)) == ["blocked"]
    ws.write("zone_rates.csv", ws.read("zone_rates.csv") + "p,,load,1,,\n")
    result = settle_without_tasks(ws).invoice(MARCH)
    assert "Zone 'north' has no load rate of its own on 2025-03-28" in " ".join(result.warnings)
    assert [(r["owner_id"], r["amount"]) for r in result.remittances if r["item"] == "p"] == [
        ("grid", 8550)
    ]


def test_a_published_rate_is_stored_as_it_was_written(settled_ring):
    ws = add_pool(settled_ring, "p", 'by = "rate"', 'per = "points"', "generator_share = 0")
    ws.write("zone_rates.csv", HEADER + "p,,load,250,,\n")
    assert settle_without_tasks(ws).sql("SELECT DISTINCT rate FROM pool_charges") == [(250,)]


def test_owners_whose_costs_cancel_out(settled_ring):
    """8,550 MWh at 1. Each owner gets its own cost, and half of that."""
    ws = add_pool(settled_ring, "p", *PER_MWH, "generator_share = 0")
    ws.write("costs.csv", ws.read("costs.csv") + "refund,lines,-876000,p,,\n")
    ws.write("zone_rates.csv", HEADER + "p,,load,1,,\n")
    query = "SELECT owner_id, amount FROM pool_costs ORDER BY 1"
    assert settle_without_tasks(ws).sql(query) == [("grid", 13_775), ("lines", -5225)]
    assert "largely cancel out" in ws.value("SELECT warnings FROM pool_runs")


def test_a_rate_per_peak_is_for_a_month_whatever_the_span(ws, cli):
    """January costs 74,400, for 90 MW. A zone that begins later gets a rate too."""
    add_pool(ws, "p", 'by = "own_peak"', "generator_share = 0")
    ring_points(ws, "zone,valid_from", A="north,", B="north,")
    ws.write("points.csv", ws.read("points.csv") + "N,3,load,town,east,2025-06-01\n")
    settle_without_tasks(whole_days(ws, date(2025, 1, 1), date(2025, 1, 7)))
    ask = ("--pool", "p", "--from", "2025-01-02", "--to", "2025-01-04", "--method", "tracing")
    assert cli(ws, "propose-rates", *ask, "--valid-from", "2026-01-01").out.split()[1:] == [
        "p,east,load,826.666666667,2026-01-01",
        "p,north,load,826.666666667,2026-01-01",
    ]
