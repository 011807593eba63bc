"""CGMES cases against their own solved state, hand calculations and pypowsybl's load flow."""

import re
import zipfile

import numpy as np
import pypowsybl
import pytest
from pytest import approx

from gridtoll.errors import FileError
from gridtoll.network.ac import solve_ac
from gridtoll.network.dispatch import dispatch_of
from gridtoll.network.formats import read_network
from gridtoll.network.formats.proof import _topology_of
from gridtoll.schemas.master import QUANTITIES
from tests.network.support import CASES, deliver, flows, megawatts

# Lines of 0.1 p.u. join TN1a, TN2a and TN3a. G gives 90 MW at the first; A takes 60 and B 30.
RING = CASES / "seq_cgmes_new_node_ids/master.zip"
# The same between N1, N2 and N3, with a phase shifter for the first line: steps of 5°.
SHIFTER = CASES / "cgmes_sv_tap/net.zip"
MICRO = "CGMES_v2.4.15_MicroGridTestConfiguration_BC_Assembled_v2.zip"
MICRO_HVDC = "CGMES_v2.4.15_MicroGridTestConfiguration_T2_Assembled_Complete_v2.zip"
MICRO_BOUNDARY = "CGMES_v2.4.15_MicroGridTestConfiguration_BD_v2.zip"
MINI = "CGMES_v2.4.15_MiniGridTestConfiguration_BaseCase_v3.zip"
MINI_BOUNDARY = "CGMES_v2.4.15_MiniGridTestConfiguration_Boundary_v3.zip"
SMALL = "CGMES_v2.4.15_SmallGridTestConfiguration_HVDC_Complete_v3.0.0.zip"
SMALL_BOUNDARY = "CGMES_v2.4.15_SmallGridTestConfiguration_Boundary_v3.0.0.zip"


def read(path, boundary=None):
    return read_network(path, path.name, boundary)


def ac_flows(network):
    """MW at each branch's from end, solved from a flat start."""
    topology, readings = _topology_of(network), {}
    for kind in ("point", "branch"):
        elements = topology.grid.elements(kind)
        for quantity in QUANTITIES[kind]:
            if ids := [name for name in elements.ids if (name, quantity) in network.readings]:
                values = np.array([[network.readings[name, quantity] for name in ids]])
                readings[kind, quantity] = elements.positions(ids), values
    state = solve_ac(topology, dispatch_of(topology.grid, ["noon"], readings), "reference")
    assert not state.failed.any()
    return dict(zip(topology.grid.branches.ids, state.s_from[0].real, strict=True))


def solve_exactly(network):
    """By pypowsybl, which by default leaves up to 1 MW at the slack bus."""
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "0.001"}
    pypowsybl.loadflow.run_ac(network, pypowsybl.loadflow.Parameters(provider_parameters=exact))


def row_of(rows, name):
    return next(
        row
        for row in rows
        if name in (row.get("branch_id"), row.get("point_id", row.get("bus_id")))
    )


def misfits(network, least=1.0):
    return [
        item
        for item in network.mismatches
        if abs(item.mw) - item.mw_by_rounding > least
        or abs(item.mvar) - item.mvar_by_rounding > least
    ]


def cim(kind, name, values):
    """An object's XML. A name or a value that starts with # refers to an object."""
    body = "".join(
        f'<cim:{key} rdf:resource="#_{value[1:]}"/>'
        if str(value).startswith("#")
        else f"<cim:{key}>{value}</cim:{key}>"
        for key, value in values.items()
    )
    key = f'rdf:about="#_{name[1:]}"' if name.startswith("#") else f'rdf:ID="_{name}"'
    return f"<cim:{kind} {key}>{body}</cim:{kind}>"


