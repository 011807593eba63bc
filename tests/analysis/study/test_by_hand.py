"""Studies of the ring, with amounts worked out by hand.

Its lines cost 600 an hour. By tracing G pays 300; in a day hour A pays 225 and B 75, and in a night
hour A pays 37.50 and B 262.50.
"""

from datetime import date

import pytest

from tests.analysis.study.support import by_party, study
from tests.network.support import METERS, NEXT_DAY, RING, WITHOUT_1_2, deliver, started
from tests.settlement.pools.support import add_pool, pool_the_lines, ring_points
from tests.support import DAY, LATE_MARCH, ring, ring_readings, steady, triangle

ONE_DAY = f"from = {DAY}\nto = {DAY}\n"
TWO_HOURS = 'hours = { "2025-03-10 18:00" = 2000, "2025-07-16 04:00" = 6760 }\n'


@pytest.fixture
def two_hours(tmp_path):
    """With no other readings than those of a day hour in March and a night hour in July."""
    ws = ring(tmp_path / "ring")
    ws.source("interval_minutes = 60")
    ws.deliver("timestamp,G,A,B\n2025-03-10 18:00,90,60,30\n2025-07-16 04:00,90,30,60\n")
    return ws


def test_each_given_period_stands_for_its_hours(two_hours):
    tables = study(two_hours, TWO_HOURS + "[scenarios.stamp]\ntariff = { postage_stamp = 1 }")
    assert by_party(tables) == {"power": 2_628_000, "town": 703_500, "works": 1_924_500}
    assert by_party(tables, "stamp") == {"power": 2_628_000, "town": 1_076_000, "works": 1_552_000}
    assert tables.summary.cost.tolist() == [5_256_000] * 2
    # A takes 322,800 MWh.
    assert tables.statistics.min_rate[1] == pytest.approx(703_500 / 322_800)
    assert tables.months.empty


@pytest.mark.parametrize(
    ("keys", "town", "works"),
    [
        (['by = "energy"'], 2_152_000, 3_104_000),
        (['by = "own_peak"'], 2_628_000, 2_628_000),
        # The two periods have the same load, and the earlier is the peak.
        (['by = "system_peak"'], 3_504_000, 1_752_000),
        (['by = "system_peak"', 'peaks.window = "previous_year"'], 3_504_000, 1_752_000),
        (['by = "system_peak"', "peaks.months = [7]"], 1_752_000, 3_504_000),
        (['by = "system_peak"', "peaks.months = [12]"], 3_504_000, 1_752_000),
        (['by = "contracted"'], 1_314_000, 3_942_000),
        (['by = "tracing"'], 1_407_000, 3_849_000),
        (['by = "tracing"', 'periods = "peak"'], 3_942_000, 1_314_000),
        # 1-2 carries 50 and 40 MW, of which A uses 50 and 30. 1-3 carries 40 and 50, of which A uses
        # 10 and none. 2-3 carries 10 MW, first to A and then to B. So A's shares are 302,800 ÷ 370,400,
        # 20,000 ÷ 418,000 and 2,000 ÷ 8,760.
        (['by = "tracing"', 'weights = "flow"'], 1_399_953.02, 3_856_046.98),
    ],
)
@pytest.mark.slow
def test_a_pool_is_shared_once_over_the_given_periods(two_hours, keys, town, works):
    ring_points(two_hours, "contracted_mw", G=100, A=25, B=75)
    pool_the_lines(two_hours, *keys, "generator_share = 0")
    tables = study(two_hours, TWO_HOURS)
    assert by_party(tables) == {"town": town, "works": works}
    assert any("takes its peaks" in note for note in tables.notes) == keys[-1].endswith(
        ('year"', "[12]")
    )


@pytest.mark.parametrize(
    ("per", "town"), [("energy", 645_600), ("own_peak", 1_440), ("points", 24)]
)
def test_a_monthly_rate_is_charged_for_each_twelfth_of_a_year(two_hours, per, town):
    pool_the_lines(two_hours, 'by = "rate"', f'per = "{per}"', "generator_share = 0")
    two_hours.write("zone_rates.csv", "pool,zone,side,rate\nlines,,load,2\n")
    assert by_party(study(two_hours, TWO_HOURS))["town"] == town


