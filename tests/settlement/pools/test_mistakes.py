"""Mistakes about pools: they come together, by file and row, and none gives a bill."""

import duckdb
import pytest

from gridtoll.errors import GridtollError, InputError
from gridtoll.workspace.load import open_workspace
from tests.settlement.pools.support import MARCH, add_pool, charged, money, ring_points
from tests.support import LATE_MARCH, ring, steady


@pytest.fixture
def grid(tmp_path):
    return ring(tmp_path / "ring")


def refusal(ws):
    with pytest.raises(InputError) as refused:
        open_workspace(ws.root)
    return str(refused.value)


def line_of(ws, text):
    return next(
        n for n, line in enumerate(ws.read("gridtoll.toml").splitlines(), 1) if text in line
    )


def test_mistakes_come_together(grid):
    add_pool(grid, "capacity", 'by = "contracted"', "generator_share = 0.2")
    add_pool(grid, "zonal", 'by = "rate"', 'per = "energy"', "generator_share = 0")
    add_pool(grid, "broken", 'by = "enrgy"')
    ring_points(grid, "contracted_mw,zone,exempt", G=",,capacity", A=",north,", B="5,soth,zonl")
    grid.write("costs.csv", grid.read("costs.csv") + "x,nobody,1,capacty,,\n")
    grid.write(
        "zone_rates.csv",
        "pool,zone,side,rate\nzonal,north,load,1\nzonal,south,load,2\nzonal,north,load,3\n",
    )
    text = refusal(grid)
    for expected in (
        "8 problems",
        f"gridtoll.toml, line {line_of(grid, 'enrgy')}: [pools.broken] by: 'enrgy' is no choice",
        "costs.csv, row 5, column owner_id: party 'nobody' is unknown",
        "costs.csv, row 5, column pool: pool 'capacty' is unknown (did you mean 'capacity'?)",
        "points.csv, row 4, column exempt: pool 'zonl' is unknown (did you mean 'zonal'?)",
        "points.csv, row 3, column contracted_mw: is empty, but capacity needs it",
        "points.csv, row 4, column zone: zone 'soth' has no load rate in zonal (did you mean 'south'?)",
        "zone_rates.csv, row 4, column zone: has a rate already, in zone_rates.csv, row 2",
        f"line {line_of(grid, '= 0.2')}: [pools.capacity] generator_share: gives generation 0.2",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (['by = "energy"', 'periods = "peak"'], "periods: has no effect here; it is for a method"),
        (['by = "tracing"', "peaks.count = 2"], "peaks: has no effect here"),
        (['by = "system_peak"', "count = 2"], "it belongs under [pools.NAME.peaks]"),
        (
            ['by = "system_peak"', "peaks.months = [13]"],
            "[pools.p.peaks] months: 13 is not allowed",
        ),
        (['by = "system_peak"', 'peaks.at = ["2025-03-30 02:00"]'], "is skipped by a clock change"),
        (['by = "system_peak"', 'peaks.at = ["2025-10-26 02:00"]'], "comes twice in Europe/Berlin"),
        (
            ['by = "system_peak"', 'peaks.at = ["2025-03-01 17:30"]'],
            "starts no period of 60 minutes",
        ),
        (['by = "system_peak"', "peaks.at = [2025-03-01]"], "'2025-03-01' is no date and time"),
        (['by = "party"'], '"party" needs party'),
        (
            ['by = "party"', 'party = "twon"'],
            "'twon' is not among the parties (did you mean 'town'?)",
        ),
        (['by = "rate"'], '"rate" needs per'),
        (['by = "rate"', 'per = "energy"'], "zone_rates.csv has no rate for p"),
        (['by = "tracing"', 'recover = "threshold"'], '"threshold" needs threshold'),
        (['by = "mw_mile"'], "mw_mile needs transactions in transactions.csv"),
        (["generator_share = 0"], "by: is missing"),
    ],
)
def test_a_pool_s_settings_are_checked(grid, lines, expected):
    text = refusal(add_pool(grid, "p", *lines))
    assert expected in text and "gridtoll.toml, line" in text


