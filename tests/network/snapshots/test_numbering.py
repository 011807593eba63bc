"""MATPOWER rows that are left out, added, reordered or turned, and the ids that they then get."""

import pytest

from gridtoll.network.formats import read_network
from gridtoll.network.formats.proof import topology_of
from gridtoll.network.snapshots.numbering import KnownIds
from gridtoll.network.snapshots.record import Snapshot
from tests.network.support import BUSES, matpower

A, B, C, NEW = ((3, 10, 1, limit, -limit) for limit in (10, 20, 30, 40))
B_DERATED = (3, 10, 1, 15, -15)
X, Y, Z = (1, 2, 0.1), (1, 2, 0.2), (1, 2, 0.3)
AMBIGUOUS = None


def turned(line):
    return (line[1], line[0], line[2])


@pytest.fixture
def renumbered(tmp_path):
    def read(units, lines):
        (tmp_path / "case.m").write_text(
            matpower(BUSES, [(1, 90, 1), *units], [*lines, (2, 3, 0.1)])
        )
        return read_network(tmp_path / "case.m", "case.m")

    def renumbered(units=(A, B, C), lines=(X, Y, Z)):
        master = read((A, B, C), (X, Y, Z))
        grid = topology_of(master).grid
        ids = {name: name for name in (*grid.branches.ids, *grid.points.ids)}
        found = KnownIds(grid, ids, master.nameplates).renumbering(Snapshot.of(read(units, lines)))
        return AMBIGUOUS if found.ambiguous else found.ids

    return renumbered


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ((A, B_DERATED, C), {}),
        ((A, B, C, NEW), {}),
        ((A, B), {}),
        ((B, C), {1: 2, 2: 3}),
        ((C, A, B), {1: 3, 2: 1, 3: 2}),
        ((NEW, A, B, C), {1: 4, 2: 1, 3: 2, 4: 3}),
        ((B_DERATED, C, A), AMBIGUOUS),
        ((B, C, NEW), AMBIGUOUS),
        ((B_DERATED, C), AMBIGUOUS),
    ],
)
def test_generators(renumbered, units, expected):
    assert renumbered(units) == (
        expected and {f"gen_3_{a}": f"gen_3_{b}" for a, b in expected.items()}
    )


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ((X, (1, 2, 0.25), Z), {}),
        ((X, turned(Y), Z), {"2-1-1": "1-2-2", "1-2-2": "1-2-3"}),
        ((Y, turned(Z)), {"1-2-1": "1-2-2", "2-1-1": "1-2-3"}),
        ((turned(Z), turned(X)), {"2-1-1": "1-2-3", "2-1-2": "1-2-1"}),
        (((1, 2, 0.202), X, Z), AMBIGUOUS),
    ],
)
def test_branches(renumbered, lines, expected):
    assert renumbered(lines=lines) == expected