def test_a_repeated_hour_is_given_with_its_offset(tmp_path):
    ws = ring(tmp_path / "ring")
    ws.deliver(
        "timestamp,G,A,B\n2025-10-26T02:00+02:00,90,60,30\n2025-10-26T02:00+01:00,90,30,60\n"
    )
    tables = study(ws, 'hours = { "2025-10-26 02:00+02:00" = 1, "2025-10-26 02:00+01:00" = 10 }')
    assert by_party(tables)["town"] == 225 + 375


def test_the_swing_is_the_change_per_hour_from_month_to_month(tmp_path):
    """Per hour A pays 2.25 in January and 0.375 in February, B 0.75 and 2.625, and G always 3."""
    ws = triangle(tmp_path / "grid")
    ws.deliver([*steady(date(2025, 1, 30), 2), *steady(date(2025, 2, 1), G=90, A=30, B=60)[1:]])
    tables = study(
        ws, "from = 2025-01-30\nto = 2025-02-01\n[scenarios.all]\nallocation.generator_share = 1"
    )
    swings = tables.parties.set_index(["scenario", "party_id"]).swing["base"].to_dict()
    assert swings == pytest.approx({"power": 0, "town": 1.875 / 1.3125, "works": 1.875 / 1.6875})
    assert tables.summary.swing.tolist() == [3.75 / 6, 0]
    assert tables.summary.paid_more.tolist() == tables.summary.paid_less.tolist() == [0, 216]


def test_a_part_of_a_month_has_its_part_of_a_pool(tmp_path):
    ws = add_pool(ring(tmp_path / "ring"), "overheads", 'by = "party"', 'party = "buyer"')
    ws.deliver(ring_readings(*LATE_MARCH))
    tables = study(ws, "from = 2025-03-30\nto = 2025-03-31")
    assert by_party(tables)["buyer"] == 4700
    assert tables.charges.point_id.isna().sum() == 1
    assert "only a part of 2025-03" in tables.notes[0]


def with_a_second_circuit(ws):
    """Beside 1-2, which then carries 30 MW on each. 1-3 carries 30, and 2-3 nothing."""
    ws.write("more/branches.csv", "branch_id,from_bus,to_bus,x_pu\nsecond,1,2,0.1\n")
    owner = ws.read("assets.csv").splitlines()[1].split(",")[1]
    ws.write("more/assets.csv", f"branch_id,owner_id,annual_cost\nsecond,{owner},8760\n")
    return ONE_DAY + '[scenarios.more]\noverlay = "more"\n'


def by_point(tables, scenario):
    rows = tables.charges[tables.charges.scenario == scenario]
    return dict(zip(rows.point_id, rows.amount, strict=True))


@pytest.fixture
def snapshots(tmp_path):
    """Each line costs 1 an hour."""
    (tmp_path / "ring.m").write_text(RING)
    ws = started(tmp_path / "grid", tmp_path / "ring.m")
    return deliver(ws, RING, ending=".m")


def test_a_new_line_is_in_service_though_no_snapshot_has_it(snapshots):
    tables = study(snapshots, with_a_second_circuit(snapshots))
    # The idle line's half for the loads goes by their MW.
    hourly = {"gen_1_1": 2, "load_2": 1 + 1 / 3, "load_3": 0.5 + 1 / 6}
    assert by_point(tables, "more") == pytest.approx({k: 24 * v for k, v in hourly.items()})
    assert tables.findings.empty


def test_a_moved_point_keeps_its_snapshots_readings(snapshots):
    """With both loads at bus 2, they share everything 2 to 1."""
    header, *rows = snapshots.read("points.csv").splitlines()
    moved = next(row for row in rows if row.startswith("load_3")).replace("load_3,3", "load_3,2")
    snapshots.write("moved/points.csv", f"{header}\n{moved}\n")
    tables = study(snapshots, ONE_DAY + '[scenarios.moved]\noverlay = "moved"')
    assert by_point(tables, "moved") == pytest.approx({"gen_1_1": 36, "load_2": 24, "load_3": 12})


