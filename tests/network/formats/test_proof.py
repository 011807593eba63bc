"""The proof of a solved file, on cases that pandapower solved and that are then spoilt."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.control.util.characteristic import Characteristic, SplineCharacteristic
from pytest import approx

from gridtoll.network.formats import read_network
from gridtoll.network.formats.digits import rounding_errors
from gridtoll.network.snapshots.record import Snapshot
from gridtoll.readings.checks.snapshots.proof import mismatch_finding
from gridtoll.schemas.settings import Rules
from tests.network.samples import substation

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def _ieee_30():
    net = pandapower.networks.case_ieee30()
    pp.runpp(net, numba=False)
    return net


@pytest.fixture
def net(_ieee_30):
    return copy.deepcopy(_ieee_30)


@pytest.fixture
def read(tmp_path):
    def read(net):
        pp.to_json(net, tmp_path / "net.json")
        return read_network(tmp_path / "net.json", "net.json")

    return read


def unbalanced(network):
    """By bus, the MW beyond rounding, where that is over 1."""
    return {
        " ".join(item.buses): item.mw
        for item in network.mismatches
        if abs(item.mw) - item.mw_by_rounding > 1 and not item.is_island
    }


def finding(network, model="ac"):
    settlement = {"timezone": "UTC", "period_minutes": 60, "currency": "EUR"}
    rules = Rules(settlement=settlement, power_flow={"model": model}, tariff={"tracing": 1})
    return mismatch_finding("net.json", Snapshot.of(network), rules)


def test_an_omitted_line_shows_at_its_ends_with_its_own_flow(net, read):
    assert read(net).is_solved and not finding(read(net))
    line, result = net.line.loc[4], net.res_line.loc[4]
    net.line = net.line.drop(4)
    expected = {str(line.from_bus): result.p_from_mw, str(line.to_bus): result.p_to_mw}
    assert unbalanced(read(net)) == approx(expected, abs=1e-4)


def test_an_omitted_capacitor_counts_only_in_ac(net, read):
    net.shunt = net.shunt.drop(0)
    assert "Mvar at bus 9" in finding(read(net)).message
    assert finding(read(net), "dc") is None


def test_many_small_mismatches_show_in_the_island_s_sum(net, read):
    for table in (net.load, net.res_load):
        table["p_mw"] += 0.5
    assert unbalanced(read(net)) == {}
    assert f"-{len(net.load) / 2:.2f} MW over the whole island" in finding(read(net)).message


@pytest.mark.parametrize("decimals", [(3, 2), (4, 3), (2, 1)])
def test_rounded_voltages_are_allowed_for(net, read, decimals):
    net.res_bus = net.res_bus.round(dict(zip(("vm_pu", "va_degree"), decimals, strict=True)))
    assert read(net).is_solved and not finding(read(net))


def test_a_very_short_line_hides_no_omission(net, read):
    beside = pp.create_bus(net, 132)
    pp.create_line_from_parameters(net, 6, beside, 1, 0, 0.002, 0, 1)
    extra = pp.create_load(net, beside, 5)
    pp.runpp(net, numba=False)
    net.res_bus = net.res_bus.round({"vm_pu": 4, "va_degree": 3})
    assert not finding(read(net))
    net.load = net.load.drop(extra)
    assert unbalanced(read(net)) == approx({f"{beside} 6": 5}, abs=0.2)


def test_a_dc_solution_is_proved_by_the_dc_equations(net, read):
    pp.rundcpp(net)
    assert not read(net).is_solved and not finding(read(net))
    flow = net.res_line.p_from_mw[0]
    net.line = net.line.drop(0)
    assert unbalanced(read(net)) == approx({"0": flow, "1": -flow})


def test_results_from_before_a_change_give_way_to_the_set_points(net, read):
    net.load.loc[3, "p_mw"] += 20
    network = read(net)
    assert network.readings["load_3", "p_mw"] == net.load.p_mw[3]
    assert (network.is_solved, network.balanced) == (False, ["ext_grid_0"])
    assert unbalanced(network) == approx({str(net.load.bus[3]): -20}, abs=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"trafo_model": "pi"}, {"calculate_voltage_angles": False}]
)
@pytest.mark.slow
def test_every_kind_of_element_proves(read, options):
    net = substation()
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_gen(net, 0, 0, 1.02, slack=True)
    pp.create_motor(net, 5, 1.5, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_asymmetric_load(net, 6, 0.1, 0.2, 0.3, 0.1)
    pp.create_xward(net, 2, 1, 0.5, 3, 4, 2, 40, 1.01, in_service=False)
    pp.create_switch(net, 3, 1, "t", closed=False)
    pp.set_user_pf_options(net, **options)
    pp.runpp(net, numba=False)
    assert max((abs(m.mw) + abs(m.mvar) for m in read(net).mismatches), default=0) < 1e-3
    assert read(net).is_solved


@pytest.mark.parametrize("curve", [Characteristic, SplineCharacteristic, "table"])
def test_an_impedance_follows_its_tap(net, read, curve):
    taps, percent = [-2, 0, 2], np.array([0.7, 1, 1.5]) * net.trafo.vk_percent[0]
    net.trafo.loc[0, ["tap_neutral", "tap_step_percent"]] = 0, 1.0
    if curve == "table":
        columns = {"id_characteristic": 0, "step": taps, "vk_percent": percent, "vkr_percent": 0.0}
        columns |= {"voltage_ratio": [0.98, 1, 1.03], "angle_deg": 0.0}
        net["trafo_characteristic_table"] = type(net.bus)(columns)
        net.trafo.loc[0, ["tap_dependency_table", "id_characteristic_table", "tap_pos"]] = (
            True,
            0,
            2,
        )
    else:
        net.trafo = net.trafo.drop(
            columns=["tap_dependency_table", "id_characteristic_table"], errors="ignore"
        )
        net.trafo["tap_dependent_impedance"] = net.trafo.index == 0
        net.trafo.loc[0, ["vk_percent_characteristic", "tap_pos"]] = (
            curve(net, taps, percent).index,
            1,
        )
    pp.runpp(net, numba=False)
    assert read(net).is_solved and read(net).mismatches == []


@pytest.mark.parametrize(
    ("values", "errors"),
    [
        ([1.0, 1.0125, 0.98, 0.9876, 1.0301], [5e-5] * 5),
        ([0.0, -1.23457, -12.3457, -123.457, 0.123457], [5e-7, 5e-6, 5e-5, 5e-4, 5e-7]),
        ([0.0, 1.0], [0, 0]),
    ],
    ids=["decimals", "significant digits", "set values"],
)
def test_digits(values, errors):
    assert rounding_errors(np.array(values))[1:] == approx(errors[1:], rel=1e-9)
