"""PSS/E versions, syntax and refusals. Ids are those that pypowsybl gave."""

import json
from typing import Any

import pytest
from pytest import approx

from gridtoll.errors import FileError
from tests.network.formats.psse.support import RATES, SECTIONS, Read, power, raw, row, two_windings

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
        34: f"1,2,'1',0.01,0.1,0.04,'NAME',{RATES},0.001,0.002,0.003,0.004,0",
    },
    "transformer": {
        30: "1,3,0,'1'\n0,0.1\n1.05,0,0,250,0,0,0,0,1.1,0.9,1.1,0.9,33,4\n1",
        34: f"1,3,0,'1'\n0,0.1\n1.05,0,0,{RATES},0,0,1.1,0.9,1.1,0.9,33,4\n1",
        35: f"1,3,0,'1'\n0,0.1\n1.05,0,0,{RATES},0,0,0,1.1,0.9,1.1,0.9,33,4\n1",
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
