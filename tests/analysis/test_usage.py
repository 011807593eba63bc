"""`gridtoll usage`: by hand on the ring, and against what seeded workspaces have stored."""

import json
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from scipy.sparse import csr_array

from gridtoll.allocation.charges import GridPayers, by_branch, by_group
from gridtoll.allocation.registry import parts_of
from gridtoll.errors import GridtollError
from gridtoll.schemas.settings import METHOD_NAMES
from tests.allocation.networks import DC_METHODS, random_net
from tests.allocation.test_properties import OPTIONS
from tests.analysis.study.support import FIRST, seeded, usage, write_rows
from tests.settlement.pools.support import pool_the_lines, settle_without_tasks
from tests.support import DAY, LATE_MARCH, read_csv, ring, ring_readings, steady, triangle

AREAS = "bus_id,area\n1,west\n2,east\n3,west\n"


def cells(tables):
    return tables.amounts.set_index(["owner", "user", "side"]).amount.to_dict()


@pytest.fixture
def day(tmp_path):
    """Per hour, G pays half of each line. A pays ½ of 1-2, ¼ of 1-3 and 1½ of 2-3, and B ¾ of 1-3."""
    ws = triangle(tmp_path / "grid")
    ws.write("buses.csv", AREAS)
    ws.deliver(steady())
    return settle_without_tasks(ws)


def test_owners_against_users(day, cli):
    before = day.hashes()
    result = cli(day, "usage", "--from", DAY, "--to", DAY, "--format", "csv")
    assert result.out.splitlines() == [
        "owner,user,side,amount",
        "grid,power,generation,36.000000",
        "grid,town,load,18.000000",
        "grid,works,load,18.000000",
        "lines,power,generation,36.000000",
        "lines,town,load,36.000000",
    ]
    assert json.loads(cli(day, "usage", "--format", "json").out)[0]["amount"] == 36
    assert "grid 0.00 72.00 0.00 72.00" in " ".join(cli(day, "usage").out.split())
    assert day.hashes() == before


def test_a_tie_belongs_half_to_each_area(day):
    """1-2 and 2-3 are ties. G and B are in the west, and A is in the east."""
    tables = usage(day, by="area")
    assert cells(tables) == {
        ("east", "east", "load"): 24,
        ("east", "west", "generation"): 24,
        ("west", "east", "load"): 30,
        ("west", "west", "generation"): 48,
        ("west", "west", "load"): 18,
    }
    assert tables.matrix.loc["west", "east"] == 30
    assert tables.compensation.loc["west"].tolist() == [66, 30, 24, 6]
    assert tables.compensation.net_compensation.sum() == 0


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.slow
def test_groups_of_branches_get_what_their_branches_do(method):
    for seed, options in enumerate(OPTIONS):
        case = random_net(seed, ac=method.startswith("mva") or seed == 3).case(**options)
        payers, random = GridPayers(case.grid), np.random.default_rng(seed)
        groups = random.choice([0, 0, 0.5, 1], (3, len(case.grid.branches)))
        found = by_group(case, payers, parts_of(method, case), csr_array(groups)).sum(axis=1)
        for payer_index in range(len(payers)):
            amounts = by_branch(case, payers, parts_of(method, case), np.array([payer_index]))[1]
            assert found[:, payer_index] == pytest.approx(groups @ amounts.sum(axis=0), abs=1e-7)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_each_user_s_sum_is_its_stored_usage_amount(tmp_path, seed):
    ws = seeded(tmp_path / "grid", seed)
    ws.set("allocation", 'methods = "all"', f'recover = "{("full", "used")[seed]}"')
    ws.set("allocation", f'counterflow = "{("credit", "ignore")[seed]}"')
    ws.edit("transactions.csv", ",trader,", ",east,")
    settle_without_tasks(ws)
    methods = [name for (name,) in ws.sql("SELECT DISTINCT method FROM charges")]
    assert sorted(methods) == sorted(DC_METHODS)
    query = """SELECT {}, side, sum(usage_amount) AS amount FROM charges c
        JOIN (SELECT DISTINCT point_id, area FROM points JOIN buses USING (bus_id)) USING (point_id)
        WHERE method = ? GROUP BY ALL HAVING sum(usage_amount) <> 0"""
    for method in methods:
        for by, column in (("party", "party_id"), ("area", "area")):
            tables = usage(ws, by=by, method=method)
            sums = tables.amounts.groupby(["user", "side"]).amount.sum()
            stored = {
                (user, side): amount for user, side, amount in ws.sql(query.format(column), method)
            }
            assert {key: Decimal(f"{own:.6f}") for key, own in sums.items()} == stored, (method, by)
            assert not any("verify" in note for note in tables.notes)


def test_each_owner_s_sum_is_its_cost_also_across_a_sale(tmp_path):
    ws = settle_without_tasks(seeded(tmp_path / "grid", 0))
    costs = dict(ws.sql("SELECT owner_id, sum(cost)::DOUBLE FROM owner_costs GROUP BY ALL"))
    assert usage(ws, method="postage_stamp").matrix.sum(axis=1).to_dict() == pytest.approx(costs)
    assert "trader" not in usage(ws, FIRST, FIRST).matrix.index