@pytest.mark.parametrize("name", ["tracing", "losses", "assets", '"two words"'])
def test_a_pool_needs_a_name_of_its_own(grid, name):
    text = refusal(add_pool(grid, name, 'by = "energy"', annual=None))
    assert f"line {line_of(grid, '[pools')}: [pools." in text and " name" in text


def test_a_cost_needs_a_tariff_or_a_pool_on_each_of_its_days(grid):
    grid.change("2025-04-01", 'pools.late.by = "energy"', "tariff = {}")
    grid.write("costs.csv", "cost_id,owner_id,annual_cost,pool\nstaff,grid,1,late\n")
    text = refusal(grid)
    assert "costs.csv, row 2, column pool: pool 'late' does not exist at the start" in text
    assert "assets.csv, rows 2, 3, 4, column pool: is empty, and there is no [tariff]" in text


def test_a_change_may_leave_old_keys_behind_and_unset_them(grid):
    add_pool(grid, "p", 'by = "system_peak"', 'peaks.at = ["2025-01-08 17:00"]')
    grid.change("2025-04-01", "pools.p.peaks.count = 4")
    assert (
        f"line {line_of(grid, 'count')}: [[changes]] pools.p.peaks.count: has no effect"
        in refusal(grid)
    )
    grid.edit("gridtoll.toml", "count = 4", 'count = 4\nunset = ["pools.p.peaks.at"]')
    grid.change("2025-05-01", 'pools.p.by = "energy"')
    pools = [era.pools["p"] for era in open_workspace(grid.root).eras]
    assert [(p.by, p.peaks.count, bool(p.peaks.at)) for p in pools] == [
        ("system_peak", 1, True),
        ("system_peak", 4, False),
        ("energy", 4, False),
    ]


def test_a_side_without_any_metered_mw_blocks_the_pool(settled_ring, cli):
    ws = add_pool(settled_ring, "p", 'by = "energy"')
    ring_points(ws, "exempt,when_missing", G="p")
    ws.write("points.csv", ws.read("points.csv") + "S,1,storage,buyer,,zero\n")
    assert "The generation side has a share of the cost" in cli(ws, "check").err
    result = cli(ws, "backfill", "--from", LATE_MARCH[0], "--to", LATE_MARCH[1])
    assert result.code == 1 and "Pool p of 2025-03 is blocked. The generation side" in result.err
    assert ws.sql("FROM pool_charges") == []
    with pytest.raises(GridtollError, match="is blocked"):
        ws.invoice(MARCH, issue=True)


def test_rates_that_run_out_block_the_pool_and_leave_its_last_charges(settled_ring):
    ws = add_pool(settled_ring, "p", 'by = "rate"', 'per = "energy"', "generator_share = 0")
    ws.write("zone_rates.csv", "pool,zone,side,rate,valid_to\np,,load,2,2025-03-31\n")
    assert ws.backfill(*LATE_MARCH).is_complete
    ws.edit("zone_rates.csv", "03-31", "03-29")
    (problem,) = ws.backfill(*LATE_MARCH).problems()
    assert "no load rate for points without a zone on 2025-03-30 to 2025-03-31" in problem
    assert charged(ws, "p") == money(town=8580, works=8520)
    assert ws.sql("SELECT DISTINCT final FROM pool_charges") == [(False,)]


def test_invoicing_warns_of_a_side_or_zone_that_the_rates_miss(settled_ring):
    ws = add_pool(settled_ring, "p", 'by = "rate"', 'per = "own_peak"')
    ring_points(ws, "zone", A="north")
    ws.write("zone_rates.csv", "pool,zone,side,rate\np,,load,2\np,nort,load,9\n")
    warnings = " ".join(ws.settled(*LATE_MARCH).invoice(MARCH).warnings)
    assert "no point is in zone 'nort' (did you mean 'north'?)" in warnings
    assert "The generation side has a share of the cost but no rate" in warnings
    assert "zone 'north' gets the load rate in p for any zone (did you mean 'nort'?)" in warnings
    assert "It brings in 240.00 EUR against a cost of 9,500.00 EUR" in warnings
    assert "A whole month's rate is charged per MW" in warnings


