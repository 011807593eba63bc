"""Networks that come in several files, or only in part."""

import pytest
from pytest import approx

from tests.network.support import (
    BUSES,
    GENERATOR,
    LINES,
    RING,
    deliver,
    flows,
    matpower,
    ring_flows,
    why_blocked,
)

# Two countries, 1-2 and 3-4, with the tie 2-3. The west's slack makes up the 4 MW that are lacking.
BOTH = matpower(
    [(1, 3, 0), (2, 1, 60), (3, 2, 0), (4, 1, 40)],
    [(1, 60, 1), (3, 36, 1)],
    [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)],
)
WEST = matpower([(1, 3, 0), (2, 1, 60), (3, 1, 0)], [(1, 60, 1)], [(1, 2, 0.1), (2, 3, 0.1)])
EAST = matpower([(2, 1, 0), (3, 3, 0), (4, 1, 40)], [(3, 36, 1)], [(2, 3, 0.1), (3, 4, 0.1)])


def test_files_of_one_instant_that_share_no_branch_are_one_network(start):
    ws = start(RING)
    ws.source("interval_minutes = 1440")
    ws.deliver(
        matpower([(1, 3, 0), (2, 1, 60), (3, 1, 0)], GENERATOR, LINES[:2]), "a_20250115_0000.m"
    )
    ws.deliver(matpower([(2, 1, 60), (3, 1, 30)], [], LINES[2:]), "b_20250115_0000.m")
    assert ring_flows(ws.settled()) == [50, 40, -10]


def test_a_part_of_the_network_is_not_taken_for_outages(start):
    spurs = range(4, 20)
    whole = matpower(
        [*BUSES, *((n, 1, 1) for n in spurs)],
        [(1, 106, 1)],
        [*LINES, *((1, n, 0.1) for n in spurs)],
    )
    assert "lacks 16 of 19 branches" in why_blocked(deliver(start(whole), RING, ending=".m"))


@pytest.mark.parametrize("files", [(WEST, EAST), (EAST, WEST)], ids=["west first", "east first"])
def test_neighbours_share_their_tie_and_their_order_does_not_count(start, files):
    ws = start(BOTH)
    ws.source("interval_minutes = 720")
    for hour in ("0000", "1200"):
        for letter, text in zip("ab", files, strict=True):
            ws.deliver(text, f"{letter}_20250115_{hour}.m")
    assert flows(ws.settled()) == approx({"1-2-1": 64, "2-3-1": 4, "3-4-1": 40})


def test_a_part_that_is_missing_at_one_instant_blocks_the_day(start):
    ws = start(BOTH)
    ws.source("interval_minutes = 720")
    for name, text in (
        ("a_20250115_0000", WEST),
        ("b_20250115_0000", EAST),
        ("a_20250115_1200", WEST),
    ):
        ws.deliver(text, f"{name}.m")
    assert "a_20250115_1200.m: its time lacks a part" in why_blocked(ws)


def test_parts_with_boundary_nodes_must_come_as_one_file(start):
    def country(code, generation, exchange):
        node = f"{code[0]}AAAAA21"
        return (
            f"##C 2007.05.01\n##N\n##Z{code}\n"
            f"{node} NODE         0 3 220.00  100.00    0.00 {-generation:7.2f}    0.00\n"
            f"##ZXX\nXAAAAA21 NODE         0 0        {exchange:7.2f}    0.00    0.00    0.00\n"
            f"##L\n{node} XAAAAA21 1 0  0.000  48.40    0.000   1000\n"
        )

    france, belgium = country("FR", 130, 30), country("BE", 70, -30)
    ws = start(france, ending=".uct")
    ws.source("interval_minutes = 1440")
    ws.deliver(france, "fr_20250115_0000.uct")
    ws.deliver(belgium, "be_20250115_0000.uct")
    why_blocked(ws)
    assert "Deliver them as one" in ws.findings("partial_snapshot")[0]
