"""`settle` and `backfill` with nothing to do. They may skip Prefect, but never any work."""

import os
import subprocess
from datetime import timedelta

import pytest

from gridtoll.audit.idle import outcome_if_idle
from gridtoll.settlement.request import SettlementRequest
from gridtoll.storage.arrivals import Arrivals
from gridtoll.storage.lake import Lake
from gridtoll.workspace.load import open_workspace
from tests.support import DAY, LATE_MARCH, SWAPPED_HOUR, command, steady

NEXT = DAY + timedelta(1)


def idle(ws, first=DAY, last=NEXT, **options):
    return outcome_if_idle(
        open_workspace(ws.root), SettlementRequest.backfill(first, last, **options)
    )


@pytest.fixture
def done(ws):
    ws.write("costs.csv", "cost_id,owner_id,annual_cost,pool\noffice,grid,8760,overheads\n")
    ws.set("pools.overheads", 'by = "energy"')
    ws.deliver(steady(days=2))
    return ws.settled(DAY, NEXT)


def test_the_outcome_is_the_flow_s_with_all_its_warnings(done):
    done.deliver("no table", "broken.csv")
    done.deliver([*steady(NEXT + timedelta(1))[:13]], "half.csv")
    done.deliver(steady(G=91, A=61, B=30), "correction.csv")
    last = NEXT + timedelta(2)
    done.backfill(NEXT, last)
    stored, found = done.hashes("lake"), idle(done, NEXT, last)
    assert done.hashes("lake") == stored
    assert found == done.backfill(NEXT, last)
    assert [day.status for day in found.days] == ["settled", "blocked", "missing"]
    assert found.passed_over == [DAY] and found.intake.set_aside and found.pools


def test_notes_that_are_due_are_still_told(issued_ring):
    issued_ring.deliver(SWAPPED_HOUR, "fix.csv")
    issued_ring.settled(*LATE_MARCH)
    assert "notes or remittances due" in idle(issued_ring, *LATE_MARCH).issued_months[0]


WORK = {
    "a new file": lambda ws: ws.deliver(steady(G=91, A=61, B=30), "late.csv"),
    "a changed file": lambda ws: ws.edit("inbox/readings.csv", "90,60", "91,61"),
    "a setting": lambda ws: ws.set("allocation", "generator_share = 0.3"),
    "how files are read": lambda ws: ws.source('unit = "kW"'),
    "a cost": lambda ws: ws.edit("assets.csv", "8760", "8761"),
    "a name": lambda ws: ws.edit("parties.csv", "Town", "City"),
    "no database": lambda ws: (ws / "settlement.duckdb").unlink(),
    "a lost run": lambda ws: (ws / f"lake/runs/{NEXT}").rename(ws / "gone"),
    "a lost pool": lambda ws: (ws / "lake/pools").rename(ws / "gone"),
    "lost readings": lambda ws: (ws / "lake/readings").rename(ws / "gone"),
}


def test_any_work_goes_to_the_flow(done, tmp_path):
    assert idle(done).headline() == "2 days up to date"
    assert idle(done, recompute=True) is None
    for number, (what, change) in enumerate(WORK.items()):
        copy = type(done).copy(done.root, tmp_path / str(number))
        assert copy.backfill(DAY, NEXT) == idle(copy)
        change(copy)
        assert idle(copy) is None, what


def test_a_lake_that_is_still_open_in_this_process_hides_no_work(done):
    still_open = Lake(done.root)
    assert len(Arrivals(still_open, open_workspace(done.root).settings).all()) == 1
    WORK["lost readings"](done)
    assert idle(done) is None


def test_a_night_takes_up_the_days_that_a_backfill_passed_over(done):
    done.edit("assets.csv", "8760", "8761")
    done.settled(NEXT)
    workspace = open_workspace(done.root)
    assert idle(done, NEXT, NEXT).passed_over == [DAY]
    assert outcome_if_idle(workspace, SettlementRequest.nightly(workspace, NEXT)) is None


def test_no_server_is_started_and_no_large_library_imported(done, tmp_path):
    """Unless a server is configured, which may also be in a profile."""
    home = tmp_path / "home"
    environment = os.environ | {"PREFECT_HOME": str(home), "PYTHONPROFILEIMPORTTIME": "1"}
    url = environment.pop("PREFECT_API_URL")

    def imported():
        words = command("gridtoll", "settle", "--date", NEXT, "-w", done.root)
        result = subprocess.run(
            words, env=environment, capture_output=True, text=True, cwd=tmp_path
        )
        assert (result.returncode, result.stdout) == (0, "0 files ingested; 1 day up to date.\n")
        return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}

    assert imported().isdisjoint({"prefect", "pandapower", "great_expectations"})
    assert not home.exists()
    home.mkdir()
    (home / "profiles.toml").write_text(f'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{url}"\n')
    assert "gridtoll.flows.settlement" in imported()
    assert not (home / "prefect.db").exists()