class Draft:
    """A case to be edited, by profile."""

    def __init__(self, source, folder):
        self.path = folder / "edited.zip"
        with zipfile.ZipFile(source) as archive:
            self.files = {name: archive.read(name).decode() for name in archive.namelist()}

    def replace(self, profile, pattern, new):
        name = next(name for name in self.files if f"_{profile}" in name)
        self.files[name], count = re.subn(pattern, new, self.files[name], count=1, flags=re.DOTALL)
        assert count
        return self

    def add(self, profile, kind, name, values):
        return self.replace(profile, "</rdf:RDF>", cim(kind, name, values) + "</rdf:RDF>")

    def attach(self, kind, name, nodes, values=None):
        common = {"IdentifiedObject.name": name, "Equipment.EquipmentContainer": "#V1"}
        self.add("EQ", kind, name, common | (values or {}))
        for end, node in enumerate(nodes, 1):
            own = {"Terminal.ConductingEquipment": f"#{name}", "ACDCTerminal.sequenceNumber": end}
            self.add("EQ", "Terminal", f"{name}_T{end}", own)
            self.add("TP", "Terminal", f"#{name}_T{end}", {"Terminal.TopologicalNode": f"#{node}"})
            self.add("SSH", "Terminal", f"#{name}_T{end}", {"ACDCTerminal.connected": "true"})
        return self

    def disconnect(self, terminal):
        return self.replace("SSH", rf'(#_{terminal}">.*?connected>)true', r"\1false")

    def without(self, profile):
        self.files = {name: text for name, text in self.files.items() if f"_{profile}" not in name}
        return self

    def read(self):
        with zipfile.ZipFile(self.path, "w") as archive:
            for name, text in self.files.items():
                archive.writestr(name, text)
        return read(self.path)


@pytest.fixture
def ring(tmp_path):
    return Draft(RING, tmp_path)


@pytest.fixture
def shifter(tmp_path):
    return Draft(SHIFTER, tmp_path)


@pytest.fixture
def entsoe(reference):
    return reference / "formats/networks"


def test_a_clean_case():
    network = read(RING)
    assert network.is_solved and not misfits(network, 0.01)
    assert (network.notes, network.unmodelled, network.corrected) == ([], [], set())
    assert network.inventory == {"bus": 3, "line": 3, "generator": 1, "load": 2}
    assert (network.slack, network.references) == (["G"], ["TN1a"])
    assert network.voltages["TN1a"] == (220, 0, 220)


def test_the_solved_tap_wins():
    network = read(SHIFTER)
    assert ac_flows(network)["PST"] == approx(78.98, abs=0.005)
    assert network.corrected == {"PST"} and not misfits(network, 0.01)


def test_a_tap_between_two_steps(shifter):
    network = shifter.replace("SV", "position>2", "position>1.4").read()
    assert row_of(network.branches, "PST")["shift_deg"] == approx(-2)


def test_a_tap_out_of_range_is_noted(shifter):
    network = shifter.replace("SV", "position>2", "position>7").read()
    assert row_of(network.branches, "PST")["shift_deg"] == 0
    assert "PST_PTC" in network.notes[0] and "out of range" in network.notes[0]


def test_a_ratio_changer_on_each_winding(shifter):
    for end, position in ((1, 4), (2, -2)):
        steps = {"lowStep": -5, "highStep": 5, "neutralStep": 0, "normalStep": 0, "ltcFlag": "true"}
        values = {f"TapChanger.{key}": value for key, value in steps.items()}
        values["RatioTapChanger.stepVoltageIncrement"] = 1
        values |= {"IdentifiedObject.name": f"R{end}", "TapChanger.neutralU": 220}
        values["RatioTapChanger.TransformerEnd"] = f"#PST_TW{end}"
        shifter.add("EQ", "RatioTapChanger", f"R{end}", values)
        set_point = {"TapChanger.step": 1, "TapChanger.controlEnabled": "false"}
        shifter.add("SSH", "RatioTapChanger", f"#R{end}", set_point)
        solved = {"SvTapStep.position": position, "SvTapStep.TapChanger": f"#R{end}"}
        shifter.add("SV", "SvTapStep", f"S{end}", solved)
    assert row_of(shifter.read().branches, "PST")["tap"] == approx(1.04 / 0.98)


def test_a_tap_changer_that_the_importer_skips_is_named(shifter):
    network = shifter.replace("EQ", "<cim:TapChanger.lowStep>.*?lowStep>", "").read()
    assert network.unmodelled == ["PhaseTapChangerTabular 'PST_PTC' (PST_PT_PTC_1)"]


