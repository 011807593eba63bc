"""Which meters the estimator rejects, against a short dense estimator."""

import numpy as np
import pytest
from pytest import approx

from tests.allocation.networks import line
from tests.network.estimation.support import (
    FLOWS,
    blocked,
    estimated,
    flows,
    grid_of,
    meshed,
    rejected,
    ring_with_spur,
    sigma,
    storage,
    without,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def noisy(readings, seed):
    random = np.random.default_rng(seed)
    return {tag: value + random.normal(0, sigma(tag)) for tag, value in readings.items()}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_rejections_and_flows_are_those_of_the_dense_estimator(seed):
    net, random = meshed(seed, shortest=(0.02, 2e-4)[seed % 2]), np.random.default_rng(seed)
    readings = {
        tag: value
        for tag, value in noisy(net.readings("vm_pu", *FLOWS), seed).items()
        if tag.startswith("S") or random.random() < 0.4
    }
    for tag in random.choice(list(readings), 3, replace=False):
        readings[tag] += sigma(tag) * random.uniform(8, 40)
    expected, dropped = net.without_bad_data(readings)
    state = estimated(net.grid, readings)
    assert dropped and rejected(state) == dropped
    assert flows(net.grid, state) == approx(expected, abs=1e-3)


def test_the_limit_applies_to_the_normalised_residual_and_not_the_raw_one():
    net = meshed(1)
    readings = net.readings("vm_pu")
    readings["S5.p_mw"] += 10
    voltage, normalised = net.fit(readings)
    worst = max(normalised, key=normalised.get)
    assert abs(readings[worst] - net.values(voltage)[worst]) < normalised[worst] / 2
    below, above = (normalised[worst] * factor for factor in (0.9999, 1.0001))
    assert rejected(estimated(net.grid, readings, max_residual=below)) == [worst]
    assert rejected(estimated(net.grid, readings, max_residual=above)) == []


def test_a_critical_measurement_is_never_rejected():
    net = ring_with_spur()
    readings = without(net.readings("S1.vm_pu", *FLOWS), "5-6.", "S5.q_mvar", "S6.q_mvar", "4-5.")
    readings |= {"S5.vm_pu": abs(net.true[4]), "S6.vm_pu": abs(net.true[5]) + 0.05}
    readings = without(readings, "S4.q_mvar") | {"1-2.p_to_mw": readings["1-2.p_to_mw"] + 30}
    expected, dropped = net.without_bad_data(readings)
    state = estimated(net.grid, readings)
    assert rejected(state) == dropped == ["1-2.p_to_mw"]
    assert flows(net.grid, state) == approx(expected, abs=1e-3)


def test_the_only_voltage_meter_is_believed_however_low_the_limit():
    grid = grid_of([line("1-2")], [storage("S1", 1), storage("S2", 2)])
    readings = {"S1.p_mw": 50, "S2.p_mw": -50, "S2.q_mvar": 0, "S1.vm_pu": 1.3}
    state = estimated(grid, readings | {"1-2.p_from_mw": 80}, max_residual=1e-3)
    assert rejected(state) == ["1-2.p_from_mw"]
    assert flows(grid, state) == approx({"1-2": 50})


def test_a_bus_without_points_is_never_blamed():
    """The meters say that bus 2 swallows 30 MW, and each is confirmed by a second one."""
    grid = grid_of([line("1-2"), line("2-3")], [storage("S1", 1), storage("S3", 3)])
    readings = {"S1.p_mw": 80, "1-2.p_from_mw": 80, "S1.vm_pu": 1, "S3.q_mvar": 0}
    readings |= {"S3.p_mw": -50, "2-3.p_from_mw": 50, "2-3.p_to_mw": -50}
    state = estimated(grid, readings)
    assert sorted(rejected(state)) == ["1-2.p_from_mw", "S1.p_mw"]
    assert flows(grid, state) == approx({"1-2": 50, "2-3": 50})


def test_a_rejected_injection_is_replaced_in_its_own_period_only():
    net = meshed(2)
    good = net.readings("vm_pu", *FLOWS)
    state = estimated(net.grid, good, good | {"S5.p_mw": 0.0}, good)
    (finding,) = state.findings
    assert (finding.rule, finding.element_id) == ("rejected_measurement", "S5")
    assert finding.message.startswith("The estimator rejected S5.p_mw at t1: it contradicts")
    point = net.grid.points.position["S5"]
    assert np.argwhere(state.rejected).tolist() == [[1, point]]
    assert state.p_mw[:, point] == approx([good["S5.p_mw"]] * 3)


def test_a_bus_voltage_is_named_by_its_bus():
    net = meshed(3)
    readings = net.readings("vm_pu", *FLOWS) | {"7.voltage_pu": 1.2}
    assert rejected(estimated(net.grid, readings)) == ["7.voltage_pu"]


def test_too_many_rejections_block():
    net = meshed(4)
    readings = net.readings("vm_pu", *FLOWS)
    readings["S2.p_mw"] += 90
    readings["S10.q_mvar"] += 40
    assert rejected(estimated(net.grid, readings, max_rejected=2)) == ["S2.p_mw", "S10.q_mvar"]
    finding = blocked(net.grid, readings, max_rejected=1)
    assert finding.rule == "estimation"
    assert "more than 1 measurements contradict the rest (S2.p_mw, S10.q_mvar)" in finding.message


def test_readings_in_the_wrong_unit_block():
    net = meshed(5)
    in_kw = {tag: 1000 * value for tag, value in net.readings().items()}
    assert blocked(net.grid, in_kw | {"S1.vm_pu": 1.0}).rule == "estimation"
