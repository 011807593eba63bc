"""PSS/E buses, loads, generators and machines, against hand calculations."""

from math import asin, degrees, sqrt
from typing import Any

import pytest
from pytest import approx

from tests.network.formats.psse.support import OWNERS, Read, power, raw, row, two_windings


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
    record = f"2,'1',40,7,50,-50,1.05,{regulated},100,0,1,0,0,1,1,100,99,0,{OWNERS},{wind}"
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
