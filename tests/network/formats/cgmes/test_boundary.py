"""CGMES boundary nodes and boundary files, against hand calculations."""

import re

import pytest
from pytest import approx

from gridtoll.errors import FileError
from tests.network.as_read import ac_flows, row_of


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
