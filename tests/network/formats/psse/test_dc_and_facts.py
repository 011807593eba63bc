"""PSS/E DC lines and FACTS devices against hand calculations, and what is not modelled."""

from typing import Any

import pytest
from pytest import approx

from gridtoll.network.formats.network import Network
from tests.network.formats.psse.support import RATES, Read, power, raw, row


def flows(network: Network, link_id: str) -> tuple[float, float]:
    return network.readings[link_id, "p_from_mw"], network.readings[link_id, "p_to_mw"]


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("1,10,510,500", (510, -500)),
        ("1,10,-500,500", (510, -500)),
        ("2,10,1000,500", (510, -500)),
        ("1,10,500,500,0,10", (500, -490)),
        ("0,10,510,500", (0, 0)),
    ],
)
def test_two_terminal_dc(read: Read, order: str, expected: tuple[float, float]) -> None:
    """1 kA. Angles fixed at 45°, without overlap, make each converter's Mvar equal its MW."""
    network = read(raw(dc=f"'DC 1  ',{order}\n3,2,45,45,0,0,220\n2,2,45,45,0,0,220"))
    link = "TwoTerminalDc-DC_1"
    assert row(network, link, "from_bus", "kind", "in_service") == ("B3", "hvdc", any(expected))
    assert flows(network, link) == approx(expected)
    assert power(network, f"{link}__from") == approx((0, -expected[0]))
    assert power(network, f"{link}__to") == approx((0, expected[1]))
    assert len(network.open_mvar) == 2 * any(expected)


@pytest.mark.parametrize(("order", "expected"), [(97, (100.5, -97)), (-103, (-99.5, 103))])
def test_vsc_line(read: Read, order: float, expected: tuple[float, float]) -> None:
    """1 kA at 100 kV. The line loses 1 MW, the second converter 2, and the first its least, 0.5."""
    record = f"'V',1,1\n2,1,1,100,1.03,100,0,500,0,0,1,40,-30\n3,2,2,{order},0.8,1000,1"
    network, link = read(raw(vsc=record)), "VscDcTransmissionLine-V"
    assert flows(network, link) == approx(expected)
    assert network.readings[f"{link}_from", "vm_pu"] == 1.03
    assert row(network, f"{link}_from", "q_min_mvar", "q_max_mvar") == (-30, 40)
    assert power(network, f"{link}_to") == approx((0, 0.75 * order))


def test_a_shunt_facts_device_holds_its_voltage(read: Read) -> None:
    network = read(raw(facts="'S',2,0,1,0,0,1.02,50\n'OFF',3,0,0"))
    assert [network.readings[f"FactsDevice-{n}", "vm_pu"] for n in ("S", "OFF")] == [1.02, 0]
    assert row(network, "FactsDevice-S", "kind", "q_max_mvar") == ("generator", 50)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (0, ("hvdc", None, False)),
        (1, ("hvdc", None, True)),
        (2, ("line", 0, True)),
        (3, ("line", -0.02, True)),
    ],
)
def test_series_facts_device(read: Read, mode: int, expected: Any) -> None:
    network = read(raw(facts=f"'F',2,3,{mode},25,4,1.02,50,9999,0.9,1.1,1,0,0.05,100,1,0,-0.02"))
    assert row(network, "FactsDevice-F", "kind", "x_pu", "in_service") == expected
    assert network.added == network.corrected == {"FactsDevice-F"}
    assert network.readings["FactsDevice-F_from", "vm_pu"] == (1.02 if mode else 0)
    assert power(network, "FactsDevice-F_to") == (0, 4 if mode == 1 else 0)
    assert network.readings.get(("FactsDevice-F", "p_to_mw"), 0) == (-25 if mode == 1 else 0)


def test_an_interline_controller_has_two_set_flows(read: Read) -> None:
    network = read(raw(facts="'M',1,2,5,25\n'S',1,3,6,10"))
    assert [flows(network, f"FactsDevice-{n}") for n in "MS"] == [(25, -25), (10, -10)]


_MULTI_TERMINAL = "'{}',2,2,1,{},2\n2,2\n3,2\n1,2\n2,3\n1,2,'1',1,5"
_GNE = "'{}','MODEL',1,2,11,1,0\n{},1,2\n0,0,0,0,0,0,0,0,0,0\n0\n0"


@pytest.mark.parametrize(
    ("sections", "named"),
    [
        (
            {"mtdc": f"{_MULTI_TERMINAL.format('X', 0)}\n{_MULTI_TERMINAL.format('A', 1)}"},
            "multi-terminal DC 'A'",
        ),
        ({"gne": f"{_GNE.format('X', 0)}\n{_GNE.format('G', 1)}"}, "GNE device 'G'"),
        ({"facts": "'F',2,3,4"}, "FACTS device 'F' in mode 4"),
        ({"facts": "'F',2,3,7"}, "FACTS device 'F' in mode 7"),
        ({"facts": "'F',2,3,5"}, "FACTS device 'F' in mode 5"),
        ({"vsc": "'V',1,1\n2,1,1,100\n3,1,1,100"}, "VSC DC line 'V'"),
        ({"load": "9,'1',1,1,1,5\n9,'2',0"}, "load '1' at bus 9"),
        ({"line": f"1,2,'1',0,0.1,0,'',{RATES},0,0,0,0,1,1"}, "bypassed line '1' at bus 1-2"),
        (
            {"motor": "2,'1',1,1,2,1,1,1,'',1,2,1,0,1,50,1,1,1,1,1,0,0.1,3,0.01,0.1"},
            "induction machine '1'",
        ),
    ],
)
def test_what_is_not_modelled_is_named(read: Read, sections: dict[str, str], named: str) -> None:
    (found,) = read(raw(36, **sections)).unmodelled
    assert found.startswith(named)
