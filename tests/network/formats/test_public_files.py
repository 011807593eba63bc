"""Network files that other tools wrote, each as the master data's network and as a snapshot in AC."""

import pytest
from pytest import approx

from gridtoll.network.formats import read_network
from tests.network.support import deliver, flows

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CGMES = "CGMES_v2.4.15_{}GridTestConfiguration_{}.zip".format
BOUNDARIES = {
    CGMES("Micro", "BC_Assembled_v2"): CGMES("Micro", "BD_v2"),
    CGMES("Micro", "T2_Assembled_Complete_v2"): CGMES("Micro", "BD_v2"),
    CGMES("Mini", "BaseCase_v3"): CGMES("Mini", "Boundary_v3"),
    CGMES("Small", "HVDC_Complete_v3.0.0"): CGMES("Small", "Boundary_v3.0.0"),
}


@pytest.fixture
def day_of(reference, start):
    def day_of(name):
        source = reference / "formats/networks" / name
        boundary = source.with_name(BOUNDARIES[name]) if name in BOUNDARIES else None
        ws = deliver(start(source, "ac", boundary), source)
        return ws, ws.backfill(), read_network(source, name, boundary)

    return day_of


def imbalance_mw(ws):
    """How far the AC power flow's losses are from what the file's own injections leave for them."""
    metered = "SELECT sum(if(side = 'load', -1, 1) * energy_mwh) / 24 FROM charges WHERE method = 'tracing'"
    return ws.value(metered) - ws.value("SELECT sum(p_from_mw + p_to_mw) / 24 FROM branch_flows")


@pytest.mark.parametrize(
    "name",
    [
        "240busWECC_2018_PSS33.raw",
        CGMES("Micro", "BC_Assembled_v2"),
        CGMES("Mini", "BaseCase_v3"),
        "case145.m",
        "case_ACTIVSg500.m",
        "example_3.1.2.json",
    ],
)
def test_a_solved_file_settles_at_its_own_state(day_of, name):
    ws, outcome, network = day_of(name)
    assert (outcome.undone, ws.findings("snapshot_mismatch")) == ([], [])
    voltage_pu = {bus: v.magnitude / v.base for bus, v in network.voltages.items()}
    by_shunts = sum(
        row["shunt_mw"] * voltage_pu.get(row["bus_id"], 1) ** 2 for row in network.buses
    )
    # case145 has 76,000 MW of shunts, so its rounded voltages leave their sum a little open.
    assert imbalance_mw(ws) == approx(by_shunts, abs=0.1, rel=1e-5)
    own = {branch: mw for (branch, what), mw in network.readings.items() if what == "p_from_mw"}
    found = flows(ws)
    assert {branch: found[branch] for branch in own} == approx(own, abs=0.1)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        # The reactance of an HVDC link's transformer is 1.5% off the one that was solved.
        (CGMES("Micro", "T2_Assembled_Complete_v2"), "MW at bus 10dff29d"),
        # Two capacitors' stated Mvar do not hold their buses at the stated voltages.
        (CGMES("Small", "HVDC_Complete_v3.0.0"), "-53.40 Mvar at bus 048b86b5"),
        # It states a winding angle of 30°, and was solved with 5°.
        ("cgmes3_MicroGrid.zip", "at bus b10b171b"),
        # Its voltages are of another dispatch.
        ("RTS_30.raw", "at bus B213"),
        # Transformer 301-103 was solved with a shift of 30° that its record lacks.
        ("case16_all_components.raw", "at bus B301"),
        # Its loads are a little higher than those that were solved, at nearly every bus.
        ("case3012wp.m", "over the whole island"),
        # These have records that were added after solving, and no solution of their own.
        ("case14_zero_impedance_branch.raw", "at bus B110"),
        ("case25_v35_savnwb.raw", "at bus B222"),
    ],
)
def test_a_file_that_contradicts_itself_is_named_with_its_buses(day_of, name, place):
    ws, _, _ = day_of(name)
    (message,) = ws.findings("snapshot_mismatch")
    assert place in message