def test_a_new_plant_at_a_new_bus_beside_snapshots(snapshots):
    """It gives 30 MW over a spur to bus 3, and the old plant 60. The flows are 40 on 1-2, 20 on 1-3
    and 20 on 3-2, of which the new plant has three fifths."""
    owner = snapshots.read("assets.csv").splitlines()[1].split(",")[1]
    for name, text in {
        "buses.csv": "bus_id\nhill",
        "branches.csv": "branch_id,from_bus,to_bus,x_pu\nspur,hill,3,0.1",
        "assets.csv": f"branch_id,owner_id,annual_cost\nspur,{owner},8760",
        "points.csv": f"point_id,bus_id,kind,party_id\nwind,hill,generator,{owner}",
        "inbox/wind.csv": steady(wind=30, gen_1_1=60),
    }.items():
        snapshots.write(f"wind/{name}", text)
    found = by_point(study(snapshots, ONE_DAY + '[scenarios.wind]\noverlay = "wind"'), "wind")
    assert (found["wind"], found["gen_1_1"]) == pytest.approx((24 * 0.8, 24 * 1.2))


def test_a_changed_line_keeps_its_snapshots_outages(tmp_path):
    """From noon 1-2 is open. Of the loads' halves, bus 2 then pays two thirds of 1-3, all of 2-3, and
    two thirds of the idle line. In the morning the shorter 1-2 leaves 2-3 idle."""
    (tmp_path / "ring.m").write_text(RING)
    ws = deliver(started(tmp_path / "grid", tmp_path / "ring.m"), RING, WITHOUT_1_2, ending=".m")
    ws.write("short/branches.csv", "branch_id,from_bus,to_bus,x_pu\n1-2-1,1,2,0.05\n")
    found = by_point(study(ws, ONE_DAY + '[scenarios.short]\noverlay = "short"'), "short")
    assert found["load_2"] == pytest.approx(12 * (1 / 2 + 1 / 3) + 12 * (1 / 3 + 1 / 2 + 1 / 3))


def test_an_outage_holds_for_a_line_that_is_drawn_or_dated_otherwise(tmp_path):
    """The one snapshot has 1-2 open, and holds for the next day too. Only a new route undoes that."""
    (tmp_path / "ring.m").write_text(RING)
    ws = deliver(started(tmp_path / "grid", tmp_path / "ring.m"), WITHOUT_1_2, ending=".m")
    ws.deliver(steady(NEXT_DAY, **METERS), "meters.csv")
    rows = {
        "swapped": "1-2-1,2,1,0.1,transformer,,",
        "dated": f"1-2-1,1,2,0.1,line,,{DAY}\n1-2-1,1,2,0.2,line,{NEXT_DAY},",
        "rerouted": "1-2-1,1,3,0.1,line,,",
    }
    text = f"from = {DAY}\nto = {NEXT_DAY}\n"
    for name, own in rows.items():
        ws.write(
            f"{name}/branches.csv",
            f"branch_id,from_bus,to_bus,x_pu,kind,valid_from,valid_to\n{own}\n",
        )
        text += f'[scenarios.{name}]\noverlay = "{name}"\n'
    tables = study(ws, text)
    for name in ("base", "swapped", "dated"):
        assert by_point(tables, name)["load_2"] == pytest.approx(48 * (1 / 3 + 1 / 2 + 1 / 3)), name
    assert tables.findings.query("rule == 'rerouted'").scenario.tolist() == ["rerouted"]


