"""Workspaces with snapshots, as the release of format 1 settled them. They are never made anew.

Each is one of `cases/`, with snapshots at 06:00 and 18:00 from 14 January, settled from the 15th.
`omitted` has am.raw and pm.raw up to the 17th. In `correction` the circuit of line 1-3 is in double
quotes, and in `metered_end` line 1-2 has a minus before its second bus.
"""

import tarfile
from datetime import timedelta

import pytest
from pytest import approx

from tests.network.support import flows, why_blocked
from tests.support import DAY, REPOSITORY, Folder

LAST = DAY + timedelta(2)


@pytest.fixture
def stored(tmp_path, prefect_api):
    with tarfile.open(REPOSITORY / "tests/stored/cases/format-1-snapshots.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return lambda name: Folder(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("tap", 50, 78.98), ("switch", 90, 50), ("correction", 108.18, 98.34)],
)
def test_a_corrected_reader_changes_a_day_only_on_recomputing(stored, cli, name, before, after):
    ws = stored(name)
    assert ws.backfill().headline() == "1 day up to date"
    assert approx(before, abs=0.01) in flows(ws).values()
    assert "without their networks" in cli(ws, "verify").err
    assert " is now " not in cli(ws, "plan", "--recompute").out
    assert ws.backfill(recompute=True).headline() == "1 day settled"
    assert approx(after, abs=0.01) in flows(ws).values()
    assert ws.backfill(recompute=True).headline() == "1 day up to date"
    assert cli(ws, "verify").code == 0


def test_recomputing_one_day_leaves_the_days_around_it(stored, cli):
    ws = stored("omitted")
    for recomputed, versions in ((DAY, 4), (LAST, 5)):
        assert ws.backfill(recomputed, recompute=True).headline() == "1 day settled"
        assert ws.backfill(DAY, LAST, workers=1).headline() == "3 days up to date"
        assert ws.versions() == versions
    by_day = [
        [flows(ws, hour, day=DAY + timedelta(n))["L-1-3-1"] for hour in (0, 6, 18)]
        for n in range(3)
    ]
    assert by_day == [approx([90, 40, 90]), approx([40, 40, 40]), approx([90, 40, 90])]
    assert cli(ws, "verify").code == 0


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("assets.csv", "8760", "17520"), ("net.raw", "2,3,'1',0,0.1", "2,3,'1',0,0.2")],
)
def test_the_operator_s_own_change_still_makes_a_version(stored, file, old, new):
    ws = stored("correction")
    ws.edit(file, old, new)
    assert ws.backfill().headline() == "1 day settled"
    assert "--recompute" in ws.findings("snapshot_network")[0]


def test_a_line_that_was_overlooked_needs_an_asset_row_on_recomputing(stored):
    ws = stored("metered_end")
    assert ws.backfill().headline() == "1 day up to date"
    ws.backfill(recompute=True)
    assert "the branch L-1-2-1 carries power" in why_blocked(ws)
    ws.write("assets.csv", ws.read("assets.csv") + "L-1-2-1,grid,8760\n")
    assert flows(ws.settled())["L-1-2-1"] == approx(50)


def test_switching_that_is_told_late_reaches_a_day_that_was_not_recomputed(stored):
    ws, following = stored("omitted"), DAY + timedelta(1)
    ws.backfill(recompute=True)
    ws.deliver("timestamp,L-1-2-1.in_service,L-2-3-1.in_service\n2025-01-15 19:00,1,0\n")
    assert flows(ws.settled(DAY, following, workers=1), day=following)["L-1-2-1"] == approx(60)
