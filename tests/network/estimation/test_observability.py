"""The buses that too few meters leave unobservable."""

import pytest

from tests.allocation.networks import line
from tests.network.estimation.support import (
    FLOWS,
    Dense,
    blocked,
    estimated,
    grid_of,
    ring_with_spur,
    storage,
    without,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def test_unobservable_buses_are_named():
    """The ring has meters to spare. Bus 6 alone has one equation for its two unknowns."""
    lossless = Dense([line(row["branch_id"]) for row in ring_with_spur().branches])
    readings = without(lossless.readings("S1.vm_pu", *FLOWS), "5-6.", "S5.q_mvar", "S6.q_mvar")
    finding = blocked(lossless.grid, readings)
    assert finding.rule == "unobservable"
    assert finding.message.startswith("At t0 the network is unobservable at bus 6. Supply more")
    assert (
        estimated(lossless.grid, readings | {"6.voltage_pu": abs(lossless.true[5])}).findings == []
    )


@pytest.mark.parametrize(
    ("absent", "buses"), [("S1.vm_pu", "1, 2, 3, 4, 5 and 1 more."), ("q_mvar", "2, 3, 4, 5, 6.")]
)
def test_magnitudes_need_their_own_meters(absent, buses):
    net = ring_with_spur()
    readings = net.readings("S1.vm_pu", "p_from_mw", "p_to_mw")
    kept = {tag: value for tag, value in readings.items() if not tag.endswith(absent)}
    assert f"unobservable at bus {buses}" in blocked(net.grid, kept).message


def test_an_island_without_a_voltage_meter_is_named_alone():
    branches = [line("1-2"), line("x-y")]
    grid = grid_of(branches, [storage(f"S{bus}", bus) for bus in "12xy"])
    readings = {"S1.p_mw": 9, "S2.p_mw": -9, "Sx.p_mw": 9, "Sy.p_mw": -9}
    readings |= {"S1.vm_pu": 1, "S2.vm_pu": 1, "S1.q_mvar": 0, "S2.q_mvar": 0}
    readings |= {"1-2.p_from_mw": 9, "1-2.q_from_mvar": 0, "x-y.p_to_mw": -9, "x-y.q_to_mvar": 0}
    assert "unobservable at bus x, y." in blocked(grid, readings).message
