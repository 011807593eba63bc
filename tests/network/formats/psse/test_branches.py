"""PSS/E lines, switches and transformers, against hand calculations. The form of the rows is that
which pypowsybl gave."""

from typing import Any

import pytest
from pytest import approx

from gridtoll.network.formats.network import Network
from tests.network.formats.psse.support import OWNERS, RATES, Read, raw, row, two_windings

LEVELS = "1,'A',220,3\n2,'B',110\n3,'C',20"


def test_a_line_between_unlike_base_voltages_keeps_its_admittances(read: Read) -> None:
    columns = "x_pu", "tap", "b_from_pu", "b_to_pu"
    assert row(read(raw(bus=LEVELS)), "L-1-2-1", *columns) == approx((0.2, 0.5, 2.5, -5))


def at_angles(second: float, third: float) -> str:
    return f"1,'A',220,3\n2,'B',220,1,1,1,1,1,{second}\n3,'C',220,1,1,1,1,1,{third}"


@pytest.mark.parametrize(
    ("buses", "line_x", "switch_x"),
    [
        (at_angles(0, 0), 0.0002, 0),
        (at_angles(-2, -2), 0, 0),
        (at_angles(-2, -2.01), 0.0002, 0.0001),
    ],
)
def test_zero_impedance(read: Read, buses: str, line_x: float, switch_x: float) -> None:
    lines = "1,2,'1',0,0.1\n2,3,'1',0,0.0002\n2,3,'2',0,0.0004"
    switches = f"2,3,'@1',0.0001\n1,3,'*1',0.0001,{RATES},0"
    network = read(raw(35, system="GENERAL, THRSHZ=0.0003", bus=buses, line=lines, switch=switches))
    assert [item["x_pu"] for item in network.branches] == [0.1, line_x, 0.0004, switch_x, 0]
    assert [item["in_service"] for item in network.branches[3:]] == [True, False]
    assert network.switches == {"Sw-2-3-@1", "Sw-1-3-*1"}
    assert network.corrected == network.switches | ({"L-2-3-1"} if not line_x else set())


def test_a_switching_device_of_version_36_names_its_ratings(read: Read) -> None:
    network = read(raw(36, ratings="'SET','TEXT',100", switch="2,3,'@1',0.0001,'SET',0"))
    assert row(network, "Sw-2-3-@1", "in_service") == (False,)


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (two_windings(first="1.1,0,30", second="0.5"), (0, 0.025, 2.2, 30, 0, 0)),
        (two_windings("2,1,1", first="231", second="110"), (0, 0.1, 1.05, 0, 0, 0)),
        (two_windings("2,1,1", first="", second=","), (0, 0.1, 1, 0, 0, 0)),
        (two_windings("3,1,1", first="1.1,200", second="1,0"), (0, 0.1, 1, 0, 0, 0)),
        (two_windings("1,2,1", "0.01,0.1,50"), (0.02, 0.2, 1, 0, 0, 0)),
        (two_windings("1,3,1", "1.5e6,0.05,50"), (0.06, 0.08, 1, 0, 0, 0)),
        (two_windings("1,1,1,0.01,-0.02", first="2"), (0, 0.1, 2, 0, 0.04, -0.08)),
        (two_windings("1,1,2,3e5,0.01", "0,0.1,50", "1,110"), (0, 0.1, 1, 0, 0.012, -0.016)),
        (two_windings(first="1.03333,0,0,0,0,0,1,2,1.1,0.9,1,1,4"), (0, 0.1, 3.1 / 3, 0, 0, 0)),
    ],
)
def test_two_windings(read: Read, record: str, expected: tuple[float, ...]) -> None:
    network = read(raw(bus=LEVELS, transformer=record))
    columns = "r_pu", "x_pu", "tap", "shift_deg", "g_from_pu", "b_from_pu"
    assert row(network, "T-1-2-1", *columns) == approx(expected, abs=1e-12)


def three_windings(status: int = 1, zcod: int = 0, table: int = 0) -> str:
    return (
        f"1,2,3,'1',1,1,1,0,0,2,'',{status},{OWNERS},'',{zcod}\n"
        "0,0.3,100,0,0.5,100,0,0.4,100,1.01,-3\n"
        f"1.1,0,0,{RATES},1,0,0,1.1,0.9,1.1,0.9,33,{table}\n1\n1,0,30"
    )


def legs(network: Network, column: str) -> list[Any]:
    return [row(network, f"T-1-2-3-1_{number}", column)[0] for number in "123"]


@pytest.mark.parametrize(("status", "on"), [*enumerate(["000", "111", "101", "110", "011"])])
def test_three_windings(read: Read, status: int, on: str) -> None:
    network = read(raw(35, bus=at_angles(-2, -4), transformer=three_windings(status)))
    assert legs(network, "in_service") == [flag == "1" for flag in on]
    assert legs(network, "x_pu") == approx([0.1, 0.2, 0.3])
    assert (legs(network, "tap"), legs(network, "shift_deg")) == ([1.1, 1, 1], [0, 0, 30])
    assert legs(network, "to_bus") == ["T-1-2-3-1_star"] * 3
    assert network.voltages.get("T-1-2-3-1_star") == ((1.01, -3, 1) if status else None)


@pytest.mark.parametrize(("zcod", "x_pu"), [(0, [0.2, 0.2, 0.3]), (1, [0.25, 0.35, 0.15])])
def test_correction_of_three_windings(read: Read, zcod: int, x_pu: list[float]) -> None:
    table = "1,1.0,1,0,1.2,3,0,0,0,0"
    network = read(raw(35, transformer=three_windings(zcod=zcod, table=1), table=table))
    assert legs(network, "x_pu") == approx(x_pu)


@pytest.mark.parametrize(
    ("angle", "impedance"), [(-10, (0, 0.13)), (35, (-0.01, 0.2)), (50, (-0.02, 0.2))]
)
def test_complex_correction_by_angle(read: Read, angle: float, impedance: Any) -> None:
    table = "1,-20,1.6,0,0,1,0,5,1,0,10,1,0,20,1,0,30,2,0\n40,2,0.2,0,0,0"
    winding = f"1,0,{angle},{RATES},3,0,0,60,-60,1,1,33,1"
    network = read(raw(35, transformer=two_windings(first=winding), table=table))
    assert row(network, "T-1-2-1", "r_pu", "x_pu") == approx(impedance)
    assert network.corrected == {"T-1-2-1"}


def test_a_winding_without_reactance_keeps_its_tap(read: Read) -> None:
    record = three_windings().replace("0,0.5,100", "0,0.7,100")
    assert 0 < legs(read(raw(35, transformer=record)), "x_pu")[0] <= 1e-6
