"""How snapshots and the master data fit together. Flows on the ring are worked out by hand."""

import copy

import pandapower as pp
import pyarrow.parquet as pq
import pytest
from pytest import approx

from gridtoll.analysis.run_span import RunSpan
from gridtoll.errors import FileError
from gridtoll.network.formats import read_network
from gridtoll.reports.month_data import network_usage
from gridtoll.storage.lake import Lake
from tests.network.samples import substation
from tests.network.support import (
    BUSES,
    CASES,
    GENERATOR,
    LINES,
    METERS,
    RING,
    WITHOUT_1_2,
    append,
    deliver,
    flows,
    matpower,
    megawatts,
    ring_flows,
    rules_found,
    why_blocked,
)
from tests.support import DAY, examples, read_csv, steady

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def _ring_net():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    for one, other in ((0, 1), (0, 2), (1, 2)):
        pp.create_line_from_parameters(net, one, other, 10, 0, 0.4, 0, 1)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2], [60, 30])
    return net


@pytest.fixture
def net(_ring_net):
    return copy.deepcopy(_ring_net)


def solved(net, model="dc"):
    pp.rundcpp(net) if model == "dc" else pp.runpp(net, numba=False)
    return pp.to_json(net)


def test_a_snapshot_s_impedances_count_on_its_own_base(start):
    longer = matpower(BUSES, GENERATOR, [(1, 2, 0.2), *LINES[1:]])
    rebased = matpower(BUSES, GENERATOR, [(1, 2, 1.0), (1, 3, 1.0), (2, 3, 1.0)])
    ws = deliver(start(RING), longer, rebased.replace("= 100;", "= 1000;"), ending=".m").settled()
    assert (ring_flows(ws), ring_flows(ws, 12)) == ([37.5, 52.5, -22.5], [50, 40, -10])
    changes = pq.read_table(ws / f"lake/runs/{DAY}/v1/network_changes.parquet").to_pylist()
    assert [(row["element_id"], row["number"], row["periods"]) for row in changes] == [
        ("1-2-1", 0.2, 12)
    ]


def test_new_equipment_blocks_its_day_until_it_has_rows(start, cli):
    grown = matpower([*BUSES, (4, 1, 30)], [(1, 120, 1)], [*LINES, (1, 4, 0.1)])
    ws = deliver(start(RING), RING, grown, ending=".m")
    why_blocked(ws)
    named = ws.sql("SELECT element_id FROM findings WHERE rule = 'unknown_equipment' ORDER BY 1")
    assert named == [("1-4-1",), ("load_4",)]
    checked = cli(ws, "check", ws / "inbox/se_20250115_1200.m")
    assert (checked.code, "the branch 1-4-1 carries power" in checked.text) == (1, True)

    for name, row in (
        ("assets.csv", "1-4-1,grid,8760"),
        ("buses.csv", "4"),
        ("points.csv", "load_4,4,load,load_3"),
    ):
        append(ws, name, row)
    ws.settled()
    assert [flows(ws, hour)["1-4-1"] for hour in (0, 12)] == approx([0, 30])
    assert [megawatts(ws, hour)["load_4"] for hour in (0, 12)] == [0, 30]
    assert ws.value("SELECT sum(amount) FROM billed_charges") == 4 * 24
    assert cli(ws, "verify").code == cli(ws, "report", "2025-01").code == 0


def test_an_asset_that_no_network_has_is_not_billed(start):
    ws = start(RING)
    append(ws, "assets.csv", "1-2-l,grid,8760")
    ws.deliver(steady(**METERS))
    assert "1-2-l has a row in assets.csv" in why_blocked(ws)


def test_unknown_equipment_without_mw_is_taken_into_its_bus(start, net):
    ws = start(pp.to_json(net), "ac", ending=".json")
    coupled, far = pp.create_buses(net, 2, 110)
    net.load.loc[0, "bus"] = coupled
    pp.create_switch(net, 1, coupled, "b")
    pp.create_line_from_parameters(net, 2, far, 10, 0, 0.4, 300, 1)
    pp.create_gen(net, 2, 0, 1.0)
    net.line.loc[:2, "r_ohm_per_km"] = 0.2
    found = flows(deliver(ws, solved(net, "ac"), ending=".json").settled())
    assert list(found.values()) == approx(net.res_line.p_from_mw[:3].tolist(), abs=1e-3)
    assert rules_found(ws) == set()


def test_a_point_that_no_snapshot_has_is_off_unless_it_has_a_meter(start):
    ws = start(RING)
    append(ws, "points.csv", "pump,3,load,load_3")
    deliver(ws, RING, ending=".m").settled()
    assert (megawatts(ws)["pump"], len(ws.findings("absent_point"))) == (0, 1)
    ws.deliver(steady(pump=3))
    assert (megawatts(ws.settled())["pump"], ws.findings("absent_point")) == (3, [])


