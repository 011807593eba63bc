"""pypowsybl's exports and ENTSO-E's conformity models, against their own solved states."""

import os
import platform
import subprocess
import sys

import pypowsybl
import pytest
from pytest import approx

from gridtoll.errors import FileError
from tests.network.as_read import ac_flows, misfits, read, row_of
from tests.network.formats.cgmes.support import Draft

MICRO = "CGMES_v2.4.15_MicroGridTestConfiguration_BC_Assembled_v2.zip"
MICRO_HVDC = "CGMES_v2.4.15_MicroGridTestConfiguration_T2_Assembled_Complete_v2.zip"
MICRO_BOUNDARY = "CGMES_v2.4.15_MicroGridTestConfiguration_BD_v2.zip"
MINI = "CGMES_v2.4.15_MiniGridTestConfiguration_BaseCase_v3.zip"
MINI_BOUNDARY = "CGMES_v2.4.15_MiniGridTestConfiguration_Boundary_v3.zip"
SMALL = "CGMES_v2.4.15_SmallGridTestConfiguration_HVDC_Complete_v3.0.0.zip"
SMALL_BOUNDARY = "CGMES_v2.4.15_SmallGridTestConfiguration_Boundary_v3.0.0.zip"


def solve_exactly(network):
    """By pypowsybl, which by default leaves up to 1 MW at the slack bus."""
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "0.001"}
    pypowsybl.loadflow.run_ac(network, pypowsybl.loadflow.Parameters(provider_parameters=exact))


@pytest.fixture
def entsoe(reference):
    return reference / "formats/networks"


@pytest.mark.parametrize("version", ["16", "100"])
@pytest.mark.parametrize("sample", ["ieee14", "four_substations_node_breaker_network"])
def test_an_export_gives_pypowsybl_s_flows(tmp_path, sample, version):
    """The first has lines between unlike nominal voltages; the second nodes, HVDC and an SVC."""
    solved = getattr(pypowsybl.network, f"create_{sample}")()
    solve_exactly(solved)
    solved.save(tmp_path / "case.zip", "CGMES", {"iidm.export.cgmes.cim-version": version})
    network = read(tmp_path / "case.zip")
    expected = {**solved.get_lines().p1, **solved.get_2_windings_transformers().p1}
    flows = ac_flows(network)
    assert {name: flows[name] for name in expected} == approx(expected, abs=0.01)
    assert network.is_solved and not misfits(network, 0.01) and not network.notes


@pytest.mark.parametrize(("name", "boundary"), [(MICRO, None), (MINI, None), (MINI, MINI_BOUNDARY)])
def test_entsoe_cases_prove(entsoe, name, boundary):
    network = read(entsoe / name, boundary and entsoe / boundary)
    assert network.is_solved and not misfits(network)
    assert (network.notes, network.unmodelled) == ([], [])


def test_boundary_lines_as_pypowsybl_solves_them(entsoe, tmp_path):
    """It puts all their charging at the inner end, and the voltages show that."""
    solved = pypowsybl.network.create_micro_grid_be_network()
    solve_exactly(solved)
    solved.save(tmp_path / "case.zip", "CGMES")
    network = read(tmp_path / "case.zip", entsoe / MICRO_BOUNDARY)
    expected, flows = dict(solved.get_boundary_lines().p), ac_flows(network)
    assert {name: flows[name] for name in expected} == approx(expected, abs=0.01)
    assert network.corrected.isdisjoint(expected)


def test_the_solved_tap_of_a_third_winding(entsoe, tmp_path):
    changer, leg = "fe25f43a-7341-446e-a71a-8ab7119ba806", "84ed55f4-61f5-4d9d-8755-bba7b877a246_2"
    solved = rf'position>17(</cim:SvTapStep.position>\s*<[^>]*"#_{changer})'
    network = Draft(entsoe / MICRO, tmp_path).replace("SV", solved, r"position>19.5\1").read()
    # 2.5 steps of 0.625% on a winding of 220 kV, at a bus of 225 kV.
    assert row_of(network.branches, leg)["tap"] == approx(1.015625 * 220 / 225, rel=1e-4)
    assert leg in network.corrected


