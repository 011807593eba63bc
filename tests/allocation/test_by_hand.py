"""Awkward networks, with values worked out by hand."""

from math import degrees

import numpy as np
import pytest
from pytest import approx

from gridtoll.allocation.case import cut_transactions
from tests.allocation.networks import DC_METHODS, Net, deal, line, point

RING = [line("1-2", 1), line("1-3", 2), line("2-3", 3)]
TRIANGLE = Net(RING, [point("G", 1, 90), point("LA", 2, 60), point("LB", 3, 30)])

# The shift drives 0.3 rad ÷ 0.3 p.u. = 100 MW round the ring, on top of a third of the 30 MW
# that go from bus 1 to bus 2 and of the 30 MW from bus 3 to bus 2.
SHIFTED = Net(
    [line("1-2", 12, shift_deg=-degrees(0.3)), line("2-3", 12), line("3-1", 12)],
    [point("G1", 1, 30), point("G3", 3, 30), point("L2", 2, 60)],
)
IDLE = Net(
    [line("1-2", 6), line("2-3", 4)], [point("G", 1, 40), point("L1", 1, 10), point("L2", 2, 30)]
)
BOTH_ENDS = Net(
    [
        line("1-2", 4, p_from_mw=(1,), p_to_mw=(1,)),
        line("1-3", 2, p_from_mw=(30,)),
        line("2-4", 6, p_from_mw=(10,)),
    ],
    [point("G1", 1, 31), point("G2", 2, 11), point("L3", 3, 30), point("L4", 4, 10)],
    model="measured",
)
PARALLEL = Net([line("1-2", 2), line("2-1", 6, x_pu=0.3)], [point("G", 1, 80), point("L", 2, 80)])
NEGATIVE_LOAD = Net(
    [line("1-2", 4), line("2-3", 8)], [point("G", 1, 30), point("L2", 2, -10), point("L3", 3, 40)]
)
BATTERY = Net(
    [line("1-2", 4), line("2-3", 8)],
    [point("G", 1, 30, 50), point("S", 2, 10, -10), point("L", 3, 40, 40)],
)
OVERLOADED = Net(
    [line("1-2", 10, capacity_mw=50), line("2-3", 8, capacity_mw=80)],
    [point("G", 1, 100), point("L2", 2, 80), point("L3", 3, 20)],
)
ISLANDS = Net(
    [line("1-2", 2), line("3-4", 10)],
    [point("G1", 1, 52), point("L2", 2, 50), point("G3", 3, 9), point("L4", 4, 10)],
)
ONE_BUS = Net(
    [line("1-2", 2), line("2-3", 6, in_service=False)],
    [point("G1", 1, 30), point("L2", 2, 30), point("G3", 3, 10), point("L3", 3, 10)],
)
NO_LOAD = Net(RING, [point("G", 1, 90, 0), point("LA", 2, 60, 0), point("LB", 3, 30, 0)])
UNFED_LOOP = Net(
    [*SHIFTED.branches, line("4-5", 2)], [point("G", 4, 10), point("G0", 1, 0), point("L", 5, 10)]
)
AWKWARD = [
    SHIFTED,
    IDLE,
    BOTH_ENDS,
    PARALLEL,
    NEGATIVE_LOAD,
    BATTERY,
    OVERLOADED,
    ISLANDS,
    ONE_BUS,
    NO_LOAD,
    UNFED_LOOP,
]


@pytest.mark.parametrize("method", DC_METHODS)
def test_no_awkward_network_yields_nan_or_loses_money(method):
    for net in AWKWARD:
        ends = net.points[0]["point_id"], net.points[-1]["point_id"]
        with_deal = net.but(transactions=[deal("T", *ends, 5, path=net.branches[0]["branch_id"])])
        for counterflow in ("ignore", "credit", "absolute"):
            result = with_deal.allocate(method, counterflow=counterflow)
            assert np.isfinite(result.amount).all()
            assert result.amount.sum(axis=1) + result.unrecovered == approx(
                result.case.cost.sum(axis=1)
            )