def test_by_default_it_splits_what_the_tariff_and_the_pools_billed_by_usage(tmp_path):
    ws = seeded(tmp_path / "grid", 1)
    pools = [None, None, "traced", "at_peak", "by_energy"]
    assets = read_csv(ws / "assets.csv")
    write_rows(ws, "assets.csv", [row | {"pool": pools[i % 5]} for i, row in enumerate(assets)])
    points = read_csv(ws / "points.csv")
    write_rows(ws, "points.csv", [points[0] | {"exempt": "traced"}, *points[1:]])
    ws.set("pools.traced", 'by = "tracing"', 'weights = "flow"', 'recover = "used"')
    ws.set("pools.at_peak", 'by = "hybrid"', 'periods = "peak"')
    ws.set("pools.by_energy", 'by = "energy"')
    tables = usage(settle_without_tasks(ws))
    stored = ws.sql(
        """SELECT party_id, sum(amount)::DOUBLE FROM (
            SELECT party_id, usage_amount * if(method = 'tracing', 0.7, 0.3) AS amount FROM charges
            UNION ALL SELECT party_id, amount - residual_amount FROM pool_charges) GROUP BY ALL"""
    )
    # A pool's lines are in cents.
    assert tables.matrix.sum().to_dict() == pytest.approx(dict(stored), abs=0.2)
    assert ["pool by_energy are left out" in note for note in tables.notes] == [True]
    parts = usage(ws, FIRST, FIRST).matrix.add(usage(ws, "2025-01-31").matrix, fill_value=0)
    assert parts.to_numpy() == pytest.approx(tables.matrix.to_numpy())
    whole = usage(ws, method="postage_stamp", with_pools=True).matrix.to_numpy().sum()
    cost = ws.value("SELECT (SELECT sum(cost) FROM owner_costs) + sum(cost) FROM pool_costs")
    assert whole == pytest.approx(float(cost))


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.slow
def test_weights_by_flow_spread_the_cost_over_the_whole_span(tmp_path, pooled):
    """Of 48 day hours and 47 night hours. A uses 50 of 1-2's 50 MW by day and 30 of 40 by night, and
    10 of 1-3's 40 MW by day and none of 50 by night."""
    ws = ring(tmp_path / "ring")
    if pooled:
        pool_the_lines(ws, 'by = "energy"')
    ws.deliver(ring_readings(*LATE_MARCH))
    found = cells(usage(settle_without_tasks(ws), method="tracing", weights="flow"))
    expected = 4750 * (2400 + 1410) / (2400 + 1880) + 9500 * 480 / (1920 + 2350)
    assert found["grid", "town", "load"] == pytest.approx(expected)
    assert found["lines", "town", "load"] == pytest.approx(14_250 * 48 / 95)


@pytest.mark.parametrize(
    "keys", [[], ['by = "tracing"', 'periods = "peak"'], ['by = "tracing"', 'weights = "flow"']]
)
@pytest.mark.slow
def test_a_sold_line_is_each_owner_s_by_its_cost(tmp_path, keys):
    """2-3 carries far more on the first day, which also has the peak. It is sold after that, at
    twice the cost."""
    ws = triangle(tmp_path / "grid")
    pool = "lines" if keys else ""
    ws.write(
        "assets.csv",
        f"branch_id,owner_id,annual_cost,pool,valid_from,valid_to\n1-2,grid,8760\n1-3,grid,8760\n"
        f"2-3,lines,26280,{pool},,{DAY}\n2-3,town,52560,{pool},2025-01-16,\n",
    )
    if keys:
        ws.set("pools.lines", *keys)
    ws.deliver([*steady(G=100, A=90, B=10), *steady(date(2025, 1, 16), G=90, A=46, B=44)[1:]])
    owners = usage(settle_without_tasks(ws), weights="time" if keys else "flow").matrix.sum(axis=1)
    assert owners.to_dict() == pytest.approx({"grid": 96, "lines": 72, "town": 144})
    assert usage(ws, DAY, DAY).matrix.sum(axis=1).to_dict() == pytest.approx(
        {"grid": 48, "lines": 72}
    )


def test_days_without_a_tariff_need_a_method(tmp_path):
    ws = pool_the_lines(ring(tmp_path / "ring"), 'by = "energy"')
    ws.change(LATE_MARCH[1], "tariff = { tracing = 1 }")
    ws.deliver(ring_readings(*LATE_MARCH))
    nothing = usage(settle_without_tasks(ws))
    assert (nothing.matrix.empty, "pool lines are left out" in nothing.notes[-1]) == (True, True)
    with pytest.raises(GridtollError, match=r"bills 2025-03-28 to 2025-03-30\. Name a method"):
        usage(ws, with_pools=True)


def test_what_it_leaves_out_or_cannot_do_is_said(day):
    assert usage(day, DAY, "2025-01-17").notes == [
        "Left out, since they are not settled: 2025-01-16 to 2025-01-17."
    ]
    for options, words in (
        ({"method": "tracng"}, "did you mean 'tracing'"),
        ({"by": "owner"}, "Use one of party, area"),
        ({"method": "mw_mile"}, "length_km in assets.csv"),
        ({"method": "mw_cost"}, "needs transactions"),
        ({"start": "2025-02-01", "end": "2025-02-02"}, "Nothing is settled"),
        ({"start": "2025-02-01", "end": "2025-01-02"}, "Swap the two"),
        ({"start": "15.01.2025"}, "is no date"),
    ):
        with pytest.raises(GridtollError, match=words):
            usage(day, **options)
    day.edit("buses.csv", "2,east", "2,")
    tables = usage(settle_without_tasks(day), by="area")
    assert (tables.matrix.loc["west", "(no area)"], "no area" in tables.notes[0]) == (30, True)
    (day / "buses.csv").unlink()
    with pytest.raises(GridtollError, match=r"needs area in buses\.csv"):
        usage(settle_without_tasks(day), by="area")