def test_the_phase_angle_clock_counts_only_if_the_voltages_show_it(shifter):
    clock = "<cim:PowerTransformerEnd.phaseAngleClock>1</cim:PowerTransformerEnd.phaseAngleClock>"
    shifter.replace("EQ", '(ID="_PST_TW2">)', rf"\1{clock}")
    assert row_of(shifter.read().branches, "PST")["shift_deg"] == approx(-5)
    # One hour lags by 30°, which a tap of 35° the other way brings back to the solved 5°.
    shifter.replace("EQ", r"angle>-5<", "angle>-35<")
    assert row_of(shifter.read().branches, "PST")["shift_deg"] == approx(-5)


@pytest.mark.parametrize(("solved_mvar", "mvar"), [(None, 14.52), (-4.84, 4.84)])
def test_solved_sections_win_unless_the_solved_flow_belies_them(ring, solved_mvar, mvar):
    values = {"LinearShuntCompensator.bPerSection": 1e-4, "ShuntCompensator.maximumSections": 5}
    ring.attach(
        "LinearShuntCompensator",
        "C",
        ["TN1a"],
        values | {"ShuntCompensator.normalSections": 1, "ShuntCompensator.nomU": 220},
    )
    ring.add("SSH", "LinearShuntCompensator", "#C", {"ShuntCompensator.sections": 1})
    kind = "SvShuntCompensatorSections"
    ring.add("SV", kind, "S", {f"{kind}.sections": 3, f"{kind}.ShuntCompensator": "#C"})
    if solved_mvar:
        flow = {"SvPowerFlow.p": 0, "SvPowerFlow.q": solved_mvar, "SvPowerFlow.Terminal": "#C_T1"}
        ring.add("SV", "SvPowerFlow", "F", flow)
    assert row_of(ring.read().buses, "TN1a")["shunt_mvar"] == approx(mvar)


def test_solved_injections_win(ring):
    network = ring.replace("SSH", "p>60", "p>45").read()
    assert network.readings["A", "p_mw"] == 60


def test_a_voltage_dependent_load_counts_at_the_solved_voltage(ring):
    kind = "LoadResponseCharacteristic"
    ring.add("EQ", kind, "Z", {f"{kind}.exponentModel": "true", f"{kind}.pVoltageExponent": 2})
    ring.replace("EQ", '(ID="_A">)', r'\1<cim:EnergyConsumer.LoadResponse rdf:resource="#_Z"/>')
    ring.replace("SV", "#_A_EC_T_1", "#_nothing")
    ring.replace("SV", r'v>[\d.]+(</cim:SvVoltage.v>\s*<[^>]*"#_TN2a)', r"v>209\1")
    assert ring.read().readings["A", "p_mw"] == approx(60 * 0.95**2)


@pytest.mark.parametrize("written_mw", [-10, 10])
def test_an_sv_injection_has_the_sign_that_balances(ring, written_mw):
    values = {"SvInjection.pInjection": written_mw, "SvInjection.TopologicalNode": "#TN2a"}
    ring.replace("SV", "p>60<", "p>50<").add("SV", "SvInjection", "REST", values)
    network = ring.read()
    assert network.readings["REST", "p_mw"] == 10 and not misfits(network, 0.01)


def test_an_sv_injection_of_a_snapshot_counts_in_the_flows_and_is_billed_to_nobody(ring, start):
    values = {"SvInjection.pInjection": -10, "SvInjection.TopologicalNode": "#TN2a"}
    whole = ac_flows(ring.read())
    ring.replace("SV", "p>60<", "p>50<").add("SV", "SvInjection", "REST", values).read()
    ws = deliver(start(RING, "ac"), ring.path).settled()
    assert (flows(ws), megawatts(ws)["A"]) == (approx(whole, abs=1e-3), 50)
    assert "has 10.00 MW in SvInjection" in ws.findings("unbilled_injection")[0]


def test_what_the_solved_state_calls_out_of_service(ring):
    ring.replace("SV", "<cim:SvPowerFlow .*</cim:SvPowerFlow>", "")
    for name in ("L12", "B"):
        status = {"SvStatus.inService": "false", "SvStatus.ConductingEquipment": f"#{name}"}
        ring.add("SV", "SvStatus", f"S_{name}", status)
    network = ring.read()
    assert ac_flows(network) == approx({"L12": 0, "L13": 60, "L23": -60}, abs=1e-4)
    assert network.corrected == {"L12"} and not network.open_ends


