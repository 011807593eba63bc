"""The PSS/E reader, on small made-up cases. Expected values are worked out by hand; ids and the
form of the rows are those that pypowsybl gave."""

import json
from collections.abc import Callable
from math import asin, degrees, sqrt
from pathlib import Path
from typing import Any

import pytest
from pytest import approx

from gridtoll.errors import FileError
from gridtoll.network.formats import read_network
from gridtoll.network.formats.network import Network

Read = Callable[..., Network]

_MIDDLE = "transformer area dc vsc table mtdc multisection zone transfer owner facts"
SECTIONS = {
    30: "bus load generator line transformer area dc vsc switched table mtdc multisection zone "
    "transfer owner facts",
    31: f"bus load shunt generator line {_MIDDLE} switched",
    32: f"bus load shunt generator line {_MIDDLE} switched gne",
    33: f"bus load shunt generator line {_MIDDLE} switched gne motor",
    34: f"system bus load shunt generator line switch {_MIDDLE} switched gne motor substation",
    35: f"system bus load shunt generator line switch {_MIDDLE} switched gne motor substation",
    36: f"system bus load shunt droop generator ratings line switch {_MIDDLE} switched gne motor "
    "loadtype interface element substation",
}
RING = {
    "bus": "1,'A',220,3\n2,'B',220\n3,'C',220",
    "load": "2,'1',1,1,1,60\n3,'1',1,1,1,30",
    "generator": "1,'1',90",
    "line": "1,2,'1',0,0.1\n1,3,'1',0,0.1\n2,3,'1',0,0.1",
}
LEVELS = "1,'A',220,3\n2,'B',110\n3,'C',20"


def raw(version: int = 33, **sections: str) -> str:
    """A ring of three buses, with these sections in place of its own."""
    lines = [f"0, 100.0, {version} / made up", "a title, with 'quotes", ""]
    for section in SECTIONS[version].split():
        lines += [*(RING | sections).get(section, "").splitlines(), f"0 / END OF {section}"]
    return "\n".join([*lines, "Q", ""])


@pytest.fixture
def read(tmp_path: Path) -> Read:
    def read_text(text: str, name: str = "case.raw", encoding: str = "utf-8") -> Network:
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_network(tmp_path / name, name)

    return read_text


def row(network: Network, element_id: str, *columns: str) -> Any:
    tables = {"branch_id": network.branches, "point_id": network.points, "bus_id": network.buses}
    found = next(item for key, rows in tables.items() for item in rows if item[key] == element_id)
    return tuple(found[column] for column in columns)


def power(network: Network, point_id: str) -> tuple[float, float]:
    return network.readings[point_id, "p_mw"], network.readings[point_id, "q_mvar"]


def flows(network: Network, link_id: str) -> tuple[float, float]:
    return network.readings[link_id, "p_from_mw"], network.readings[link_id, "p_to_mw"]


# Versions and syntax

_RATES = "250" + ",0" * 11
_OWNERS = "1,1,0,1,0,1,0,1"
_BY_VERSION = {
    "bus": {
        30: "1,'A',220,3,0,0,7,1,1.02,0,1\n2,'B',220,1,0,0,7,1,1,0,1\n3,'C',220,1,0,0,7,1,1,0,1",
        31: "1,'A',220,3,7,1,1,1.02,0\n2,'B',220,1,7\n3,'C',220,1,7",
    },
    "generator": {
        30: "1,'1',90,5,40,-20,1.02\n1,'2',10,0,9,-9,1.02,0,100,0,1,0,0,1,0,100",
        35: "1,'1',90,5,40,-20,1.02\n1,'2',10,0,9,-9,1.02,0,0,100,0,1,0,0,1,0,100",
    },
    "line": {
        30: "1,2,'1',0.01,0.1,0.04,250,0,0,0.001,0.002,0.003,0.004,0",
        34: f"1,2,'1',0.01,0.1,0.04,'NAME',{_RATES},0.001,0.002,0.003,0.004,0",
    },
    "transformer": {
        30: "1,3,0,'1'\n0,0.1\n1.05,0,0,250,0,0,0,0,1.1,0.9,1.1,0.9,33,4\n1",
        34: f"1,3,0,'1'\n0,0.1\n1.05,0,0,{_RATES},0,0,1.1,0.9,1.1,0.9,33,4\n1",
        35: f"1,3,0,'1'\n0,0.1\n1.05,0,0,{_RATES},0,0,0,1.1,0.9,1.1,0.9,33,4\n1",
    },
    "table": {30: "4,0.9,0.8,1.1,1.2", 34: "4,0.9,0.8,0,1.1,1.2,0,0,0,0"},
    "switched": {
        30: "3,1,1.1,0.9,0,100,' ',17,2,10",
        32: "3,1,0,1,1.1,0.9,0,100,' ',17,2,10\n2,1,0,0,1.1,0.9,0,100,' ',5,1,5",
        35: "3,'1',1,0,1,1.1,0.9,0,0,100,' ',17,1,2,10\n2,'1',1,0,0,1.1,0.9,0,0,100,' ',5",
    },
}


