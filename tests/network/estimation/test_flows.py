"""The estimator's flows against known voltages, hand calculations and pandapower's estimator."""

import numpy as np
import pandapower as pp
import pandapower.estimation
import pandapower.networks
import pytest
from pytest import approx

from gridtoll.network.formats import read_network
from tests.allocation.networks import line
from tests.network.estimation.support import (
    FLOWS,
    estimated,
    flows,
    grid_of,
    meshed,
    rejected,
    sigma,
    storage,
    without,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.mark.parametrize("shortest", [0.02, 1e-4, 1e-7])
@pytest.mark.parametrize("meters", [("S1.vm_pu",), ("vm_pu", *FLOWS)], ids=["few", "all"])
def test_exact_readings_give_the_true_flows(meters, shortest):
    net = meshed(0, shortest=shortest)
    state = estimated(net.grid, net.readings(*meters))
    assert flows(net.grid, state) == approx(net.flows(), abs=1e-5)
    assert state.findings == []


def test_islands_with_a_link_an_open_line_and_a_dead_part():
    west, east = meshed(6, "w"), meshed(7, "e")
    between = [line("w2-e3", kind="hvdc"), line("w9-e9", in_service=False), line("x-y")]
    points = [*west.points, *east.points, storage("Sy", "y"), storage("Sz", "z")]
    grid = grid_of(west.branches + east.branches + between, points)
    readings = west.readings("vm_pu", *FLOWS) | east.readings("vm_pu", *FLOWS)
    readings |= {"w2-e3.p_from_mw": 40, "w2-e3.p_to_mw": -39, "w9-e9.p_from_mw": 77}
    readings |= {"Sy.p_mw": -5, "x-y.p_from_mw": 5, "Sz.p_mw": 0}
    readings["Sw2.p_mw"] += 40
    readings["Se3.p_mw"] -= 39
    state = estimated(grid, readings | {"Se5.p_mw": readings["Se5.p_mw"] + 50})
    assert rejected(state) == ["Se5.p_mw"]
    expected = west.flows() | east.flows() | {"w9-e9": 0, "x-y": 0}
    assert without(flows(grid, state), "w2-e3") == approx(expected, abs=1e-5)
    mw = [0 if name == "Sy" else readings[f"{name}.p_mw"] for name in grid.points.ids]
    assert state.p_mw[0] == approx(mw, abs=1e-5)


def test_a_coupler_joins_its_buses_meters_and_carries_their_difference():
    net = meshed(8)
    grid = grid_of([*net.branches, line("2-2b", x_pu=0)], [*net.points, storage("T", "2b")])
    readings = net.readings("vm_pu", *FLOWS) | {"T.p_mw": -25, "T.q_mvar": 0}
    readings["S2.p_mw"] += 25
    assert flows(grid, estimated(grid, readings)) == approx(net.flows() | {"2-2b": 25}, abs=1e-5)
    assert rejected(estimated(grid, readings | {"T.q_mvar": 60})) == ["S2.q_mvar + T.q_mvar"]


def test_a_single_live_bus():
    grid = grid_of([line("1-2", in_service=False)], [storage("S1", 1), storage("T1", 1)])
    readings = {"S1.p_mw": 10.5, "T1.p_mw": -9.5, "S1.vm_pu": 1}
    assert estimated(grid, readings).p_mw[0] == approx([9.975, -9.975])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_pandapower_estimates_the_same_flows(tmp_path):
    net = pandapower.networks.case30()
    pp.runpp(net, numba=False)
    pp.to_json(net, tmp_path / "net.json")
    network, random = read_network(tmp_path / "net.json", "net.json"), np.random.default_rng(30)
    points = [storage(f"S{bus}", bus) for bus in net.bus.index]
    grid, readings = grid_of(network.branches, points, network.buses, network.references), {}
    # pandapower's results count a shunt's Mvar as load, and its measurements do not.
    net.res_bus.loc[net.shunt.bus, "q_mvar"] -= net.res_shunt.q_mvar.to_numpy()
    for table, column, tag, sign, side in (
        ("bus", "p_mw", "S{}.p_mw", -1, None),
        ("bus", "q_mvar", "S{}.q_mvar", -1, None),
        ("bus", "vm_pu", "S{}.vm_pu", 1, None),
        ("line", "p_from_mw", "line_{}.p_from_mw", 1, "from"),
        ("line", "q_to_mvar", "line_{}.q_to_mvar", 1, "to"),
    ):
        for index, true in net[f"res_{table}"][column].items():
            value = true + random.normal(0, sigma(tag))
            readings[tag.format(index)] = sign * value
            pp.create_measurement(net, column[0], table, value, sigma(tag), index, side=side)
    assert pandapower.estimation.estimate(net, tolerance=1e-9, zero_injection=None)["success"]
    expected = {f"line_{i}": mw for i, mw in net.res_line_est.p_from_mw.items()}
    assert flows(grid, estimated(grid, readings)) == approx(expected, abs=1e-4)