def test_when_missing_keeps_a_late_meter_from_counting_as_off(start):
    ws = start(RING)
    ws.edit("points.csv", "party_id\n", "party_id,valid_from,when_missing\n")
    append(ws, "points.csv", "pump,3,load,load_3,,block")
    assert "pump.p_mw" in why_blocked(deliver(ws, RING, ending=".m"))


def test_tags_give_a_snapshot_s_equipment_the_master_data_s_ids(ws):
    tags = "tag,element_id,quantity\ngen_1_1.p_mw,G,p_mw\nload_2.p_mw,A,p_mw\nload_3.p_mw,B,p_mw\n"
    ws.write("tags.csv", tags)
    deliver(ws, WITHOUT_1_2, ending=".m").settled()
    assert (flows(ws)["1-2"], len(ws.findings("snapshot_network"))) == (approx(50), 1)
    lines = (f"{name}-1.in_service,{name},in_service\n" for name in ("1-2", "1-3", "2-3"))
    ws.write("tags.csv", tags + "".join(lines))
    assert flows(ws.settled()) == approx({"1-2": 0, "1-3": 90, "2-3": -60})


def test_twin_circuits_are_ambiguous_only_if_one_is_left_out(start):
    twins = [(1, 2, 0.1), (1, 2, 0.4), (1, 2, 0.4), *LINES[1:]]
    ws = start(matpower(BUSES, GENERATOR, twins))
    deliver(ws, matpower(BUSES, GENERATOR, [*twins[1:], twins[0]]), ending=".m").settled()
    assert [flows(ws)[f"1-2-{n}"] for n in (1, 2, 3)] == approx([37.5, 9.375, 9.375])
    deliver(ws, matpower(BUSES, GENERATOR, [twins[0], *twins[2:]]), ending=".m")
    assert "1-2-1, 1-2-2, 1-2-3" in why_blocked(ws)


def test_methods_explain_and_the_map_follow_a_moved_line(start, net, cli):
    ws = start(pp.to_json(net), ending=".json")
    ws.set("allocation", 'methods = ["marginal_participation"]')
    usual = solved(net)
    net.line.loc[2, "from_bus"] = 0
    deliver(ws, usual, solved(net), solved(net), ending=".json").settled()
    # Line 2 now runs beside line 1, so load 0 uses line 0 alone, and load 1 the other two.
    query = "SELECT amount FROM charges WHERE hour(period_start) = 8 AND side = 'load'"
    assert ws.sql(f"{query} ORDER BY method, point_id") == [(0.5,), (1,)] * 2
    explained = cli(ws, "explain", "--branch", "line_2", "--period", f"{DAY} 08:00")
    assert ("load_1" in explained.out, "load_0" in explained.out) == (True, False)
    usage = network_usage(RunSpan.of_days(Lake(ws.root), [DAY], None, None), [])
    assert usage.branches["line_2"].ends == ("0", "2")


def test_the_slack_is_the_snapshot_s_own_unless_a_setting_names_one(start):
    generators = [(1, 50, 1), (3, 38, 1)]
    ws = start(matpower(BUSES, generators, LINES))
    deliver(ws, matpower([(1, 2, 0), (2, 1, 60), (3, 3, 30)], generators, LINES), ending=".m")
    assert flows(ws.settled())["1-2-1"] == approx(110 / 3)
    ws.set("network", 'reference_bus = "1"')
    assert flows(ws.settled())["1-2-1"] == approx(112 / 3)


def test_a_mismatch_warns_or_blocks_and_the_invoice_names_its_days(start, net, cli):
    ws = start(pp.to_json(net), "ac", ending=".json")
    ws.set("settlement", f"start = {DAY}", f"end = {DAY}")
    solved(net, "ac")
    # By its results, line 2 carries 10 MW from bus 2 to bus 1.
    net.line = net.line.drop(2)
    deliver(ws, pp.to_json(net), ending=".json").settled()
    (message,) = ws.findings("snapshot_mismatch")
    assert message == examples("docs/snapshots.md", "text")[1].strip()
    assert any(
        f"{DAY}" in line and "snapshot_mismatch" in line for line in ws.invoice("2025-01").warnings
    )
    ws.set("quality", 'snapshot_mismatch = "block"')
    assert "does not balance" in why_blocked(ws)
    ws.set("quality", "snapshot_mismatch_mw = 11")
    assert "snapshot_mismatch" not in rules_found(ws.settled())


