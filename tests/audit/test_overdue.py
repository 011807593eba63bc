"""`status --monitor`: which days the schedule owes at a moment."""

import json
import re
import shutil
import subprocess
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gridtoll.audit.overdue import overdue
from gridtoll.periods import spans
from gridtoll.settlement.schedule import last_nightly_run
from tests.support import command, steady
from tests.support.servers import environment

BERLIN = ZoneInfo("Europe/Berlin")


def owed(ws, now, grace=2, first=None, last=None):
    """`now` is Berlin's time. `settled_ring` has 28 to 31 March 2025."""
    moment = datetime.fromisoformat(now).replace(tzinfo=BERLIN)
    return spans(overdue(ws.root, moment, timedelta(hours=grace), first, last).days)


def test_a_day_is_owed_once_its_run_has_had_the_grace_time(settled_ring):
    for quiet in ("2025-04-01 12:00", "2025-04-02 00:01", "2025-04-02 03:01", "2025-04-02 04:59"):
        assert owed(settled_ring, quiet) == ""
    assert owed(settled_ring, "2025-04-02 05:01") == "2025-04-01"
    assert owed(settled_ring, "2025-04-02 03:31", grace=0.5) == "2025-04-01"
    assert owed(settled_ring, "2025-04-03 05:01", grace=26) == "2025-04-01"
    assert owed(settled_ring, "2025-04-04 00:30") == "2025-04-01 to 2025-04-02"


def test_a_weekly_schedule_owes_nothing_in_between(settled_ring):
    settled_ring.set("schedule", 'settle = "0 3 * * mon"')
    assert owed(settled_ring, "2025-04-06 23:00") == ""
    assert owed(settled_ring, "2025-04-07 06:00") == "2025-04-01 to 2025-04-06"


@pytest.mark.parametrize(
    ("line", "until", "expected"),
    [
        # 02:30 does not exist on 30 March, and comes twice on 26 October.
        ("30 2 * * *", "2025-03-30 03:29+02:00", "2025-03-29 02:30+01:00"),
        ("30 2 * * *", "2025-03-30 03:31+02:00", "2025-03-30 03:30+02:00"),
        ("30 2 * * *", "2025-10-26 02:31+02:00", "2025-10-25 02:30+02:00"),
        ("30 2 * * *", "2025-10-26 02:31+01:00", "2025-10-26 02:30+01:00"),
        ("0 3 * * *", "2025-10-26 02:59+01:00", "2025-10-25 03:00+02:00"),
        ("0 3 * * *", "2025-03-30 03:01+02:00", "2025-03-30 03:00+02:00"),
        ("@daily", "2025-03-30 12:00+02:00", "2025-03-30 00:00+01:00"),
    ],
)
def test_the_last_run_on_days_when_the_clock_changes(line, until, expected):
    found = last_nightly_run(line, BERLIN, datetime.fromisoformat(until))
    assert found.isoformat(" ", "minutes") == expected


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("line", ["0 3 * * *", "30 2 * * *", "15 0 * * 1-5", "30 23 * * *"])
def test_no_run_is_owed_before_prefect_would_start_it(zone, line):
    from prefect.server.schemas.schedules import CronSchedule

    schedule, minute = CronSchedule(cron=line, timezone=zone), timedelta(minutes=1)
    year = datetime(2025, 1, 1, tzinfo=UTC), datetime(2026, 1, 1, tzinfo=UTC)
    starts = [start.timestamp() for start in schedule._get_dates_generator(None, *year)]
    assert len(starts) > 250
    for start in (datetime.fromtimestamp(seconds, UTC) for seconds in starts):
        before = last_nightly_run(line, ZoneInfo(zone), start - minute)
        after = last_nightly_run(line, ZoneInfo(zone), start + 61 * minute)
        assert before.date() < after.date() and after.timestamp() >= start.timestamp()


def test_a_gap_counts_until_it_is_old_closed_or_left_out(settled_ring, cli):
    ws, now = settled_ring, "2025-04-01 12:00"
    shutil.rmtree(ws / "lake/runs/2025-03-29")
    assert owed(ws, now) == "2025-03-29"
    assert owed(ws, now, first=date(2025, 3, 30)) == owed(ws, now, last=date(2025, 3, 28)) == ""
    ws.set("settlement", "end = 2025-03-31")
    assert owed(ws, "2025-05-01 12:00") == "2025-03-29"
    assert owed(ws, "2025-05-02 12:00") == ""
    assert owed(ws, "2026-01-01 12:00", first=date(2020, 1, 1)) == "2025-03-29"
    assert cli(ws, "close", "2025-03", "--as-is").code == 0
    assert owed(ws, now) == ""


def test_without_a_start_days_count_from_the_first_run(settled_ring):
    settled_ring.edit("gridtoll.toml", "start = 2025-03-28", "")
    assert owed(settled_ring, "2025-04-02 12:00") == "2025-04-01"
    assert owed(settled_ring, "2025-03-28 12:00") == ""


def test_a_workspace_that_never_ran(ws):
    assert owed(ws, "2025-04-10 12:00") == "2025-04-09"
    ws.set("settlement", "start = 2025-04-07")
    assert owed(ws, "2025-04-10 12:00") == "2025-04-07 to 2025-04-09"
    assert owed(ws, "2025-04-07 12:00") == ""


def test_the_command_says_why_in_one_line_and_only_with_the_flag(ws, cli):
    ws.deliver([*steady(), *steady(date(2025, 1, 16), G=9, A=60, B=30)[1:]])
    ws.backfill(date(2025, 1, 15), date(2025, 1, 16))
    assert cli(ws, "status").code == 0
    assert cli(ws, "status", "--monitor", "--to", "2025-01-15").code == 0
    result = cli(ws, "status", "--monitor", "--to", "2025-01-18", "--format", "json")
    assert (result.code, len(json.loads(result.out))) == (1, 4)
    line = result.err.splitlines()[-1]
    assert line.startswith("3 days overdue after the run due at ")
    assert " 03:00 UTC: 2025-01-17 to 2025-01-18 never run; 2025-01-16 blocked." in line


def test_mistakes(ws, cli):
    for options in (["--grace", 3], ["--monitor", "--grace", -1], ["--monitor", "--grace", "nan"]):
        result = cli(ws, "status", *options)
        assert (result.code, "--grace" in result.err) == (2, True)
    for line in ("at night", "0 3 * *", "0 0 3 * * *", "0 3 15W * *", "R 3 * * *", "0 3 30 2 *"):
        ws.set("schedule", f'settle = "{line}"')
        result = cli(ws, "status", "--monitor")
        assert (result.code, "is no cron line" in result.err) == (2, True)
    ws.set("schedule", 'settle = "0 3 * mar wed,thu,fri"', 'invoice = "0 0 6 2 * *"')
    assert re.findall(r"\] (\w+): .* is no cron line", cli(ws, "check").err) == ["invoice"]


def test_it_does_not_import_prefect(settled_ring):
    result = subprocess.run(
        command("gridtoll", "status", "--monitor", "-w", settled_ring.root),
        env=environment(PYTHONPROFILEIMPORTTIME=1),
        capture_output=True,
        text=True,
        timeout=120,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 1 and "croniter" in imported and "prefect" not in imported
