"""UCTE-DEF files against hand calculations and pypowsybl's load flow."""

from math import atan, degrees, hypot

import pypowsybl
import pytest
from pytest import approx

from tests.network.as_read import ac_flows, read, row_of
from tests.network.support import CASES

A, B, C, X = "FAAAAA21", "FBBBBB21", "FCCCCC21", "XXXXXX21"


def node(code, load_mw=0.0, generation_mw=0.0, kind=0):
    kv = "220.00" if kind else ""
    powers = "".join(f" {mw:7.2f}" for mw in (load_mw, 0, -generation_mw, 0))
    return f"{code} {'NODE':12} 0 {kind} {kv:6}{powers}"


def line(one, other, x_ohm=48.4, status=0, microsiemens=0.0):
    return f"{one} {other} 1 {status}  0.000 {x_ohm:6.2f} {microsiemens:8.3f}   1000"


@pytest.fixture
def made(tmp_path):
    """Reads a file with the slack at A, a load of 60 MW at B, and a line between them."""

    def made(nodes=(), lines=(), more=""):
        nodes = [node(A, generation_mw=60, kind=3), node(B, 60), *nodes]
        zones = {"FR": "F", "BE": "B", "XX": "X"}
        text = ["##C 2007.05.01", "##N"]
        for zone, letter in zones.items():
            text += [f"##Z{zone}", *(record for record in nodes if record.startswith(letter))]
        (tmp_path / "net.uct").write_text("\n".join([*text, "##L", line(A, B), *lines, more]))
        return read(tmp_path / "net.uct")

    return made


def test_a_load_of_zero_is_implied():
    normal, zero = (read(CASES / f"seq_ucte_zero_load/{name}.uct") for name in ("normal", "zero"))
    assert normal.readings[f"{C}_load", "p_mw"] == 20 and f"{C}_load" not in normal.implied
    assert zero.implied == {f"{A}_load", f"{C}_load", f"{B}_generator", f"{C}_generator"}
    assert zero.inventory == {"bus": 3, "line": 3, "generator": 1, "load": 1}
    assert (zero.notes, zero.unmodelled) == ([], [])


def test_only_the_slack_node_s_generation_is_the_slack(made):
    network = made([node("FAAAAA22", generation_mw=5, kind=2)], [line(A, "FAAAAA22", 0, status=2)])
    assert (network.slack, network.references) == ([f"{A}_generator"], [A])


@pytest.mark.parametrize(("status", "mw"), [(2, 30), (7, 0)])
def test_a_busbar_coupler(made, status, mw):
    other = "FBBBBB22"
    network = made([node(other)], [line(A, other), line(other, B, 0, status)])
    assert network.switches == {f"{other}_{B}_1"}
    assert ac_flows(network)[f"{other}_{B}_1"] == approx(mw, abs=1e-4)


def test_an_x_node_s_exchange(made):
    network = made([node(X, 25, 5)], [line(B, X, microsiemens=100)])
    assert network.readings[f"{B}_{X}_1_exchange", "p_mw"] == -20
    assert row_of(network.branches, f"{B}_{X}_1")["b_to_pu"] == approx(0.0242)


def test_an_x_node_with_two_lines_of_one_country_counts_once(made):
    network = made([node(X, 30)], [line(A, X), line(B, X)])
    exchanges = [row for row in network.points if row["kind"] == "interconnector"]
    assert sum(network.injection(row, "p_mw") for row in exchanges) == -30
    # A ring of three equal lines, with 60 and 30 MW out.
    flows = ac_flows(network)
    assert [flows[f"{one}_{other}_1"] for one, other in ((A, B), (A, X), (B, X))] == approx(
        [50, 40, -10], abs=0.02
    )


def test_a_tie_line_s_x_node_injects_nothing(made):
    network = made([node(X, 30), node("BAAAAA21", 10)], [line(B, X), line(X, "BAAAAA21")])
    assert ac_flows(network)[f"{B}_{X}_1"] == approx(10)
    assert X in network.notes[0]


def test_an_x_node_as_the_slack(made):
    network = made([node(C, 10), node(X, kind=3)], [line(C, X)])
    assert network.slack == [f"{A}_generator", f"{C}_{X}_1_exchange"]
    assert network.readings[f"{C}_{X}_1_exchange", "p_mw"] == 10


def transformer(regulation):
    """From A to B, with the regulated winding at B."""
    rating = "220.0 220.0 500.0  0.000  48.40    0.000  0.000   1000"
    return f"##T\n{A} {B} 2 0 {rating}\n##R\n{A} {B} 2 {regulation}\n"


@pytest.mark.parametrize(
    ("regulation", "tap", "shift_deg"),
    [
        ("1.250 10   4", 1.05, 0),
        (f"{'':18} 1.250 90.00 10   4       ASYM", hypot(1, 0.05), degrees(atan(0.05))),
        (f"{'':18} 1.250 90.00 10   4       SYMM", 1, 2 * degrees(atan(0.025))),
    ],
)
def test_taps(made, regulation, tap, shift_deg):
    row = row_of(made(more=transformer(regulation)).branches, f"{A}_{B}_2")
    assert (row["from_bus"], row["tap"], row["shift_deg"]) == (B, approx(tap), approx(shift_deg))


def test_what_the_importer_skips_or_changes_is_noted(made):
    table = f"##TT\n{A} {B} 2   4  0.000  50.00 5.000 0.000\n"
    network = made([node(C)], [line(B, C, 0.01)], transformer("1.250 10   4") + table)
    tables, reactance = network.notes
    assert "##TT" in tables and f"{A}_{B}_2" in tables and "Small reactance" in reactance


def test_a_line_that_stands_twice_is_not_dropped_in_silence(made):
    assert made(lines=[line(A, B, 20)]).unmodelled == [f"a second line '{A} {B} 1'"]


def test_a_public_file_gives_pypowsybl_s_flows(reference):
    path = reference / "formats/20170322_1844_SN3_FR2.uct"
    solved = pypowsybl.network.load(path)
    settings = pypowsybl.loadflow.Parameters(distributed_slack=False, use_reactive_limits=False)
    pypowsybl.loadflow.run_ac(solved, settings)
    expected = {**solved.get_lines().p1, **solved.get_2_windings_transformers().p1}
    network = read(path)
    assert ac_flows(network) == approx(
        {name.replace(" ", "_"): mw for name, mw in expected.items()}, abs=0.01
    )
    assert network.notes == []