def test_a_removed_line_is_gone_under_the_id_that_the_snapshots_give_it(snapshots):
    """1-3 and 2-3 are left. Bus 2 pays two thirds of the loads' half of the first, and all of the other."""
    snapshots.write(
        "branches.csv",
        "branch_id,from_bus,to_bus,x_pu\nwest,1,2,0.1\n1-3-1,1,3,0.1\n2-3-1,2,3,0.1\n",
    )
    snapshots.edit("gridtoll.toml", "ring.m", "branches.csv")
    snapshots.edit("assets.csv", "1-2-1", "west")
    snapshots.write("tags.csv", "tag,element_id,quantity\n1-2-1.in_service,west,in_service\n")
    snapshots.write(
        "gone/branches.csv", "branch_id,from_bus,to_bus,x_pu,valid_to\nwest,1,2,0.1,2024-12-31\n"
    )
    found = by_point(study(snapshots, ONE_DAY + '[scenarios.gone]\noverlay = "gone"'), "gone")
    assert found["load_2"] == pytest.approx(24 * (1 / 3 + 1 / 2))


def test_a_point_that_a_scenario_ends_is_gone_from_the_snapshots(snapshots):
    header, *rows = snapshots.read("points.csv").splitlines()
    ended = next(row for row in rows if row.startswith("load_3"))
    snapshots.write("shut/points.csv", f"{header},valid_to\n{ended},2024-12-31\n")
    keys = '[scenarios.shut]\noverlay = "shut"\nquality.max_imbalance_pct = 50'
    assert by_point(study(snapshots, ONE_DAY + keys), "shut") == {"gen_1_1": 36, "load_2": 36}


def test_an_overlay_s_copy_of_a_file_undoes_the_corrections_since(tmp_path):
    ws = triangle(tmp_path / "grid")
    ws.deliver(steady(), "a.csv")
    ws.deliver(steady(A=30, B=60), "b.csv")
    for name in ("a.csv", "renamed.csv"):
        ws.write(f"{name[0]}/inbox/{name}", steady())
    tables = study(ws, ONE_DAY + '[scenarios.a]\noverlay = "a"\n[scenarios.r]\noverlay = "r"')
    assert [by_party(tables, name)["town"] for name in ("base", "a", "r")] == [9, 54, 54]


@pytest.mark.parametrize("dated", [False, True])
def test_a_peak_before_the_span_is_on_the_scenario_s_grid(tmp_path, dated):
    """With 1-2 half as long, A takes all of it and B all of 1-3. 2-3 is idle, and goes by energy."""
    ws = pool_the_lines(
        ring(tmp_path / "ring"), 'by = "tracing"', 'periods = "peak"', "generator_share = 0"
    )
    ws.set("pools.lines", f'peaks.at = ["{DAY} 12:00"]')
    ws.deliver([*ring_readings(DAY, DAY), *ring_readings(LATE_MARCH[0], LATE_MARCH[0])[1:]])
    ws.write("short.csv", ws.read("branches.csv").replace("1,2,0.1", "1,2,0.05"))
    if dated:
        ws.change("2025-03-01", "invoice.tax_rate = 0.2")
    tables = study(
        ws, 'from = 2025-03-28\nto = 2025-03-28\n[scenarios.short]\nnetwork.file = "short.csv"'
    )
    assert by_party(tables, "short") == {"town": 2400 + 3600, "works": 4800 + 3600}


def test_another_network_file(snapshots):
    """The scenario's file goes before the snapshots wherever it differs from the workspace's."""
    (snapshots / "later.m").write_text(RING.replace("1 2 0 0.1", "1 2 0 0.05"))
    tables = study(snapshots, ONE_DAY + '[scenarios.later]\nnetwork.file = "later.m"')
    assert by_point(tables, "later") == pytest.approx({"gen_1_1": 36, "load_2": 20, "load_3": 16})


def test_measured_flows_do_not_move_and_a_note_says_so(tmp_path):
    ws = triangle(tmp_path / "grid")
    ws.set("power_flow", 'model = "measured"')
    flows = {"1-2.p_from_mw": 50, "1-3.p_from_mw": 40, "2-3.p_from_mw": -10}
    ws.deliver(steady(G=90, A=60, B=30, **flows))
    ws.write("short/branches.csv", "branch_id,from_bus,to_bus,x_pu\n1-2,1,2,0.01\n")
    notes = study(ws, ONE_DAY + '[scenarios.short]\noverlay = "short"').notes
    assert "its flows come from the meters" in notes[0]
    assert notes[1] == "Scenario short charges exactly what the base does."
