"""PSS/E node-breaker data. Ids are those that pypowsybl gave."""

import pytest

from tests.network.formats.psse.support import RATES, RING, Read, power, raw, row


def substation(opened: str = "", load_terminal: str = "2,5,'L','1'", more_nodes: str = "") -> str:
    """Bus 2: busbars 1 and 2, with line 1-2 on node 3, line 2-3 on node 4 and the load on node 5."""
    nodes = "\n".join(f"{number},'N',2" for number in range(1, 6)) + more_nodes
    switches = "\n".join(
        f"{pair},'1 ','',2,{int(pair != opened)}" for pair in ("1,2", "1,3", "2,4", "2,5")
    )
    terminals = f"2,3,'B',1,'1'\n2,4,'B',3,'1'\n{load_terminal}"
    return f"1,'S'\n{nodes}\n0\n{switches}\n0\n{terminals}\n0"


@pytest.mark.parametrize(("opened", "load_mw"), [("", 60), ("1,2", 60), ("2,5", 0)])
@pytest.mark.parametrize("version", [34, 35, 36])
def test_nodes_are_buses(read: Read, version: int, opened: str, load_mw: float) -> None:
    network = read(raw(version, substation=substation(opened)))
    assert row(network, "L-1-2-1", "to_bus") + row(network, "B2-L1", "bus_id") == ("VL2#3", "VL2#5")
    assert network.switches == {f"VL2-Sw-{pair}-1" for pair in ("1-2", "1-3", "2-4", "2-5")}
    assert row(network, "VL2-Sw-1-2-1", "x_pu", "in_service") == (0, opened != "1,2")
    assert power(network, "B2-L1") == (load_mw, 0) and not network.corrected


def test_status_counts_among_nodes_too(read: Read) -> None:
    lines = RING["line"] + f",0,'',{RATES},0,0,0,0,0"
    network = read(raw(35, line=lines, load="2,'1',0,1,1,60", substation=substation()))
    assert row(network, "L-2-3-1", "in_service") == (False,) and power(network, "B2-L1") == (0, 0)


def incomplete(opened: str, **sections: str) -> str:
    """A shunt without a terminal record keeps the substation from being modelled by nodes."""
    return raw(35, **{"shunt": "2,'1',0,0,5", "substation": substation(opened)} | sections)


def test_an_open_switch_disconnects_equipment_of_a_whole_bus(read: Read) -> None:
    network = read(incomplete("2,5"))
    assert row(network, "B2-L1", "bus_id") == ("B2",) and power(network, "B2-L1") == (0, 0)
    network = read(incomplete("1,3"))
    assert network.open_ends == {"L-1-2-1": "to"} and network.corrected == {"L-1-2-1"}


def split_bus(shunt_status: int) -> str:
    """With a second load on busbar 1, so that both halves carry power."""
    return incomplete(
        "1,2",
        load=RING["load"] + "\n2,'2',1,1,1,5",
        shunt=f"2,'1',{shunt_status},0,5",
        substation=substation("1,2", "2,5,'L','1'\n2,1,'L','2'"),
    )


def test_an_open_switch_splits_a_whole_bus(read: Read) -> None:
    network = read(split_bus(shunt_status=0))
    assert row(network, "L-1-2-1", "to_bus") + row(network, "L-2-3-1", "from_bus") == ("B2", "B2#2")
    assert network.corrected == {"B2#2", "L-2-3-1"} and not network.unmodelled
    assert "on which side" in read(split_bus(shunt_status=1)).unmodelled[0]


def test_a_switch_between_two_buses_is_a_branch(read: Read) -> None:
    text = substation(more_nodes="\n6,'N',3").replace("2,4,'1 '", "2,6,'1 ','',2,1\n2,4,'1 '")
    network = read(raw(35, substation=text))
    assert row(network, "Sub1-Sw-2-6-1", "from_bus", "to_bus", "in_service") == ("B2", "B3", True)
    assert network.switches == network.corrected == {"Sub1-Sw-2-6-1"}
