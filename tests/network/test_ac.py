"""Reactive limits, and AC power flows that a flat start does not solve."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pytest import approx

from gridtoll.network.ac import solve_ac
from tests.allocation.networks import Net, line, point
from tests.network.support import CASES, deliver, flows
from tests.support import read_csv, steady

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def line_flows(ws):
    return approx([flows(ws)[f"line_{i}"] for i in range(15)], abs=1e-4)


def by_pandapower(net, **options):
    pp.runpp(net, numba=False, **options)
    return net.res_line.p_from_mw.tolist()


@pytest.fixture
def limited():
    """IEEE 14, with one generator beyond each of its limits, and one beyond once those give way."""
    net = pandapower.networks.case14()
    net.gen[["min_q_mvar", "max_q_mvar"]] = [[-40, 20], [0, 27], [25, 30], [-6, 24]]
    return net


def test_set_points_give_way_to_the_limits_only_on_request(start, limited):
    unsolved = pp.to_json(limited)
    ws = deliver(start(unsolved, "ac", ending=".json"), unsolved, ending=".json")
    ws.set("quality", "max_imbalance_pct = 10")
    free, held = by_pandapower(limited), by_pandapower(limited, enforce_q_lims=True)
    assert limited.res_gen.q_mvar[:3].tolist() == approx([20, 27, 25])
    assert line_flows(ws.settled()) == free
    ws.set("power_flow", "reactive_limits = true")
    assert line_flows(ws.settled()) == held


def test_solved_voltages_are_not_held_to_limits(start, limited):
    free = by_pandapower(limited)
    ws = deliver(
        start(pp.to_json(limited), "ac", ending=".json"), pp.to_json(limited), ending=".json"
    )
    ws.set("power_flow", "reactive_limits = true")
    assert line_flows(ws.settled()) == free


def test_limits_for_tables_come_from_the_points_and_else_from_the_network_file(start, limited):
    ws = start(pp.to_json(limited), "ac", ending=".json")
    ws.set("power_flow", "reactive_limits = true")
    rows = [
        row | {"q_max_mvar": 35 if row["point_id"] == "gen_0" else ""}
        for row in read_csv(ws / "points.csv")
    ]
    ws.write("points.csv", [list(rows[0]), *(list(row.values()) for row in rows)])
    limited.gen.loc[0, "max_q_mvar"] = 35
    held = by_pandapower(limited, enforce_q_lims=True)
    readings = {"ext_grid_0": limited.res_ext_grid.p_mw[0], "ext_grid_0.vm_pu": 1.06}
    for table, columns in (("gen", ("p_mw", "vm_pu")), ("load", ("p_mw", "q_mvar"))):
        readings |= {
            f"{table}_{i}.{c}": value for c in columns for i, value in limited[table][c].items()
        }
    ws.deliver(steady(**readings))
    ws.set("quality", "max_imbalance_pct = 10")
    assert line_flows(ws.settled()) == held


def test_a_short_transformer_is_solved_without_the_file_s_voltages(start):
    ws = start(CASES / "ac_start_diverges/net.m", "ac")
    ws.deliver(steady(**{"gen_1_1": 30, "gen_1_1.vm_pu": 1, "load_4": 30, "load_4.q_mvar": 5}))
    assert flows(ws.settled())["1-2-1"] == approx(30.025, abs=5e-4)


def test_a_root_beyond_the_stability_limit_is_not_taken():
    """P = sin δ ÷ x is 50 MW at 30° and at 150°. At 30° each end gives (1 − cos δ) ÷ x Mvar."""
    held = {"vm_pu": (1.0,)}
    points = [point("G1", 1, 50, **held), point("S2", 2, -50, **held)]
    solution = Net([line("1-2", x_pu=1.0)], points, model="ac").solution()
    start = np.exp(1j * np.radians([[0, -149]]))
    state = solve_ac(solution.groups[0][0], solution.dispatch, "generation", start)
    assert state.s_from[0, 0] == approx(50 + 100j * (1 - np.cos(np.pi / 6)))