def test_the_losses_of_a_solved_snapshot_are_no_imbalance(start, net):
    net.line["r_ohm_per_km"] = 2.0
    text = solved(net, "ac")
    assert net.res_line.pl_mw.sum() > 0.07 * 90
    ws = deliver(start(text, "ac", ending=".json"), text, ending=".json").settled()
    assert ws.value("SELECT sum(loss_mwh) / 24 FROM losses") == approx(net.res_line.pl_mw.sum())


def test_equipment_that_is_not_modelled_is_refused_by_name(start, net, cli, tmp_path):
    ws = start(pp.to_json(net), ending=".json")
    pp.create_svc(net, 1, 1, -10, 1.0, 145)
    outcome = deliver(ws, pp.to_json(net), ending=".json").backfill()
    assert "svc_0" in outcome.intake.set_aside[0]
    ws.write("master.json", pp.to_json(net))
    assert "svc_0" in cli(None, "init", tmp_path / "other", "--network", ws / "master.json").err
    ws.deliver(steady(ext_grid_0=90, load_0=60, load_1=30))
    assert "svc_0" in why_blocked(ws)


def test_assets_go_before_the_network_file_s_own_lengths(start, net):
    ws = start(pp.to_json(net), ending=".json")
    rows = [
        row | {"length_km": km}
        for row, km in zip(read_csv(ws / "assets.csv"), (1, 2, 3), strict=True)
    ]
    ws.write("assets.csv", [list(rows[0]), *(list(row.values()) for row in rows)])
    ws.set("cost", 'model = "mw_km"', "rate = 1")
    deliver(ws, solved(net), ending=".json").settled()
    assert ws.value("SELECT sum(amount) / 24 FROM billed_charges") == 50 + 2 * 40 + 3 * 10


def test_flows_keep_the_master_data_s_direction(start, net):
    pp.create_transformer_from_parameters(
        net, 1, 2, 100, 115, 110, 0.2, 10, 30, 0.5, shift_degree=3
    )
    ws = start(solved(net, "ac"), "ac", ending=".json")
    expected = [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw]
    net.line.loc[0, ["from_bus", "to_bus"]] = 1, 0
    net.trafo.loc[0, ["hv_bus", "lv_bus", "vn_hv_kv", "vn_lv_kv", "shift_degree"]] = (
        2,
        1,
        110,
        115,
        -3,
    )
    found = flows(deliver(ws, solved(net, "ac"), ending=".json").settled())
    assert [mw for _, mw in sorted(found.items())] == approx(expected, abs=1e-4)
    ws.set("power_flow", 'model = "measured"')
    assert "line_0 the other way round" in why_blocked(ws)


def test_the_manual_shows_real_output_and_tags_that_work(start, cli):
    case = CASES / "seq_omitted_branch"
    ws = start(case / "am.raw")
    ws.deliver((case / "pm.raw").read_bytes(), "se_20250115_1200.raw")
    shown = examples("docs/snapshots.md", "text")[0].partition("\n")[2]
    assert shown in cli(ws, "check", ws / "inbox/se_20250115_1200.raw").out

    # Line 1-2 and the load move to a new bus 4, which leaves line 2-3 idle.
    text = (
        (case / "am.raw")
        .read_text()
        .replace("\n1,2,'1'", "\n1,4,'1'")
        .replace("\n2,'1'", "\n4,'1'")
    )
    ws.deliver(
        text.replace("0 / END OF BUS", "4,'B4',220.0,1\n0 / END OF BUS"), "se_20250115_1200.raw"
    )
    ws.write("tags.csv", *examples("docs/snapshots.md", "csv"))
    deliver(ws, case / "am.raw", ws / "inbox/se_20250115_1200.raw").settled()
    assert flows(ws, 12) == approx({"L-1-2-1": 60, "L-1-3-1": 30, "L-2-3-1": 0})


def test_a_half_open_line_that_a_table_closes_is_whole_again(start, net):
    pp.create_switch(net, 1, 0, "l", closed=False)
    ws = deliver(start(pp.to_json(net), ending=".json"), solved(net), ending=".json")
    ws.deliver("timestamp,line_0.in_service\n2025-01-15 06:00,1\n", "switching.csv")
    assert [flows(ws.settled(), hour)["line_0"] for hour in (5, 6)] == approx([0, 50])


def test_points_of_different_buses_cannot_be_added_up(start):
    ws = start(RING)
    ws.edit("points.csv", "load_3,3,load,load_3\n", "")
    rows = (f"load_{bus}.p_mw,load_2,p_mw,{bus}\n" for bus in (2, 3))
    ws.write("tags.csv", "tag,element_id,quantity,channel\n" + "".join(rows))
    assert "adds load_3 to a point that is at another bus" in why_blocked(
        deliver(ws, RING, ending=".m")
    )


