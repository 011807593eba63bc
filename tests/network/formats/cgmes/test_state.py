"""A CGMES case's solved state wins over its set points, and what is dropped is named."""

import pytest
from pytest import approx

from gridtoll.errors import FileError
from tests.network.as_read import ac_flows, misfits, read, row_of
from tests.network.formats.cgmes.support import RING
from tests.network.support import deliver, flows, megawatts


def test_a_clean_case():
    network = read(RING)
    assert network.is_solved and not misfits(network, 0.01)
    assert (network.notes, network.unmodelled, network.corrected) == ([], [], set())
    assert network.inventory == {"bus": 3, "line": 3, "generator": 1, "load": 2}
    assert (network.slack, network.references) == (["G"], ["TN1a"])
    assert network.voltages["TN1a"] == (220, 0, 220)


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
