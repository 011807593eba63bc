"""The made-up snapshots under `cases/`, through the whole pipeline.

Most are a ring of three equal lines with 90 MW in at bus 1, and 60 and 30 out at buses 2 and 3.
Their flows are worked out by hand; those in AC are pandapower's or the file's own.
"""

import pytest
from pytest import approx

from tests.network.support import CASES, deliver, flows, megawatts, rules_found, why_blocked

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
RING, WITHOUT_1_2 = [50, 40, -10], [0, 90, -60]
PSSE_LINES = ["L-1-2-1", "L-1-3-1", "L-2-3-1"]


@pytest.fixture
def day_of(start):
    """The first file is the master data's network and the morning's snapshot."""

    def day_of(case, *files, model="dc"):
        paths = [CASES / case / name for name in files]
        return deliver(start(paths[0], model), *paths)

    return day_of


def in_order(ws, hour=0):
    return [mw for _, mw in sorted(flows(ws, hour).items())]


@pytest.mark.parametrize("afternoon", ["pm.raw", "pm_status0.raw"])
def test_an_omitted_branch_is_out_of_service(day_of, afternoon):
    ws = day_of("seq_omitted_branch", "am.raw", afternoon).settled()
    assert (in_order(ws, 11), in_order(ws, 12)) == (approx(RING), approx(WITHOUT_1_2))
    assert rules_found(ws) == set()


def test_cgmes_buses_may_be_renamed_and_split(day_of, cli):
    files = ("master.zip", "renamed.zip", "split.zip", "renamed_split.zip")
    ws = day_of("seq_cgmes_new_node_ids", *files).settled()
    found = [in_order(ws, hour) for hour in (0, 6, 12, 18)]
    assert found == [approx(RING), approx(RING), approx(WITHOUT_1_2), approx(WITHOUT_1_2)]
    assert cli(ws, "verify").code == 0


def test_the_remaining_circuit_keeps_its_id(day_of):
    ws = day_of("seq_parallel_circuit", "am.m", "pm.m").settled()
    assert [flows(ws, 12)[name] for name in ("1-2-1", "1-2-2")] == approx([0, 25])


def test_generators_that_only_their_order_tells_apart_are_ambiguous(day_of):
    reason = why_blocked(day_of("seq_generator_order", "both.m", "first_off.m"))
    assert "se_20250115_1200.m" in reason and "gen_2_1, gen_2_2" in reason and "ambiguous" in reason


def test_a_load_of_nothing_is_no_gap(day_of):
    ws = day_of("seq_ucte_zero_load", "normal.uct", "zero.uct").settled()
    assert [megawatts(ws, hour)["FCCCCC21_load"] for hour in (11, 12)] == [20, 0]
    assert rules_found(ws) <= {"frozen"}


@pytest.mark.parametrize(
    ("case", "file", "model", "expected"),
    [
        (
            "psse35_switching_device",
            "net.raw",
            "dc",
            {"L-1-4-1": 50, "L-1-3-1": 40, "L-2-3-1": -10},
        ),
        ("psse_vsc_direction", "net.raw", "dc", {"L-1-2-1": 40, "L-1-3-1": 50}),
        ("psse_impedance_correction", "net.raw", "dc", {"T-1-2-1": 98.34}),
        ("psse_double_quoted_name", "net.raw", "dc", {"L-1-2-1": 80, "L-1-3-1": 10}),
        ("psse_double_quoted_name", "single_quotes.raw", "dc", {"L-1-2-1": 80, "L-1-3-1": 10}),
        ("ac_start_diverges", "net.m", "ac", {"1-2-1": 30.025}),
        ("balance_ignores_shunt_mw", "net.m", "dc", {"1-2-1": 53.333, "1-3-1": 46.667}),
    ],
)
def test_flows(day_of, case, file, model, expected):
    found = flows(day_of(case, file, model=model).settled())
    assert {name: found[name] for name in expected} == approx(expected, abs=0.011)


def test_the_solved_tap_wins(day_of):
    ws = day_of("cgmes_sv_tap", "net.zip", model="ac").settled()
    shifter = ws.value("SELECT branch_id FROM branches WHERE kind = 'transformer'")
    assert flows(ws)[shifter] == approx(78.98, abs=0.005)
    assert rules_found(ws) == set()


@pytest.mark.parametrize(
    ("case", "file", "model", "expected"),
    [
        ("psse_induction_machine", "net.raw", "dc", [4, 30, 60, 94]),
        ("psse_zip_load", "net.raw", "ac", [30, 58.26, 88.25]),
        ("pp_zip_load", "net.json", "ac", [7.378, 7.565]),
        ("two_slacks_unsolved", "net.json", "ac", [4.0, 36.2, 40]),
    ],
)
def test_megawatts(day_of, case, file, model, expected):
    found = megawatts(day_of(case, file, model=model).settled())
    assert sorted(found.values()) == approx(expected, rel=2e-3, abs=0.05 * ("slacks" in case))