def test_a_load_may_move_to_a_new_bus_number(start):
    ws = start(RING)
    ws.write(
        "tags.csv",
        "tag,element_id,quantity\nload_4.p_mw,load_2,p_mw\n1-4-1.in_service,1-2-1,in_service\n",
    )
    moved = matpower(
        [(1, 3, 0), (2, 1, 0), (3, 1, 30), (4, 1, 60)], GENERATOR, [(1, 4, 0.1), *LINES[1:]]
    )
    assert ring_flows(deliver(ws, moved, ending=".m").settled()) == [60, 30, 0]


def test_a_new_hvdc_link_needs_more_than_an_asset_row(start):
    ws = start(RING)
    append(ws, "assets.csv", "dc_1-2-1,grid,8760")
    deliver(ws, RING + "mpc.dcline = [1 2 1 10 10];\n", ending=".m")
    assert "must be in the network file" in why_blocked(ws)


def test_generators_of_one_bus_are_known_by_their_ratings(start):
    small, large = (3, 10, 1, 20, -20), (3, 20, 1, 40, -40)
    ws = start(matpower(BUSES, [(1, 60, 1), small, large], LINES))
    reordered, one_off = (
        [(1, mw, 1), *units] for mw, units in ((60, (large, small)), (70, (large,)))
    )
    deliver(
        ws, *(matpower(BUSES, units, LINES) for units in (reordered, one_off)), ending=".m"
    ).settled()
    found = [[megawatts(ws, hour)[f"gen_3_{n}"] for n in (1, 2)] for hour in (0, 12)]
    assert found == [[10, 20], [0, 20]]


def test_an_id_that_turns_with_its_branch_is_known(start):
    ws = deliver(start(RING), matpower(BUSES, GENERATOR, [(2, 1, 0.2), *LINES[1:]]), ending=".m")
    assert (ring_flows(ws.settled()), rules_found(ws)) == ([37.5, 52.5, -22.5], set())


def test_ids_that_have_shifted_by_a_row_are_in_doubt(start, net):
    ws = start(pp.to_json(net), ending=".json")
    net.load = net.load.drop(0).reset_index(drop=True)
    (message,) = deliver(ws, solved(net), ending=".json").settled().findings("moved_equipment")
    assert "has load_0 at another" in message


def test_means_over_a_switching_discredit_no_meter(start, net):
    net.line["r_ohm_per_km"] = 0.05
    before = solved(net, "ac")
    ws = start(before, "estimated", ending=".json")
    net.line.loc[2, "in_service"] = False
    ws.source("interval_minutes = 1400", pattern="*0040.json")
    ws.deliver(before, "se_20250115_0000.json")
    ws.deliver(solved(net, "ac"), "se_20250115_0040.json")
    assert ws.settled().findings("rejected_measurement") == []


def test_measured_flows_have_a_three_winding_transformer_s_losses(start):
    net = substation()
    ws = deliver(
        start(solved(net, "ac"), "measured", ending=".json"), pp.to_json(net), ending=".json"
    )
    ws.deliver(steady(**{f"{name}.p_from_mw": 0 for name in ("switch_0", "xward_0")}))
    query = "SELECT sum(p_from_mw + p_to_mw) / 24 FROM branch_flows WHERE branch_id LIKE 'trafo3w%'"
    assert ws.settled().value(query) == approx(net.res_trafo3w.pl_mw[0], abs=1e-6)


def test_a_transfer_between_busbars_is_no_move(start, net):
    other_bar = pp.create_bus(net, 110)
    pp.create_switch(net, 1, other_bar, "b")
    pp.create_load(net, other_bar, 1)
    ws = start(pp.to_json(net), ending=".json")
    net.load.loc[0, "bus"] = other_bar
    assert rules_found(deliver(ws, solved(net), ending=".json").settled()) == set()


def test_a_turned_branch_s_own_flows_count_at_the_right_ends(start):
    def with_flows(*lines):
        return matpower(
            BUSES,
            GENERATOR,
            [(*ends, 0.1, *[0] * 6, 1, 0, 0, mw, 0, -mw, 0) for *ends, mw in lines],
        )

    ws = start(RING, "measured")
    deliver(ws, with_flows((2, 1, -50), (1, 3, 40), (2, 3, -10)), ending=".m")
    assert ring_flows(ws.settled()) == [50, 40, -10]


@pytest.mark.parametrize(
    ("table", "column"),
    [("load", "p_mw"), ("ext_grid", "vm_pu"), ("bus", "in_service"), ("line", "max_i_ka")],
)
def test_a_pandapower_file_without_a_needed_column_is_refused(net, tmp_path, table, column):
    del net[table][column]
    pp.to_json(net, tmp_path / "grid.json")
    with pytest.raises(FileError, match=f"grid.json: its {table} table has no column {column}"):
        read_network(tmp_path / "grid.json", "grid.json")
