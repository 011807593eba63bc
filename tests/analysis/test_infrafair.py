"""Flow weights give InfraFair's figures.

The expected values are those of InfraFair 1.3.2, run by `benchmarks/infrafair_tool.py` on the DC flows
of these three snapshots of the nine-bus case. Its threshold was 30%.
"""

from datetime import date

import pytest

from tests.analysis.study.support import study, usage, write_rows
from tests.settlement.pools.support import settle_without_tasks
from tests.support import REPOSITORY, Folder, hours, read_csv, stamp

COST = 9_636_000
POINTS = ["G1", "G2", "G3", "L4", "L5", "L6", "L8"]
# The hours of a day that each snapshot fills, and its MW.
SNAPSHOTS = [
    (3, [67, 178, 90, 5, 140, 90, 100]),
    (8, [220, 20, 30, 10, 40, 70, 150]),
    (13, [10, 60, 160, 80, 110, 15, 25]),
]
# Each point's charge, and the matrix of areas A, B and C, an owner at a time.
EXPECTED = {
    "full": (
        [1665135.8196, 894161.2098, 2258702.9706, 907381.5244, 1797675.5913, 522196.2019, 1590746.6824],
        [1861717.778, 746846.1714, 501236.0506, 1135187.1966, 1275358.0463,
         480254.7571, 1373287.9608, 462703.6745, 1799408.3648],
    ),
    "used": (
        [511679.4279, 266861.6823, 897075.1411, 390181.6082, 555610.9954, 212859.7221, 516963.9256],
        [515162.1141, 217702.2041, 159478.7091, 343764.5316, 369088.5404,
         158749.9089, 598545.3858, 197034.8633, 791706.2452],
    ),
    "threshold": (
        [1169673.4018, 599088.394, 2081407.9443, 907381.5244, 1291531.4931, 522196.2019, 1129060.5208],
        [1246564.8288, 553286.9256, 446563.469, 748733.6296, 712158.3146,
         357632.3124, 1373287.9608, 462703.6745, 1799408.3648],
    ),
}  # fmt: skip


def nine_bus(root, recover):
    ws = Folder.copy(REPOSITORY / "data/nine_bus", root)
    for path in [*(ws / "inbox").iterdir(), ws / "transactions.csv"]:
        path.unlink()
    ws.write("gridtoll.toml", ws.read("gridtoll.toml").partition("[power_flow]")[0])
    ws.set("allocation", f'recover = "{recover}"', "threshold = 0.3")
    ws.set("tariff", "tracing = 1")
    ws.set("inbox", "quiet_seconds = 0")
    hourly = [mw for length, mw in SNAPSHOTS for _ in range(length)]
    times = map(stamp, hours(date(2025, 1, 1)))
    ws.deliver([["timestamp", *POINTS], *([t, *mw] for t, mw in zip(times, hourly, strict=True))])
    return ws


@pytest.mark.parametrize("recover", ["full", "used", "threshold"])
@pytest.mark.slow
def test_a_pool_over_weighted_periods_and_the_area_matrix(tmp_path, recover):
    ws, (charges, matrix) = nine_bus(tmp_path / "grid", recover), EXPECTED[recover]
    pooled = [row | {"pool": "lines"} for row in read_csv(ws / "assets.csv")]
    write_rows(ws, "pooled/assets.csv", pooled)
    tables = study(
        ws,
        """
        hours = { "2025-01-01 00:00" = 1095, "2025-01-01 03:00" = 2920, "2025-01-01 11:00" = 4745 }
        [scenarios.pooled]
        overlay = "pooled"
        pools.lines = { by = "tracing", weights = "flow", residual = "unrecovered" }
        """,
    )
    # A pool's lines are rounded to whole minor units.
    found = tables.charges.query("scenario == 'pooled'").amount.tolist()
    assert found == pytest.approx(charges, abs=0.01, rel=0)
    of_a_day = usage(settle_without_tasks(ws), by="area", weights="flow").matrix.to_numpy().ravel()
    assert 365 * of_a_day == pytest.approx(matrix, abs=1e-9 * COST, rel=0)
