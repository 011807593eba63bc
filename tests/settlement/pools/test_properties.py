"""What must hold for every pool, on seeded random inputs."""

import csv
import io
from datetime import date, timedelta
from decimal import Decimal
from typing import get_args

import numpy as np
import pytest
from scipy.optimize import brentq

from gridtoll.schemas.pools import Peaks, Quantity
from gridtoll.schemas.settings import METHOD_NAMES
from gridtoll.tariffs.peaks import Peak, search
from gridtoll.tariffs.rates import proposed_rates
from tests.settlement.pools.support import add_pool, settle_without_tasks
from tests.support import hours, stamp, triangle

FIRST, LAST = date(2025, 1, 30), date(2025, 2, 2)
ASSETS = {"1-2": 87_611.11, "1-3": 170_003, "2-3": 262_807.07, "3-4": 55_555, "2-4": 99_001.3}


def meshed(root, seed, pools=("",)):
    """Four buses in AC, with storage, a transaction, a sale, a dearer line, and a switching."""
    ws, random = triangle(root), np.random.default_rng(seed)
    ws.set("settlement", f"start = {FIRST}", f"end = {LAST}")
    ws.set("power_flow", 'model = "ac"')
    ws.write("buses.csv", "bus_id,area\n1,west\n2,west\n3,east\n4,east\n")
    ws.write("branches.csv", ws.read("branches.csv") + "3-4,3,4,0.05\n2-4,2,4,0.08\n")
    rows = [
        [
            "branch_id",
            "owner_id",
            "annual_cost",
            "length_km",
            "capacity_mw",
            "pool",
            "valid_from",
            "valid_to",
        ]
    ]
    for i, (branch, cost) in enumerate(ASSETS.items()):
        own = [branch, ("grid", "lines")[i % 2], cost, 10, 40 + 20 * i, pools[i % len(pools)]]
        rows += [
            [*own, "", "2025-01-30"],
            [*own[:2], cost * (1 + (i == 1)), *own[3:], "2025-01-31", ""],
        ]
    ws.write("assets.csv", rows)
    ws.write(
        "points.csv",
        "point_id,bus_id,kind,party_id,contracted_mw,zone,valid_from,valid_to\n"
        "G,1,generator,power,120,west,,\nP,4,generator,works,33.3,east,,\nE,3,storage,power,7,east,,\n"
        "A,2,load,town,61,west,,2025-02-01\nA,2,load,works,70,west,2025-02-02,\n"
        "B,3,load,works,47,east,,\nC,4,load,town,19,far,,\n",
    )
    ws.write(
        "transactions.csv", "transaction_id,party_id,source_point,sink_point,mw\nT,lines,G,C,8\n"
    )
    readings = [["timestamp", "G", "P", "E", "A", "B", "C"]]
    for moment in hours(FIRST, 4):
        a, b, c, h, s = (random.uniform([20, 10, 10, 0, -8], [70, 50, 30, 20, 8])).round(2).tolist()
        readings.append([stamp(moment), round(a + b + c - h - s, 2), h, s, a, b, c])
    ws.deliver(readings)
    ws.deliver("timestamp,tag,value\n2025-01-31 09:00,2-3.in_service,0\n", "switching.csv")
    return ws


