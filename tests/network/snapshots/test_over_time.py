"""What a snapshot's network holds for, and what overrules it. Flows are worked out by hand."""

from datetime import timedelta

import pyarrow.parquet as pq
import pytest
from pytest import approx

from tests.network.support import (
    BUSES,
    GENERATOR,
    LINES,
    METERS,
    NEXT_DAY,
    RING,
    WITHOUT_1_2,
    append,
    deliver,
    flows,
    matpower,
    megawatts,
    ring_flows,
    why_blocked,
)
from tests.support import DAY, steady

LATER = DAY + timedelta(4)
WITH_1_3_2 = matpower(BUSES, GENERATOR, [*LINES, LINES[1]])


def test_a_network_holds_until_the_next_snapshot_and_later_states_count(start):
    ws = start(RING)
    ws.deliver("timestamp,2-3-1.in_service\n2025-01-15 03:00,0\n", "before.csv")
    ws.deliver(WITHOUT_1_2, "se_20250115_0600.m")
    ws.deliver(steady(DAY, 4, **METERS))
    ws.deliver("timestamp,1-2-1.in_service\n2025-01-17 12:00,1\n", "after.csv")
    days = [DAY + timedelta(count) for count in range(4)]
    ws.settled(DAY, days[-1], workers=1)
    assert [ring_flows(ws, hour) for hour in (2, 3, 6)] == [
        [50, 40, -10],
        [60, 30, 0],
        [0, 90, -60],
    ]
    assert [ring_flows(ws, 11, day) for day in days[1:]] == [[0, 90, -60]] * 2 + [[50, 40, -10]]

    assert ws.value("SELECT count(*) FROM findings WHERE rule = 'old_snapshot'") == 2

    ws.deliver(RING, "se_20250115_0600.m")
    ws.settled(DAY, days[-1], workers=1)
    assert ring_flows(ws, 11, days[2]) == [50, 40, -10]


def test_a_branch_that_is_newer_than_the_last_snapshot_follows_the_master_data(start):
    ws = start(RING)
    ws.write("later.m", matpower(BUSES, GENERATOR, [*LINES, LINES[1]]))
    append(ws, "assets.csv", "1-3-2,grid,8760")
    ws.deliver(WITHOUT_1_2, "se_20250115_0000.m")
    ws.deliver(steady(DAY, 2, **METERS))
    ws.change(NEXT_DAY, 'network.file = "later.m"')
    found = flows(ws.settled(DAY, NEXT_DAY, workers=1), day=NEXT_DAY)
    assert found == approx({"1-2-1": 0, "1-3-1": 45, "1-3-2": 45, "2-3-1": -60})


def test_a_later_snapshot_of_one_instant_replaces_the_earlier_whole(start):
    wrong = matpower(BUSES, [(1, 80, 1), (3, 10, 1)], [*LINES, LINES[0]])
    ws = deliver(start(matpower(BUSES, [(1, 80, 1), (3, 10, 1)], LINES)), wrong, ending=".m")
    assert "1-2-2" in why_blocked(ws)
    ws.deliver(WITHOUT_1_2, "se_20250115_0000_v2.m")
    assert ring_flows(ws.settled()) == [0, 90, -60]
    assert megawatts(ws)["gen_3_1"] == 0
    assert len(ws.findings("absent_branch")) == 1


def test_a_snapshot_of_readings_alone_leaves_switch_states_standing(ws):
    tags = "tag,element_id,quantity\ngen_1_1.p_mw,G,p_mw\nload_2.p_mw,A,p_mw\nload_3.p_mw,B,p_mw\n"
    ws.write("tags.csv", tags)
    ws.deliver("timestamp,1-2.in_service\n2025-01-14 12:00,0\n", "switching.csv")
    deliver(deliver(ws, RING, ending=".m"), RING, ending=".m", day=NEXT_DAY).settled(NEXT_DAY)
    assert flows(ws, day=NEXT_DAY)["1-3"] == approx(90)