def in_version(version: int) -> str:
    sections = {
        section: texts[max(first for first in texts if first <= version)]
        for section, texts in _BY_VERSION.items()
    }
    return raw(version, **sections)


@pytest.mark.parametrize("version", SECTIONS)
def test_every_version_gives_the_same_network(read: Read, version: int) -> None:
    network = read(in_version(version))
    assert (row(network, "B1", "base_kv"), network.areas["B1"]) == ((220,), "7")
    assert network.voltages["B1"].magnitude == 1.02
    assert (network.references, network.slack) == (["B1"], ["B1-G1"])
    assert (power(network, "B1-G1"), power(network, "B1-G2")) == ((90, 5), (0, 0))
    assert row(network, "B1-G1", "q_min_mvar", "q_max_mvar") == (-20, 40)
    shunts = row(network, "L-1-2-1", "g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu", "b_pu")
    assert shunts == approx((0.001, 0.022, 0.003, 0.024, 0))
    assert row(network, "L-1-2-1", "r_pu", "in_service", "capacity_mw") == (0.01, False, 250)
    assert row(network, "T-1-3-1", "x_pu", "tap", "capacity_mw") == approx((0.11, 1.05, 250))
    assert row(network, "B3", "shunt_mvar") + row(network, "B2", "shunt_mvar") == (17, 0)
    assert network.inventory["generator"] == 2 and network.inventory["bus"] == 3


def test_version_30_is_told_by_its_records_and_has_shunts_on_its_buses(read: Read) -> None:
    text = in_version(30).replace("100.0, 30", "100.0").replace("'B',220,1,0,0", "'B',220,1,2,-9")
    assert row(read(text), "B2", "shunt_mw", "shunt_mvar") == (2, -9)


def rawx(**tables: Any) -> str:
    ring = {
        "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 50.0, 35]},
        "bus": {"fields": ["ide", "ibus", "baskv"], "data": [[3, 1, 220], [None, 2, 220]]},
        "load": {"fields": ["ibus", "loadid", "pl"], "data": [[2, "1 ", 60]]},
        "generator": {"fields": ["ibus", "machid", "pg"], "data": [[1, "1", 60]]},
        "acline": {"fields": ["ibus", "jbus", "ckt", "xpu"], "data": [[1, 2, "1", 0.1]]},
    }
    return json.dumps({"network": ring | tables})


def test_rawx_goes_by_the_names_of_its_fields(read: Read) -> None:
    fields = ["ibus", "jbus", "ckt", "cz", "x1_2", "sbase1_2", "windv1"]
    transformer = {"fields": fields, "data": [[2, 1, "T", 2, 0.1, 200, 1.1]]}
    network = read(rawx(transformer=transformer), "case.rawx")
    assert (network.base_mva, power(network, "B2-L1")) == (50, (60, 0))
    assert row(network, "T-2-1-T", "from_bus", "x_pu", "tap") == ("B2", approx(0.025), 1.1)


