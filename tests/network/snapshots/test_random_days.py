"""Seeded days of snapshots that pandapower solved, with outages, bus splits, taps and limits."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pytest import approx

from tests.network.support import deliver, flows, rules_found
from tests.support import DAY

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
SNAPSHOTS = 8
METHODS = ["tracing", "marginal_participation", "hybrid", "equivalent_bilateral_exchange"]


def base_case():
    """IEEE 14 with tap changers on either side, a phase shifter, and narrow Mvar limits."""
    net = pandapower.networks.case14()
    net.trafo["tap_side"] = ["hv", "lv", "hv", "lv", "hv"]
    net.trafo[["tap_neutral", "tap_pos", "tap_step_percent"]] = 0.0, 0.0, 1.25
    net.trafo["tap_step_degree"] = [0, 0, 60, 0, 0]
    net.trafo["tap_changer_type"] = "Ratio"
    net.gen["max_q_mvar"], net.gen["slack_weight"] = [30.0, 25, 15, 20], [1.0, 0, 0, 0]
    pp.create_sgen(net, 9, 12, 1)
    pp.create_switches(net, net.line.to_bus, net.line.index, "l")
    return net


def split_a_bus(net, random):
    """Two of its lines go to a new bus, and sometimes its load."""
    bus = int(random.choice([1, 3, 4, 5]))
    new = pp.create_bus(net, net.bus.vn_kv[bus], index=int(random.integers(100, 999)))
    touching = net.line.index[(net.line.from_bus == bus) | (net.line.to_bus == bus)]
    for line in random.choice(touching, 2, replace=False):
        net.line.loc[line, "from_bus" if net.line.from_bus[line] == bus else "to_bus"] = new
        net.switch.loc[(net.switch.element == line) & (net.switch.bus == bus), "bus"] = new
    if random.random() < 0.5:
        net.load.loc[net.load.bus == bus, "bus"] = new


def changed_at_random(base, random):
    net = copy.deepcopy(base)
    net.load[["p_mw", "q_mvar"]] *= random.uniform(0.6, 1.1, (len(net.load), 1))
    net.trafo["tap_pos"] = random.integers(-3, 4, len(net.trafo)).astype(float)
    net.shunt["step"] = random.integers(0, 2)
    line, outage = int(random.choice(net.line.index)), random.integers(4)
    if outage == 0:
        net.line.loc[line, "in_service"] = False
    elif outage == 1:
        net.switch.loc[net.switch.element == line, "closed"] = False
    elif outage == 2:
        pp.toolbox.drop_lines(net, [line])
    if random.random() < 0.3:
        net.sgen = net.sgen.iloc[:0]
    if random.random() < 0.3:
        net.gen.loc[3, "in_service"] = False
    if random.random() < 0.7:
        split_a_bus(net, random)
    if random.random() < 0.5:
        numbers = random.permutation(len(net.bus)) + 2000
        pp.toolbox.reindex_buses(net, dict(zip(net.bus.index, numbers, strict=True)))
    return net


def solved_at_random(base, random, model):
    while True:
        net = changed_at_random(base, random)
        try:
            if model == "dc":
                pp.rundcpp(net)
            else:
                distributed = bool(random.integers(2))
                pp.runpp(net, numba=False, enforce_q_lims=True, distributed_slack=distributed)
        except pp.LoadflowNotConverged:
            continue
        return net


@pytest.mark.parametrize(("seed", "model"), [(1, "ac"), (2, "ac"), (3, "ac"), (4, "dc")])
def test_every_period_has_pandapower_s_flows_and_its_whole_cost(start, cli, seed, model):
    base, random = base_case(), np.random.default_rng(seed)
    nets = [solved_at_random(base, random, model) for _ in range(SNAPSHOTS)]
    ws = start(pp.to_json(base), model, ending=".json")
    ws.set("allocation", f"methods = {METHODS}", 'netting = "bus"')
    deliver(ws, *map(pp.to_json, nets), ending=".json").settled()

    for number, net in enumerate(nets):
        for column, of_transformer in (("p_from_mw", "p_hv_mw"), ("p_to_mw", "p_lv_mw")):
            found = flows(ws, number * 24 // SNAPSHOTS + 1, column)
            expected = dict.fromkeys(found, 0.0)
            expected |= net.res_line[column].fillna(0).add_prefix("line_").to_dict()
            expected |= net.res_trafo[of_transformer].fillna(0).add_prefix("trafo_").to_dict()
            assert found == approx(expected, abs=1e-3)
    if model == "ac":
        assert any((net.res_gen.vm_pu < net.gen.vm_pu - 0.005).any() for net in nets)
    sums = ws.sql("SELECT sum(amount) FROM charges GROUP BY method, period_start")
    assert sums == [(20,)] * 24 * len(METHODS)
    assert rules_found(ws) <= {"spike", "frozen"}
    assert cli(ws, "verify").code == 0
    # The parts of an explanation must add up to the stored charge, or it is refused.
    for method in METHODS[:2]:
        assert cli(ws, "explain", "--point", "load_2", "--date", DAY, "--method", method).code == 0