def test_loop_driven_by_a_phase_shifter():
    assert SHIFTED.flows() == approx({"1-2": 130, "2-3": 70, "3-1": 100})
    # With G1's share s at buses 1 and 2: 130 s = 30 + 100 × 0.7 s, so s = ½, and 0.35 at bus 3.
    assert SHIFTED.allocate("tracing").points() == approx(
        {"G1": 6 * 1.35, "G3": 6 * 1.65, "L2": 18}
    )


def test_circulation_that_nothing_feeds_has_no_users():
    result = UNFED_LOOP.allocate("tracing")
    assert UNFED_LOOP.flows()["1-2"] == approx(100)
    assert result.points("usage") == approx({"G": 1, "G0": 0, "L": 1})
    assert result.points("residual") == approx({"G": 18, "G0": 0, "L": 18})
    assert UNFED_LOOP.but(points=UNFED_LOOP.points[::2]).flows()["1-2"] == 0


def test_circulation_that_only_loses_power_is_used_by_its_source():
    ring = [
        line(name, 2, p_from_mw=(mw,), p_to_mw=(1 - mw,))
        for name, mw in (("1-2", 50), ("2-3", 49), ("3-1", 48))
    ]
    result = Net(ring, [point("G", 1, 3)], model="measured").allocate("tracing", generator_share=1)
    assert result.points("usage") == approx({"G": 6})


def test_idle_branch():
    result = IDLE.allocate("tracing")
    assert result.points("usage") == approx({"G": 3, "L1": 0, "L2": 3})
    assert result.points("residual") == approx({"G": 2, "L1": 0.5, "L2": 1.5})
    assert IDLE.allocate("tracing", residual="unrecovered").unrecovered == approx([4])


def test_branch_fed_from_both_ends():
    result = BOTH_ENDS.allocate("tracing")
    assert result.points("usage") == approx({"G1": 1, "G2": 3, "L3": 1, "L4": 3})
    assert result.points("residual") == approx(
        {"G1": 2 * 31 / 42, "G2": 2 * 11 / 42, "L3": 1.5, "L4": 0.5}
    )


@pytest.mark.parametrize(
    "method", ["tracing", "hybrid", "distribution_factors", "equivalent_bilateral_exchange"]
)
def test_parallel_circuits_drawn_in_opposite_directions(method):
    assert PARALLEL.flows() == approx({"1-2": 60, "2-1": -20})
    assert PARALLEL.allocate(method).points("usage") == approx({"G": 4, "L": 4})


def test_negative_load_is_a_generator():
    result = NEGATIVE_LOAD.allocate("tracing")
    assert result.points() == approx({"G": 2 + 3, "L2": 1, "L3": 6})
    assert result.case.on_load_side.tolist() == [[False, False, True]]


def test_battery_changes_side():
    result = BATTERY.allocate("tracing")
    assert result.points(period=0) == approx({"G": 5, "S": 1, "L": 6})
    assert result.points(period=1) == approx({"G": 6, "S": 0.4, "L": 1.6 + 4})


def test_overloaded_branch_recovers_no_more_than_its_cost():
    # 1-2 is at 200% and counts as 10; 2-3 is at 25% and counts as 2.
    result = OVERLOADED.allocate("tracing", recover="used")
    assert result.points("usage") == approx({"G": 6, "L2": 4, "L3": 1 + 1})
    assert result.points("residual") == approx({"G": 3, "L2": 2.4, "L3": 0.6})


def test_two_islands_balance_apart():
    assert ISLANDS.flows() == approx({"1-2": 50, "3-4": 10})
    assert ISLANDS.but(balance="load").flows() == approx({"1-2": 52, "3-4": 9})
    assert ISLANDS.allocate("hybrid").points() == approx({"G1": 1, "L2": 1, "G3": 5, "L4": 5})
    assert ISLANDS.allocate("postage_stamp").points() == approx(
        {"G1": 5, "L2": 5, "G3": 1, "L4": 1}
    )