def test_a_generator_that_stops_within_a_period_keeps_its_voltage(start):
    buses, lines = [(1, 3, 0), (2, 2, 60, 20)], [(1, 2, 0.1)]
    running, stopped = (matpower(buses, [(1, 60, 1), *more], lines) for more in ([(2, 0, 1)], []))
    ws = start(running, "ac")
    ws.source("interval_minutes = 40", pattern="*0000.m")
    ws.source("interval_minutes = 1400", pattern="*0040.m")
    ws.deliver(running, "se_20250115_0000.m")
    ws.deliver(stopped, "se_20250115_0040.m")
    ws.settled()
    stored = pq.read_table(ws / f"lake/runs/{DAY}/v1/inputs.parquet").to_pylist()
    assert (
        next(r["value"] for r in stored if (r["element_id"], r["quantity"]) == ("gen_2_1", "vm_pu"))
        == 1
    )


def in_quarters(ws, *snapshots):
    """In the day's first hour; the last of them holds for the rest."""
    ws.source("interval_minutes = 1380", pattern="*0100.m")
    ws.deliver(snapshots[-1], "se_20250115_0100.m")
    for minute, text in zip((0, 15, 30, 45), snapshots, strict=True):
        ws.deliver(text, f"se_20250115_00{minute:02}.m")
    return ws.settled()


@pytest.mark.parametrize("house_load", [0, 2])
@pytest.mark.parametrize("order", [1, -1], ids=["starts", "trips"])
def test_a_plant_that_runs_for_a_quarter_of_a_period_is_connected_in_it(start, order, house_load):
    """Its spur carries a quarter of its 40 MW."""
    units = [(1, 50, 1), (4, 40 + house_load, 1)]
    running = matpower([*BUSES, (4, 2, house_load)], units, [*LINES, (1, 4, 0.1)])
    ws = in_quarters(start(running), *[RING, RING, RING, running][::order])
    assert (flows(ws)["1-4-1"], ws.findings("island_without_load")) == (approx(-10), [])


def test_one_load_may_trip_and_another_return_in_one_period(start):
    def with_loads(*buses):
        spurs, loads = [(1, bus, 0.1) for bus in buses], [(bus, 1, 40) for bus in buses]
        return matpower([*BUSES, *loads], [(1, 90 + 40 * len(buses), 1)], [*LINES, *spurs])

    found = flows(in_quarters(start(with_loads(4, 5)), with_loads(4), *[with_loads(5)] * 3))
    assert (found["1-4-1"], found["1-5-1"]) == approx((10, 30))


def test_a_metered_plant_that_the_snapshot_cuts_off_is_named(start):
    ws = start(matpower([*BUSES, (4, 2, 0)], [(1, 86, 1), (4, 4, 1)], [*LINES, (1, 4, 0.1)]))
    deliver(ws, RING, ending=".m").deliver(steady(gen_4_1=4))
    assert "gen_4_1 injects power" in ws.settled().findings("island_without_load")[0]


def test_a_late_snapshot_replaces_the_meters_unless_those_are_preferred(start):
    ws = start(RING)
    ws.deliver(steady(load_2=64, load_3=26))
    ws.backfill()
    for hour in range(24):
        ws.deliver(WITHOUT_1_2, f"se_20250115_{hour:02}00.m")
    assert (megawatts(ws.settled())["load_2"], len(ws.findings("meter_replaced"))) == (60, 1)
    ws.set("quality", "prefer_meters = true")
    assert (ring_flows(ws.settled()), ws.findings("meter_replaced")) == ([0, 90, -64], [])


def test_a_late_snapshot_voids_the_states_before_it_and_none_after(start):
    ws = start(RING)
    ws.deliver(steady(DAY, 5, **METERS))
    ws.deliver("timestamp,1-2-1.in_service\n2025-01-15 06:00,0\n2025-01-17 06:00,0\n", "a.csv")
    ws.deliver("timestamp,2-3-1.in_service\n2025-01-16 20:00,1\n", "b.csv")
    ws.settled(LATER).deliver(RING, "se_20250116_1200.m")
    assert ring_flows(ws.settled(LATER), day=LATER) == [0, 90, -60]


