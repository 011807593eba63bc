"""Power flows against pandapower's own, and the Python API that is built on them."""

import subprocess
import sys

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pytest import approx

import gridtoll
from gridtoll import api
from gridtoll.errors import BlockedError
from gridtoll.network.dc import dc_model
from tests.allocation import dense
from tests.allocation.networks import Net, line, point, random_net
from tests.network.samples import substation

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def flows_of(net, model):
    network = api._network(net, model, None)
    solution = api._solve(network, api._tables(network, 1.0, None), model, "reference")
    return pd.DataFrame(
        {"from": solution.state.s_from[0], "to": solution.state.s_to[0]}, solution.grid.branches.ids
    )


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("name", ["case118", "case1354pegase", "substation"])
@pytest.mark.slow
def test_flows_match_pandapower(name, model):
    net = substation() if name == "substation" else getattr(pandapower.networks, name)()
    ours = flows_of(net, model)
    pp.runpp(net, numba=False) if model == "ac" else pp.rundcpp(net)
    for table, suffix, end, side in (
        ("line", "", "from", "from"), ("line", "", "to", "to"), ("trafo", "", "from", "hv"),
        ("trafo3w", "_hv", "from", "hv"), ("trafo3w", "_lv", "to", "lv"), ("impedance", "", "to", "to"),
    ):  # fmt: skip
        results = net[f"res_{table}"].fillna(0)
        theirs = results[f"p_{side}_mw"] + (1j * results[f"q_{side}_mvar"] if model == "ac" else 0)
        found = ours.loc[[f"{table}_{i}{suffix}" for i in results.index], end]
        assert found.to_numpy() == approx(theirs.to_numpy(), abs=1e-4), table


@pytest.mark.parametrize("balance", ["generation", "load", "reference"])
def test_a_batch_in_ac_matches_pandapower_period_by_period(balance):
    random = np.random.default_rng(1)
    load = random.uniform(20, 260, (2, 12))
    lines = [line(name, r_pu=0.02, b_pu=0.03) for name in ("1-2", "2-3", "1-3", "3-4")]
    points = [
        point("G1", 1, *load.sum(axis=0) * 0.6, vm_pu=np.full(12, 1.03)),
        point("G2", 2, *load.sum(axis=0) * 0.4, vm_pu=np.where(np.arange(12) % 4, 1.02, 0)),
        point("L3", 3, *load[0], q_mvar=load[0] / 9),
        point("L4", 4, *load[1] * 0.99),
    ]
    solution = Net(lines, points, model="ac", balance=balance).solution()
    state, metered = solution.state, solution.dispatch.p_mw
    scale = state.p_mw / metered
    moved = {"generation": [0, 1], "load": [2, 3], "reference": [0]}[balance]
    assert np.delete(scale, moved, axis=1) == approx(1)
    assert scale[:, moved[0]] == approx(scale[:, moved[-1]])
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, 100, index=[1, 2, 3, 4])
    for a, b in ((1, 2), (1, 3), (2, 3), (3, 4)):
        pp.create_line_from_parameters(net, a, b, 1, 2, 10, 3e5 / (100 * np.pi), 1)
    pp.create_ext_grid(net, 1, 1.03)
    pp.create_gen(net, 2, 0, 1.02)
    pp.create_loads(net, [2, 3, 4], 0.0)
    for t in range(12):
        net.gen["in_service"] = bool(t % 4)
        net.load["p_mw"], net.load["q_mvar"] = -state.p_mw[t, 1:], [0, load[0, t] / 9, 0]
        pp.runpp(net, numba=False)
        assert state.s_from[t].real == approx(net.res_line.p_from_mw.to_numpy(), abs=1e-4)
        assert state.p_mw[t, 0] == approx(net.res_ext_grid.p_mw[0], abs=1e-4)


def test_a_period_that_does_not_converge_is_named():
    net = Net([line("1-2")], [point("G", 1, 50, 900, 60), point("L", 2, 50, 900, 60)], model="ac")
    with pytest.raises(BlockedError, match=r"does not converge at t1\."):
        net.solution()


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_couplers_carry_what_kirchhoff_leaves_them(model):
    couplers = [line(name, x_pu=0.0) for name in ("2-3-a", "2-3-b", "3-4")]
    net = Net(
        [line("1-2"), *couplers],
        [point("G", 1, 70), point("L2", 2, 10), point("L4", 4, 60)],
        model=model,
    )
    assert net.flows() == approx({"1-2": 70, "2-3-a": 30, "2-3-b": 30, "3-4": 60})