@pytest.mark.slow
def test_a_method_pool_over_all_periods_has_the_usage_amounts_of_the_tariff(tmp_path):
    options = ['methods = "all"', "generator_share = 0.3", 'counterflow = "absolute"']
    daily, pooled = meshed(tmp_path / "daily", 1), meshed(tmp_path / "pooled", 1, ["lines"])
    for ws in (daily, pooled):
        ws.set("allocation", *options[ws is pooled :])
        ws.change("2025-02-02", "allocation.generator_share = 0.6")
    settle_without_tasks(daily)
    query = """SELECT month, party_id, point_id, transaction_id, side, sum(usage_amount)::DOUBLE
        FROM {} GROUP BY ALL HAVING sum(usage_amount) <> 0"""
    for method in METHOD_NAMES:
        add_pool(pooled, "lines", f'by = "{method}"', annual=None)
        found = settle_without_tasks(pooled).sql(query.format("pool_charges"))
        expected = daily.sql(query.format(f"monthly_charges WHERE method = '{method}'"))
        assert len(expected) > 10
        # A side, a party and a line are each rounded to the cent, and so is the residual.
        assert {row[:-1]: row[-1] for row in found} == pytest.approx(
            {row[:-1]: row[-1] for row in expected}, abs=0.03
        ), method


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_every_pool_but_a_rate_pool_recovers_its_cost(seed, tmp_path):
    random, names = np.random.default_rng(seed), [f"m{i}" for i in range(len(ASSETS))]
    ws = meshed(tmp_path / "grid", seed, names)
    for name in names:
        recover = random.choice(['"full"', '"used"', '"threshold"\nthreshold = 0.35'])
        choices = {
            "by": METHOD_NAMES,
            "periods": ["all", "peak"],
            "weights": ["time", "flow"],
            "rest": get_args(Quantity),
            "counterflow": ["ignore", "credit"],
        }
        lines = [f'{key} = "{random.choice(values)}"' for key, values in choices.items()]
        add_pool(
            ws, name, *lines, f"recover = {recover}", annual=round(random.uniform(-9e4, 9e4), 2)
        )
    for name in get_args(Quantity):
        share = f"generator_share = {random.uniform():.3f}"
        add_pool(
            ws, f"by_{name}", f'by = "{name}"', share, annual=round(random.uniform(-1e6, 1e6), 2)
        )
    ws.edit(
        "points.csv",
        "valid_to\nG,1,generator,power,120,west,,",
        "valid_to,exempt\nG,1,generator,power,120,west,,,m0 m3 by_energy",
    )
    settle_without_tasks(ws)
    rows = ws.sql(
        """SELECT cost, billed, charged, received, accrued, final FROM recovery
        JOIN (SELECT month, pool, sum(amount) AS charged FROM pool_charges GROUP BY ALL) USING (month, pool)
        JOIN (SELECT month, pool, sum(amount) AS received, sum(cost) AS accrued FROM pool_costs GROUP BY ALL)
        USING (month, pool)"""
    )
    assert len(rows) == 20
    for cost, billed, charged, received, accrued, final in rows:
        assert final and cost == billed == charged == received
        assert abs(cost - accrued) < Decimal("0.01")
    assert ws.value("SELECT count(*) FROM pool_charges WHERE amount <> round(amount, 2)") == 0
    assert (
        ws.value("SELECT count(*) FROM pool_charges WHERE point_id = 'G' AND pool IN ('m0', 'm3')")
        == 0
    )


@pytest.mark.parametrize("seed", range(200))
def test_proposed_rates_are_those_of_a_root_finder(seed):
    random = np.random.default_rng(seed)
    zones = random.integers(1, 9)
    quantity = random.uniform(1, 100, zones) * (np.arange(zones) != 3)
    usage, cost = random.normal(200, 300, zones), random.uniform(-500, 5000)
    floor = cost / quantity.sum() - random.exponential(10) * (seed % 10 > 0)
    by_usage = np.divide(usage, quantity, out=np.zeros(zones), where=quantity > 0)
    rates = proposed_rates(usage, quantity, cost, floor)
    assert rates @ quantity == pytest.approx(cost, abs=1e-8) and rates.min() >= floor
    if seed % 10:
        k = brentq(lambda k: np.maximum(by_usage + k, floor) @ quantity - cost, -1e5, 1e5)
        assert rates == pytest.approx(np.maximum(by_usage + k, floor))


@pytest.mark.parametrize("per", get_args(Quantity))
@pytest.mark.slow
def test_proposed_rates_recover_the_span_s_cost(per, tmp_path, cli):
    ws = meshed(tmp_path / "grid", 2, ["lines"])
    add_pool(ws, "lines", 'by = "rate"', f'per = "{per}"', "generator_share = 0.4", annual=-5000)
    ws.write("zone_rates.csv", "pool,zone,side,rate\nlines,,load,0\nlines,,generation,0\n")
    settle_without_tasks(ws)
    ask = ("propose-rates", "--pool", "lines", "--from", FIRST, "--to", LAST, "--method", "hybrid")
    free = [float(row["rate"]) for row in csv.DictReader(io.StringIO(cli(ws, *ask).out))]
    floor = sorted(free)[0] + 0.2 * (sorted(free)[1] - sorted(free)[0])
    ws.write("zone_rates.csv", "")  # as a shell does before the command runs
    ws.write("zone_rates.csv", cli(ws, *ask, "--floor", floor).out)
    assert settle_without_tasks(ws).value("SELECT min(rate) FROM zone_rates") == pytest.approx(
        floor
    )
    lines = ws.value("SELECT count(*) FROM pool_charges")
    assert abs(ws.value("SELECT sum(difference) FROM recovery")) <= lines * Decimal("0.005")


def test_peaks_are_days_apart_and_per_month():
    loads = {date(2025, 1, 29) + timedelta(i): mw for i, mw in enumerate([5, 9, 8, 7, 9, 6])}
    periods = {
        day: [Peak(2 * i, day, mw), Peak(2 * i + 1, day, mw - 0.5)]
        for i, (day, mw) in enumerate(loads.items())
    }

    def found(**rule):
        return [(peak.day.day, peak.load_mw) for peak in search(periods, Peaks(**rule))]

    assert found() == [(30, 9)]
    assert found(count=3, days_apart=0) == [(30, 9), (30, 8.5), (2, 9)]
    assert found(count=3) == [(30, 9), (31, 8), (2, 9)]
    assert found(count=3, days_apart=3) == [(30, 9), (2, 9)]
    assert found(count=2, per="month") == [(30, 9), (31, 8), (1, 7), (2, 9)]