def test_syntax(read: Read) -> None:
    network = read(
        raw(
            bus="@! I, NAME\n1 'A, B/C' 220.0 3 / swing\n2,\"D's, E/F\",2.2D+2\n\n3,'O'HARA',2.2+2",
            load="2,'1',,,,6.0E1 / all defaults, then 60\n3\tA\t1\t1\t1\t30",
            line="1 , 2 , '1' , , .1\n1,3,1,0,1.d-1",
        )
    )
    assert [item["base_kv"] for item in network.buses] == [220, 220, 220]
    assert (power(network, "B2-L1"), power(network, "B3-LA")) == ((60, 0), (30, 0))
    assert [item["x_pu"] for item in network.branches] == [0.1, 0.1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(read: Read, encoding: str, ending: str) -> None:
    text = raw(load="2,'É',1,1,1,60").replace("'B'", "'Mâcon…'").replace("\n", ending)
    assert power(read(text, encoding=encoding), "B2-L?") == (60, 0)


def test_the_data_may_end_early(read: Read) -> None:
    assert len(read(raw().partition("0 / END OF line")[0] + "Q").branches) == 3
    assert len(read(raw().partition("0 / END OF gne")[0]).branches) == 3


@pytest.mark.parametrize(
    ("written", "ending"),
    [("'1 '", "1"), ("' 1'", "_1"), ("'A  b'", "A_b"), ("", ""), ('"1"', "1"), ('"1 "', "1")],
)
def test_names_enter_ids_as_they_did_with_pypowsybl(read: Read, written: str, ending: str) -> None:
    network = read(raw(load=f"2,{written},1,1,1,60"))
    assert [item["point_id"] for item in network.points] == ["B1-G1", f"B2-L{ending}"]


def test_a_minus_marks_the_metered_end(read: Read) -> None:
    network = read(raw(line="1,-2,'1',0,0.1\n1,3,'1',0,0.1"))
    assert row(network, "L-1-2-1", "from_bus", "to_bus") == ("B1", "B2")
    assert network.corrected == network.added == {"L-1-2-1"} and not network.switches


def test_a_later_record_replaces_an_earlier_one(read: Read) -> None:
    network = read(raw(line="1,2,'1',0,0.1\n1,3,'1',0,0.1\n2,1,'1',0,0.3"))
    assert [item["branch_id"] for item in network.branches] == ["L-2-1-1", "L-1-3-1"]
    assert "line 14" in network.notes[0]


def two_windings(
    codes: str = "1,1,1", impedance: str = "0,0.1", first: str = "1", second: str = "1"
) -> str:
    return f"1,2,0,'1',{codes}\n{impedance}\n{first}\n{second}"


_REFUSALS = {
    "line 1: IC is 1": raw().replace("0, 100.0", "1, 100.0"),
    "line 1: SBASE is not positive": raw().replace("100.0", "0"),
    "line 1: is PSS/E RAW version 29": raw().replace(", 33", ", 29"),
    "line 1: is PSS/E RAW version 37": raw().replace(", 33", ", 37"),
    "line 4: is no record of version 30": in_version(33).replace(", 33", ""),
    "line 2.: is no record of version 30": in_version(30).replace(", 30", "").replace("100,' ',", ""),
    "line 15: .* cut off": raw().partition("2,3,'1'")[0],
    "line 18: .* cut off": raw(transformer=two_windings()).partition("\n0,0.1\n")[0],
    "line 19: .* cut off": raw().partition("0 / END OF dc")[0],
    "line 29: .* cut off": raw().partition("\n0 / END OF gne")[0] + ", BEGIN GNE DATA",
    "line 8: PL is 6O, which is no number": raw(load="2,'1',1,1,1,6O"),
    "line 8: PL is nan": raw(load="2,'1',1,1,1,nan"),
    "line 8: STAT is 5, which is none": raw(load="2,'1',5"),
    "line 8: IBUS is 2.5, which is no whole": raw(load="2.5,'1'"),
    "line 14: XPU is empty": raw(line="1,2,'1',0"),
    "is too long for owner data": raw(owner="'F',2,0,1,0,0,1.0"),
    "follows the last section": raw().replace("Q\n", "2,'1',1\n"),
    "lacks a reactance": raw(transformer=two_windings(impedance="0")),
    "more load loss than impedance": raw(transformer=two_windings("1,3,1", "9e7,0.1,100")),
    "MVA base that is not positive": raw(transformer=two_windings("1,2,1", "0,0.1,0")),
    "WINDV that is not positive": raw(transformer=two_windings(first="0.0")),
    "needs three windings": raw(transformer=two_windings("1,1,1,0,0,2,'',2")),
    "line 4: BASKV is 0": raw(bus="1,'A',0,3\n2\n3", transformer=two_windings("2,1,1")),
    "not in rising order": in_version(33).replace("4,0.9,0.8,1.1", "4,1.1,0.8,0.9"),
    "cannot carry its SETVL": raw(dc="'D',1,5,100,0\n2\n3"),
    "has no node 2": raw(35, substation="1\n1,'N',1\n0\n1,2,'1'\n0\n0"),
    "is at bus 9, which the file lacks": raw(35, substation="1\n1,'N',9\n0\n0\n0"),
    "line 1: is cut off, or no JSON": rawx()[:-20],
    "no network with a caseid": '{"network": {}}',
    "table load lacks its fields": rawx(load={"data": []}),
    "table load, row 1: PL is x": rawx(load={"fields": ["ibus", "pl"], "data": [[2, "x"]]}),
}  # fmt: skip


@pytest.mark.parametrize("message", _REFUSALS)
def test_refusals(read: Read, message: str) -> None:
    with pytest.raises(FileError, match=f"^case.raw.*{message}"):
        read(_REFUSALS[message])


# Buses, loads and generators


def test_a_bus_of_type_4_is_out_with_all_that_is_on_it(read: Read) -> None:
    network = read(
        raw(bus="1,'A',220,3\n2,'B',220\n3,'C',220,4", shunt="3,'1',1,1,20\n2,'1',1,1,5")
    )
    assert [item["in_service"] for item in network.branches] == [True, False, False]
    assert power(network, "B3-L1") == (0, 0) and "B3" not in network.voltages
    assert [item["shunt_mvar"] for item in network.buses] == [0, 5, 0]
    assert network.corrected == {"L-1-3-1", "L-2-3-1", "B3"}


def test_a_plain_case_has_nothing_corrected(read: Read) -> None:
    network = read(raw(transformer=two_windings(), shunt="2,'1',1,1,5"))
    assert not (network.corrected or network.switches or network.notes or network.unmodelled)


def test_a_base_voltage_of_0_is_unknown(read: Read) -> None:
    network = read(raw(bus="1,'A',0,3\n2\n3"))
    assert row(network, "B1", "base_kv") + row(network, "L-1-2-1", "x_pu") == (None, 0.1)


def test_a_load_is_taken_at_its_voltage_and_net_of_its_generation(read: Read) -> None:
    network = read(
        raw(
            34,
            bus="1,'A',220,3\n2,'B',220,1,1,1,1,0.9\n3,'C',220",
            load="2,'1',1,1,1,10,1,20,2,100,-10\n3,'1',1,1,1,30,8,0,0,0,0,1,1,0,12,3,1\n"
            "3,'2',1,1,1,30,8,0,0,0,0,1,1,0,12,3,0\n3,'3',0,1,1,30",
        )
    )
    assert power(network, "B2-L1") == approx((10 + 18 + 81, 1 + 1.8 + 8.1))
    assert [power(network, f"B3-L{n}") for n in "123"] == [(18, 5), (30, 8), (0, 0)]


@pytest.mark.parametrize(
    ("bus_type", "regulated", "wind", "vm_pu", "q_mvar", "limits"),
    [
        (2, 0, "0,1", 1.05, 7, (-50, 50)),
        (2, 3, "0,1", 1.01, 7, (-50, 50)),
        (1, 0, "0,1", 0, 7, (-50, 50)),
        (2, 0, "1,0.8", 1.05, 7, (-50, 50)),
        (2, 0, "2,0.8", 1.05, 7, (-30, 30)),
        (2, 0, "3,-0.8", 0, -30, (-30, -30)),
        (2, 0, "4,1", 0, 7, (7, 7)),
    ],
)
def test_generator_control(
    read: Read, bus_type: int, regulated: int, wind: str, vm_pu: float, q_mvar: float, limits: Any
) -> None:
    record = f"2,'1',40,7,50,-50,1.05,{regulated},100,0,1,0,0,1,1,100,99,0,{_OWNERS},{wind}"
    buses = f"1,'A',220,3\n2,'B',220,{bus_type},1,1,1,1.01\n3,'C',220"
    network = read(raw(bus=buses, generator=f"1,'1',50\n{record}"))
    assert network.readings["B2-G1", "vm_pu"] == vm_pu
    assert power(network, "B2-G1") == approx((40, q_mvar))
    assert row(network, "B2-G1", "q_min_mvar", "q_max_mvar") == approx(limits)


def test_a_solved_case_proves(read: Read) -> None:
    """60 MW over 0.1 p.u. between equal voltages; each end supplies half the line's Mvar."""
    angle, q_mvar = degrees(asin(0.06)), 1000 * (1 - sqrt(1 - 0.06**2))
    network = read(
        raw(
            bus=f"1,'A',220,3,1,1,1,1.0000001,0\n2,'B',220,1,1,1,1,1.0000001,{-angle:.7f}",
            load=f"2,'1',1,1,1,0,0,20,0,40,{q_mvar}",
            generator="1,'1',60",
            line="1,2,'1',0,0.1",
        )
    )
    assert network.is_solved
    assert all(abs(item.mw) + abs(item.mvar) < 1e-3 for item in network.mismatches)


def test_induction_machines(read: Read) -> None:
    """Without stator impedance and leakage, 0.99 p.u. at the shaft is a slip of 0.01 and 1 p.u."""
    circuit = "1,1,1,1,1,0,0,2.5,0.01,0,999,999,0"
    network = read(
        raw(
            motor=f"2,'1',1,1,2,1,1,1,1,2,10,0,1,9.9,{circuit}\n3,'1',1,1,2,1,1,1,1,2,5,0,2,-4\n"
            "3,'2',1,1,2,1,1,1,1,1,2,0,1,2\n3,'3',0,1,2,1,1,1,1,1,2,0,1,2"
        )
    )
    assert power(network, "B2-IM1") == approx((10, 4))
    assert row(network, "B2-IM1", "kind") + row(network, "B3-IM1", "kind") == ("load", "generator")
    assert (power(network, "B3-IM1")[0], power(network, "B3-IM3")) == (4, (0, 0))
    assert 2 < power(network, "B3-IM2")[0] < 2.2 and "B3-IM2" in network.notes[0]


# Lines, switches and transformers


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
    switches = f"2,3,'@1',0.0001\n1,3,'*1',0.0001,{_RATES},0"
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
        f"1,2,3,'1',1,1,1,0,0,2,'',{status},{_OWNERS},'',{zcod}\n"
        "0,0.3,100,0,0.5,100,0,0.4,100,1.01,-3\n"
        f"1.1,0,0,{_RATES},1,0,0,1.1,0.9,1.1,0.9,33,{table}\n1\n1,0,30"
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
    winding = f"1,0,{angle},{_RATES},3,0,0,60,-60,1,1,33,1"
    network = read(raw(35, transformer=two_windings(first=winding), table=table))
    assert row(network, "T-1-2-1", "r_pu", "x_pu") == approx(impedance)
    assert network.corrected == {"T-1-2-1"}


def test_a_winding_without_reactance_keeps_its_tap(read: Read) -> None:
    record = three_windings().replace("0,0.5,100", "0,0.7,100")
    assert 0 < legs(read(raw(35, transformer=record)), "x_pu")[0] <= 1e-6


# DC lines and FACTS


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
        ({"line": f"1,2,'1',0,0.1,0,'',{_RATES},0,0,0,0,1,1"}, "bypassed line '1' at bus 1-2"),
        (
            {"motor": "2,'1',1,1,2,1,1,1,'',1,2,1,0,1,50,1,1,1,1,1,0,0.1,3,0.01,0.1"},
            "induction machine '1'",
        ),
    ],
)
def test_what_is_not_modelled_is_named(read: Read, sections: dict[str, str], named: str) -> None:
    (found,) = read(raw(36, **sections)).unmodelled
    assert found.startswith(named)


# Substations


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
    lines = RING["line"] + f",0,'',{_RATES},0,0,0,0,0"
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