def test_no_power_leaves_the_assembled_micro_grid(entsoe):
    network = read(entsoe / MICRO_HVDC)
    exchanges = [row["point_id"] for row in network.points if row["point_id"].endswith("exchange")]
    assert [network.readings[point, "p_mw"] for point in exchanges] == [0] * 10
    # The solved injections at XWI_GY11 say that 45.96 MW go from NL-Line_5 to BE-Line_5.
    coupler = "e8acf6b6-99cb-45ad-b8dc-16c7866a4ddc_boundary_coupler"
    assert ac_flows(network)[coupler] == approx(-45.96, abs=0.1)


def test_an_hvdc_link_that_the_importer_drops(entsoe):
    network, link = read(entsoe / MICRO_HVDC), "af7387dd-b86f-475b-bb47-d275c6f59919"
    # 645.354 A at 150 and 151.613 kV, and 2.156 MW lost in each converter.
    ends = [network.readings[link, f"p_{end}_mw"] for end in ("from", "to")]
    assert ends == approx([-94.647, 100], abs=1e-3)
    assert link in network.added & network.corrected and not network.unmodelled
    # The file's voltages give NL_TR2_HVDC1 1.5% less MW and Mvar than its neighbours carry.
    assert [abs(item.mw) for item in misfits(network)] == approx([2.05, 2.05], abs=0.01)


def test_the_small_grid_needs_its_boundary(entsoe):
    with pytest.raises(FileError, match="3 boundary nodes"):
        read(entsoe / SMALL)
    network = read(entsoe / SMALL, entsoe / SMALL_BOUNDARY)
    exchanges = [
        mw
        for (point, quantity), mw in network.readings.items()
        if point.endswith("_exchange") and quantity == "p_mw"
    ]
    assert sorted(exchanges) == [-184, -20, -6]
    # Two capacitors hold their buses at the target voltage with more Mvar than the file gives them.
    assert len(misfits(network)) == 2 and all(abs(item.mw) < 0.01 for item in misfits(network))


def test_a_merged_case_has_the_solved_state_of_all_its_parts(entsoe):
    network = read(entsoe / "cgmes3_MicroGrid.zip")
    solved = {"550ebe0d": 86.81476, "9c3b8f97": 184.1005}
    found = {
        name[:8]: mvar
        for (name, quantity), mvar in network.readings.items()
        if quantity == "q_mvar"
    }
    assert {name: found[name] for name in solved} == approx(solved)
    assert network.slack == ["9c3b8f97-7972-477d-9dc8-87365cc0ad0e"]
    # Its own flows do not add up: 567.50 MW from NL-G1, and 560.57 MW into its transformer.
    assert not network.is_solved


@pytest.mark.parametrize(("own", "in_force"), [(None, "-Xmn256m"), ("-Xmx900m", "-Xmx900m")])
@pytest.mark.slow
def test_pypowsybl_takes_the_options_for_its_memory(tmp_path, own, in_force):
    """An option that it does not know would end the process."""
    pypowsybl.network.create_ieee14().save(tmp_path / "case.zip", "CGMES")
    program = (
        "import os, pathlib; from gridtoll.network.formats import read_as_stated;"
        "network = read_as_stated(pathlib.Path('case.zip'), 'case.zip');"
        "print(len(network.buses), os.environ.get('GRAALVM_OPTIONS', '-'))"
    )
    variables = {name: value for name, value in os.environ.items() if name != "GRAALVM_OPTIONS"}
    variables |= {"GRAALVM_OPTIONS": own} if own else {}
    said = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=variables, text=True
    )
    has_g1 = (sys.platform, platform.machine()) == ("linux", "x86_64")
    assert said.split()[:2] == ["14", in_force if own or has_g1 else "-"]