def test_a_line_that_is_open_at_one_end_stays_energised(ring):
    network = ring.without("SV").disconnect("L12_ACLS_T_2").read()
    assert network.open_ends == {"L12": "to"}
    assert not ring.disconnect("L12_ACLS_T_1").read().open_ends


def test_the_solved_position_of_a_switch_wins(ring):
    node = {"TopologicalNode.ConnectivityNodeContainer": "#V1", "IdentifiedObject.name": "spare"}
    ring.add("TP", "TopologicalNode", "TN4", node | {"TopologicalNode.BaseVoltage": "#220_BV"})
    ring.attach("Breaker", "Q", ["TN1a", "TN4"])
    network = ring.add("SSH", "Breaker", "#Q", {"Switch.open": "false"}).read()
    assert network.switches == {"Q"} and row_of(network.branches, "Q")["in_service"]
    network = ring.add(
        "SV", "SvSwitch", "S", {"SvSwitch.open": "true", "SvSwitch.Switch": "#Q"}
    ).read()
    assert network.corrected == {"Q"} and not row_of(network.branches, "Q")["in_service"]


def test_reference_priority_goes_before_the_angle_reference(ring):
    kind, limits = "ExternalNetworkInjection", {"minP": 0, "maxP": 9, "minQ": -5, "maxQ": 7}
    for name, node, priority in (("E2", "TN2a", 2), ("E3", "TN3a", 1)):
        ring.attach(kind, name, [node], {f"{kind}.{key}": value for key, value in limits.items()})
        values = {f"{kind}.p": 0, f"{kind}.q": 0, f"{kind}.referencePriority": priority}
        ring.add("SSH", kind, f"#{name}", values | {"RegulatingCondEq.controlEnabled": "false"})
    network = ring.read()
    assert (network.slack, network.references) == (["E3"], ["TN3a"])
    assert row_of(network.points, "E3")["q_max_mvar"] == 7
    islands = ring.without("SV").disconnect("L13_ACLS_T_1").disconnect("L23_ACLS_T_1").read()
    assert islands.slack == ["E3", "E2"]


def test_an_inverter_plant_is_a_generator(ring):
    kind = "PowerElectronicsConnection"
    ring.attach(kind, "PV", ["TN3a"]).add("SSH", kind, "#PV", {f"{kind}.p": -12, f"{kind}.q": 0})
    network = ring.read()
    assert network.readings["PV", "p_mw"] == 12 and not network.unmodelled


def test_equipment_that_the_importer_drops_is_named(ring):
    ring.attach("Ground", "EARTH", ["TN1a"]).attach("Fuse", "IDLE", ["TN1a", "TN1a"])
    network = ring.attach("FrequencyConverter", "RAIL", ["TN1a", "TN2a"]).read()
    assert network.unmodelled == ["FrequencyConverter 'RAIL' (RAIL)"]


def test_what_the_importer_changes_is_noted(shifter):
    network = shifter.replace("EQ", "step>0<", "step>9<").read()
    assert len(network.notes) == 1 and "missing step" in network.notes[0]


def with_boundary_node(ring):
    """Unsolved, and with boundary files that hold the node X."""
    header = re.match(r".*?<rdf:RDF[^>]*>", next(iter(ring.files.values())), re.DOTALL)[0]
    for name, profile in (("EQ", "EquipmentBoundaryOperation"), ("TP", "TopologyBoundary")):
        ring.files[f"x_BD{name}.xml"] = (
            f'{header}<md:FullModel rdf:about="urn:uuid:{name}"><md:Model.profile>'
            f"http://entsoe.eu/CIM/{profile}/3/1</md:Model.profile></md:FullModel></rdf:RDF>"
        )
    name = {"IdentifiedObject.name": "X"}
    ring.add("BDEQ", "Line", "XL", name)
    ring.add(
        "BDEQ",
        "ConnectivityNode",
        "XC",
        name | {"ConnectivityNode.ConnectivityNodeContainer": "#XL"},
    )
    mark = "entsoe:ConnectivityNode.boundaryPoint"
    ring.replace("BDEQ", '(ID="_XC">)', rf"\1<{mark}>true</{mark}>")
    node = {
        "TopologicalNode.BaseVoltage": "#220_BV",
        "TopologicalNode.ConnectivityNodeContainer": "#XL",
    }
    ring.add("BDTP", "TopologicalNode", "X", name | node)
    ring.add("BDTP", "ConnectivityNode", "#XC", {"ConnectivityNode.TopologicalNode": "#X"})
    return ring.without("SV")