def test_sensitivities_of_couplers_are_the_limit_of_small_reactances():
    net = random_net(5, buses=12)

    def with_reactance(x_pu):
        branches = [
            row | {"x_pu": x_pu} if i in (0, 4, 5) else row for i, row in enumerate(net.branches)
        ]
        return net.but(branches=branches).solution().groups[0][0]

    exact, near = with_reactance(0.0), with_reactance(1e-8)
    found = dc_model(exact).sensitivities(
        np.arange(len(net.branches)), np.arange(len(exact.island))
    )
    assert approx(dense.sensitivities(near.grid, near), abs=1e-5) == found.T


def test_a_tap_change_takes_effect_in_its_period():
    net = Net(
        [line("1-2-a", tap=(1.0, 1.5)), line("1-2-b")],
        [point("G", 1, 100, 100), point("L", 2, 100, 100)],
    )
    assert [net.flows(t)["1-2-a"] for t in (0, 1)] == approx([50, 40])


@pytest.fixture
def ring():
    """The triangle of `support.triangle`, in pandapower."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    for a, b in ((0, 1), (0, 2), (1, 2)):
        pp.create_line_from_parameters(net, a, b, 10, 0, 0.4, 0, 1)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2], [60, 30])
    return net


COSTS = {"line_0": 1, "line_1": 2, "line_2": 3}


def test_allocate(ring):
    result = gridtoll.allocate(ring, COSTS).set_index("point_id")
    assert result.amount.to_dict() == approx({"ext_grid_0": 3, "load_0": 2.25, "load_1": 0.75})
    assert ring.res_bus.empty
    deals = pd.DataFrame(
        [{"transaction_id": "T", "source_point": "ext_grid_0", "sink_point": "load_0", "mw": 30}]
    )
    result = gridtoll.allocate(ring, 2.0, "mw_mile", transactions=deals)
    # T adds 20, 10 and 10 MW to the lines, and the pool alone loads them with 30, 30 and 0.
    assert result[result.transaction_id == "T"].amount.sum() == approx(6 * 40 / 100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"costs": {"line_0": 1}}, "'line_1' has no row in costs"),
        ({"costs": COSTS | {"line_9": 1}}, "'line_9' is unknown"),
        ({"costs": -1.0}, "cannot be -1"),
        ({"costs": 1.0, "method": "mva_mile"}, "needs transactions"),
        ({"costs": 1.0, "generator_share": 2}, "generator_share"),
        ({"costs": 1.0, "dispatch": {"load_7": 1}}, "is no point"),
    ],
)
def test_allocate_refuses(ring, arguments, message):
    with pytest.raises(gridtoll.GridtollError, match=message):
        gridtoll.allocate(ring, **arguments)


def test_factors(ring):
    factors = gridtoll.distribution_factors(ring)
    assert factors.a.loc["line_0"].tolist() == approx([0, -2 / 3, -1 / 3])
    assert (factors.d @ [90]).tolist() == approx([50, 40, -10])
    assert (factors.c @ [60, 30]).tolist() == approx([50, 40, -10])


def test_auction_clears_and_dispatches(ring):
    pp.create_sgens(ring, [1, 2], 0.0)
    offers = pd.DataFrame(
        {
            "point_id": ["ext_grid_0", "sgen_0", "sgen_1", "sgen_1"],
            "price": [10, 20, 20, 50],
            "mw": [30, 80, 40, 99],
        }
    )
    cleared = gridtoll.auction(offers, 90)
    assert cleared.accepted_mw.tolist() == [30, 40, 20, 0]
    assert set(cleared.clearing_price) == {20}
    assert set(gridtoll.auction(offers, 30).clearing_price) == {10}
    result = gridtoll.allocate(
        ring, COSTS, "postage_stamp", dispatch=cleared.groupby("point_id").accepted_mw.sum()
    )
    assert result.set_index("point_id").amount["sgen_0"] == approx(3 * 40 / 90)
    with pytest.raises(gridtoll.GridtollError, match="less than the demand"):
        gridtoll.auction(offers, 250)


@pytest.mark.slow
def test_the_api_does_not_import_prefect():
    code = "import sys, gridtoll; gridtoll.allocate; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