def test_a_branch_that_a_table_closes_has_its_snapshot_s_impedance_and_ends(start):
    ws, switched_off = start(RING), (0, 0, 0, 0, 0, 0, 0)
    append(ws, "assets.csv", "1-3-2,grid,8760")
    lines = [(1, 2, 0.2, *switched_off), *LINES[1:], (1, 3, 0.1, *switched_off)]
    deliver(ws, matpower(BUSES, GENERATOR, lines), RING, ending=".m")
    ws.deliver("timestamp,1-2-1.in_service,1-3-2.in_service\n2025-01-15 06:00,1,1\n", "a.csv")
    assert flows(ws.settled(), 6) == approx({"1-2-1": 30, "1-3-1": 30, "1-3-2": 30, "2-3-1": -30})
    ws.deliver("timestamp,1-3-2.in_service\n2025-01-15 18:00,1\n", "b.csv")
    assert "nor the last snapshot says where it is" in why_blocked(ws)


def test_points_that_change_after_the_last_snapshot_follow_the_master_data(start):
    """Load 3 moves to a new spur, a second unit joins bus 1, and the unit at bus 3 retires."""
    ws = start(matpower(BUSES, [(1, 80, 1), (3, 10, 1)], LINES))
    ws.deliver(ws.read("master.m"), "se_20250115_0600.m")
    ws.write("later.m", matpower([*BUSES, (4, 1, 0)], GENERATOR, [*LINES, (1, 4, 0.1)]))
    ws.change(NEXT_DAY, 'network.file = "later.m"')
    append(ws, "assets.csv", "1-4-1,grid,8760")
    append(ws, "buses.csv", "4")
    ws.edit("points.csv", "party_id\n", "party_id,valid_from,valid_to\n")
    for ended in ("load_3", "gen_3_1"):
        ws.edit("points.csv", f",{ended}\n", f",{ended},,{DAY}\n")
    append(
        ws, "points.csv", f"load_3,4,load,load_3,{NEXT_DAY}\ngen_1_2,1,generator,gen_1_1,{NEXT_DAY}"
    )
    ws.deliver(steady(LATER, **METERS | {"gen_1_1": 80, "gen_1_2": 10}))
    found = flows(ws.settled(LATER), day=LATER)
    assert found == approx({"1-2-1": 40, "1-3-1": 20, "1-4-1": 30, "2-3-1": -20})
    ws.deliver(steady(LATER, load_2=600), "wrong.csv")
    assert "imbalance" in why_blocked(ws, LATER)


@pytest.mark.parametrize(
    "later_lines", [LINES[::-1], [*LINES, LINES[1]]], ids=["lacks it", "has it"]
)
def test_a_later_network_file_leaves_a_snapshot_s_new_branch_alone(start, later_lines):
    ws = start(RING)
    ws.edit("assets.csv", "capacity_mw\n", "capacity_mw,valid_from\n")
    append(ws, "assets.csv", f"1-3-2,grid,8760,,,{DAY}")
    ws.deliver(WITH_1_3_2, "se_20250115_0000.m")
    ws.deliver(steady(DAY, 2, **METERS))
    ws.write("later.m", matpower(BUSES, GENERATOR, later_lines))
    ws.change(NEXT_DAY, 'network.file = "later.m"')
    ws.settled(DAY, NEXT_DAY, workers=1)
    assert [flows(ws, day=day)["1-3-2"] for day in (DAY, NEXT_DAY)] == approx([24, 24])


def test_a_meter_counts_wherever_snapshots_leave_its_point_out(start):
    with_unit = matpower(BUSES, [(1, 87, 1), (3, 3, 1)], LINES)
    ws = deliver(start(with_unit), RING, ending=".m")
    ws.deliver(steady(gen_3_1=3))
    deliver(ws.settled(), with_unit, ending=".m", day=NEXT_DAY)
    assert (ws.backfill().headline(), megawatts(ws, 23)["gen_3_1"]) == ("1 day up to date", 3)


def test_nothing_of_a_replaced_snapshot_counts(start):
    with_unit = matpower(BUSES, [(1, 87, 1), (3, 3, 1)], LINES)
    ws = deliver(start(with_unit), with_unit, ending=".m")
    ws.deliver(RING, "se_20250115_0000_v2.m")
    assert "came in one run" in ws.settled().findings("files_disagree")[0]
    ws.edit("points.csv", "party_id\n", "party_id,when_missing\n")
    ws.edit("points.csv", ",gen_3_1\n", ",gen_3_1,block\n")
    assert "gen_3_1.p_mw is missing" in why_blocked(ws)