def test_one_bus_island_pays_only_the_residual():
    assert ONE_BUS.allocate("distribution_factors").points() == approx(
        {"G1": 3.25, "L2": 3.25, "G3": 0.75, "L3": 0.75}
    )


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_period_without_load_is_unrecovered(model):
    result = NO_LOAD.but(model=model).allocate("tracing")
    assert result.unrecovered == approx([0, 6])
    assert result.points(period=1) == {"G": 0, "LA": 0, "LB": 0}


def test_forty_sixty_example_of_the_wheeling_paper():
    net = Net(
        [line("1-3"), line("2-3"), line("3-4", 70), line("3-5", 30)],
        [point("G1", 1, 40), point("G2", 2, 60), point("L4", 4, 70), point("L5", 5, 30)],
    )
    trace = net.case().trace("generation")
    assert trace.gather(np.array([[1.0, 0, 0, 0]]))[0, 2:] * [70, 30] == approx([28, 12])
    assert trace.gather(np.array([[0, 1.0, 0, 0]]))[0, 2:] * [70, 30] == approx([42, 18])


def test_counterflow_rules():
    # Load at bus 2 moves 1-2, 1-3 and 3-2 by ⅔, ⅓ and ⅓; load at bus 3 by ⅓, ⅔ and −⅓.
    # So the first two go 4:1 and 1:1, and on the third the usages are 20 and −10.
    for rule, part in (("ignore", 1), ("credit", 2), ("absolute", 2 / 3)):
        result = TRIANGLE.allocate("marginal_participation", counterflow=rule, generator_share=0)
        assert result.points() == approx({"G": 0, "LA": 1.8 + 3 * part, "LB": 1.2 + 3 * (1 - part)})


def test_netting_keeps_a_bus_s_surplus():
    assert IDLE.allocate("postage_stamp", netting="bus").points() == approx(
        {"G": 5, "L1": 0, "L2": 5}
    )


def test_fixed_peak():
    for peak, recovered in ((180, 0.5), (45, 1)):
        result = TRIANGLE.allocate("postage_stamp", peak_mw=peak, residual="unrecovered")
        assert result.points() == approx({"G": 3 * recovered, "LA": 2 * recovered, "LB": recovered})


def test_schedules_above_the_meter_are_cut():
    net = TRIANGLE.but(transactions=[deal("T1", "G", "LB", 40), deal("T2", "G", "LB", 20)])
    result = net.allocate("postage_stamp")
    assert result.case.delivered[0] == approx([20, 10])
    assert result.transactions() == approx({None: 4, "T1": 4 / 3, "T2": 2 / 3})
    case = result.case
    cuts = cut_transactions(case.grid, case.solution.dispatch, case.delivered)
    assert [finding.element_id for finding in cuts] == ["T1", "T2"]


def test_contract_path_figures_of_the_paper():
    net = Net(
        [line("1-2", 400, capacity_mw=25), line("1-3", 700, capacity_mw=24)],
        [point("G", 1, 100), point("L2", 2, 50), point("L3", 3, 50)],
        [deal("T1", "G", "L2", 5), deal("T2", "G", "L3", 15)],
    )
    whole = net.allocate("contract_path", contract_path_cost="network")
    assert whole.transactions() == approx({"T1": 220, "T2": 687.5, None: 192.5})
    assert net.allocate("contract_path").transactions() == approx(
        {"T1": 80, "T2": 437.5, None: 582.5}
    )


def test_contract_path_is_the_shortest_and_is_scaled_down():
    branches = [line("1-2", 1, length_km=9), line("1-3", 2, capacity_mw=10), line("2-3", 3)]
    net = TRIANGLE.but(
        branches=branches, transactions=[deal("T1", "G", "LA", 20), deal("T2", "G", "LA", 5)]
    )
    # By way of bus 3 they ask for 5 and 2.5, of a whole cost of 6.
    assert net.allocate("contract_path").transactions() == approx({"T1": 4, "T2": 2, None: 0})