def exchange(ring, name, mw):
    kind = "EquivalentInjection"
    ring.attach(kind, name, ["X"]).add("SSH", kind, f"#{name}", {f"{kind}.p": mw, f"{kind}.q": 0})


def half_line(ring, name, node, bch=0):
    values = {"ACLineSegment.r": 0, "ACLineSegment.x": 24.2, "ACLineSegment.bch": bch}
    ring.attach("ACLineSegment", name, [node, "X"], values)


def test_two_halves_of_a_tie_line_are_joined(ring):
    with_boundary_node(ring)
    for name, node, mw in (("H1", "TN1a", 25), ("H2", "TN2a", -20)):
        half_line(ring, name, node)
        exchange(ring, f"E_{name}", mw)
    network = ring.read()
    # A second path of 0.1 p.u. from 1 to 2, which makes the angles 0.03 at both loads.
    flows = ac_flows(network)
    assert (flows["H1"], flows["H2"], flows["L23"]) == approx((30, -30, 0), abs=0.02)
    assert [network.readings[f"H{side}_exchange", "p_mw"] for side in "12"] == [0, 0]
    assert network.switches == {"H2_boundary_coupler"} <= network.corrected
    with pytest.raises(FileError, match=r"1 boundary node \(X\).*zip.*\[network\] boundary"):
        ring.without("BD").read()


def test_a_line_that_is_open_at_the_boundary(ring):
    half_line(with_boundary_node(ring), "H", "TN1a", bch=1e-4)
    exchange(ring, "E", 25)
    assert ring.read().readings["H_exchange", "p_mw"] == -25
    network = ring.disconnect("H_T2").read()
    line = row_of(network.branches, "H")
    assert (line["b_from_pu"], line["b_to_pu"]) == approx((0.0242, 0.0242))
    assert network.open_ends == {"H": "to"} and network.readings["H_exchange", "p_mw"] == 0


def test_a_transformer_at_the_boundary_keeps_its_ratio(ring):
    with_boundary_node(ring).attach("PowerTransformer", "T", ["TN1a", "X"])
    for end, kv, x_ohm in ((1, 231, 53.361), (2, 400, 0)):
        values = {"r": 0, "x": x_ohm, "b": 0, "ratedU": kv, "PowerTransformer": "#T"}
        values = {f"PowerTransformerEnd.{key}": value for key, value in values.items()}
        values |= {"TransformerEnd.endNumber": end, "TransformerEnd.Terminal": f"#T_T{end}"}
        ring.add("EQ", "PowerTransformerEnd", f"W{end}", values)
    network = ring.read()
    row = row_of(network.branches, "T")
    assert (row["tap"], row["x_pu"]) == approx((1.05, 0.1))
    assert row_of(network.buses, "T_boundary")["base_kv"] == 400


def test_a_missing_base_voltage_names_the_boundary_files(ring):
    ring.replace("EQ", "<cim:BaseVoltage .*?</cim:BaseVoltage>", "")
    with pytest.raises(FileError, match=r"1 base voltage \(220_BV\).*\[network\] boundary"):
        ring.read()


def test_two_solved_states_are_refused(ring):
    other = (
        ring.files["master_SV.xml"].replace('rdf:ID="_', 'rdf:ID="_other').replace(">60<", ">55<")
    )
    ring.files["other_SV.xml"] = other
    with pytest.raises(FileError, match="two solved states"):
        ring.read()


@pytest.mark.parametrize("name", ["renamed", "split", "renamed_split"])
def test_new_node_ids(name):
    network = read(RING.with_name(f"{name}.zip"))
    expected = (0, 90, -60) if "split" in name else (50, 40, -10)
    flows = ac_flows(network)
    assert (flows["L12"], flows["L13"], flows["L23"]) == approx(expected, abs=0.02)
    assert network.is_solved and not misfits(network, 0.01)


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