def test_a_floor_that_is_too_high_and_unsettled_days_give_no_rates(settled_ring, cli):
    ws = add_pool(settled_ring, "p", 'by = "energy"', "generator_share = 0")
    ask = ("propose-rates", "--pool", "p", "--method", "tracing", "--to", LATE_MARCH[1])
    result = cli(ws, *ask, "--from", LATE_MARCH[0], "--floor", 2)
    assert (result.code, result.out) == (2, "") and "Use 1.11111 or less" in result.err
    result = cli(ws, *ask, "--from", "2025-03-26")
    assert result.code == 2 and "outside [settlement] start and end: 2025-03-26 to" in result.err
    result = cli(ws, *ask, "--from", LATE_MARCH[0], "--per", "contracted")
    assert result.code == 2 and "no contracted_mw for A, B" in result.err
    ws.set("settlement", "start = 2025-03-27")
    result = cli(ws, *ask, "--from", "2025-03-27")
    assert (result.code, result.out) == (1, "") and "are not settled: 2025-03-27" in result.err


def test_a_rate_cannot_outlast_its_unit_and_a_renamed_pool_loses_exemptions(grid):
    add_pool(grid, "p", 'by = "rate"', 'per = "energy"', "generator_share = 0", annual=None)
    grid.write("zone_rates.csv", "pool,zone,side,rate,valid_to\np,,load,2,\n")
    grid.change("2025-04-01", 'pools.p.per = "own_peak"')
    assert "zone_rates.csv, row 2, column rate: would be per MW and per MWh" in refusal(grid)
    grid.edit(
        "gridtoll.toml", 'pools.p.per = "own_peak"', 'unset = "pools.p"\npools.q.by = "energy"'
    )
    ring_points(grid, "exempt", A="p")
    assert (
        "points.csv, row 3: is exempt from p, which ends, and pays q from 2025-04-01"
        in " ".join(open_workspace(grid.root).doubts)
    )


def test_rows_that_a_pool_never_charges_need_nothing(grid):
    grid.set("allocation", 'recover = "used"')
    grid.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,capacity_mw,pool\n1-2,grid,1,9,\n1-3,grid,1,9,\n2-3,grid,1,,link\n",
    )
    add_pool(grid, "link", 'by = "party"', 'party = "town"', annual=None)
    add_pool(grid, "p", 'by = "contracted"', "generator_share = 0", annual=None)
    grid.write(
        "costs.csv",
        "cost_id,owner_id,annual_cost,pool,valid_from\nx,grid,1,p,2025-04-15\nTotal,,1,,\n",
    )
    ring_points(grid, "contracted_mw,valid_to", A="5,", B=",2025-03-31")
    assert open_workspace(grid.root).pool_names == ["link", "p"]
    grid.edit("points.csv", "03-31", "04-01")
    assert "row 4, column contracted_mw: is empty" in refusal(grid)


def test_a_workspace_without_pools_keeps_its_own_files_columns_and_tables(ws):
    ws.write("costs.csv", "year,amount\n2024,5\n")
    ring_points(ws, "contracted_mw,exempt,zones", A="50 MW,no,x")
    with duckdb.connect(ws / "settlement.duckdb") as database:
        database.execute("CREATE TABLE costs AS SELECT 7 AS mine; CREATE VIEW recovery AS SELECT 8")
    ws.deliver(steady())
    assert "costs.csv: is not used, since there are no pools." in ws.backfill().warnings()
    assert ws.value("SELECT sum(amount) FROM billed_charges") == 144
    assert ws.sql("FROM costs_own, recovery_own") == [(7, 8)]
