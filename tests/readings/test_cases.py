"""Each folder of cases/ is a file shape that is easy to misread, with the true MW in expected.csv.
The workspace is the triangle, with the folder's files over it."""

import shutil
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from gridtoll.errors import InputError
from gridtoll.workspace.load import open_workspace
from tests.readings.support import day_of
from tests.support import DAY, read_csv, triangle

CASES = Path(__file__).parent / "cases"
# What must be found where the readings are right all the same.
FINDINGS = {
    "quality_per_tag": {"estimated"},
    "two_channels_two_files": {"frozen"},
    "range_read_as_offset": {"files_disagree"},
    "sentinel_in_fast_samples": {"ranges"},
}
NOT_READ_AS_THEY_ARE = (
    "file_per_hour_autumn", "revision_name_order", "scale_error_cell", "stray_cell_abort",
    "unit_contradicts_setting",
)  # fmt: skip


@pytest.fixture
def load(tmp_path, prefect_api):
    def copy(name):
        ws = triangle(tmp_path / name)
        shutil.copytree(CASES / name, ws.root, dirs_exist_ok=True)
        return ws

    return copy


def billed_and_true(ws):
    """MW by point and time, the former from the database after the real flow."""
    settlement = open_workspace(ws.root).settings.settlement
    true = {
        (row["point"], datetime.fromisoformat(row["timestamp_utc"]).timestamp()): float(row["mw"])
        for row in read_csv(ws / "expected.csv")
    }
    days = [datetime.fromtimestamp(time, ZoneInfo(settlement.timezone)).date() for _, time in true]
    rows = ws.settled(min(days), max(days), workers=1).sql(
        "SELECT point_id, epoch(period_start),"
        " sum(if((side = 'load') = (point_id <> 'G'), energy_mwh, -energy_mwh)) FROM charges GROUP BY ALL"
    )
    billed = {(point, time): mwh * 60 / settlement.period_minutes for point, time, mwh in rows}
    return dict.fromkeys(true, 0.0) | billed, pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize(
    "name", sorted(p.name for p in CASES.iterdir() if p.name not in NOT_READ_AS_THEY_ARE)
)
def test_the_true_values_are_billed(load, name):
    ws = load(name)
    billed, true = billed_and_true(ws)
    assert billed == true
    assert {rule for (rule,) in ws.sql("SELECT rule FROM findings")} == FINDINGS.get(name, set())


def test_a_unit_that_contradicts_the_setting_is_refused_naming_both(load):
    ws = load("unit_contradicts_setting")
    (reason,) = ws.backfill().intake.set_aside
    assert "'MWh'" in reason and 'unit = "kWh"' in reason
    ws.edit("gridtoll.toml", 'unit = "kWh"', "")
    billed, true = billed_and_true(ws)
    assert billed == true


def test_files_of_one_run_that_disagree_are_named_and_natural_order_decides(load):
    ws = load("revision_name_order")
    (message,) = ws.settled().findings("files_disagree")
    assert message.startswith("day_v10.csv, row 2 and day_v9.csv, row 2 came in one run")
    assert (
        ws.value(
            "SELECT energy_mwh FROM charges WHERE point_id = 'A' ORDER BY period_start LIMIT 1"
        )
        == 550
    )
    ws.set("inbox", 'order = "natural"')
    billed, true = billed_and_true(ws)
    assert billed == true


def test_a_file_for_each_pass_of_the_repeated_hour_blocks_its_day(load):
    ws = load("file_per_hour_autumn")
    (problem,) = ws.backfill(datetime(2025, 10, 26).date()).problems()
    assert "02.csv, row 2 and 03.csv, row 2 both have G.p_mw at 2025-10-26 02:00" in problem
    ws.deliver(
        "timestamp,G,A,B\n2025-10-26 02:00,1052,712,340\n2025-10-26 02:00,1128,768,360\n",
        "both.csv",
    )
    billed, true = billed_and_true(ws)
    assert billed == true


def test_an_error_cell_is_no_default(load):
    with pytest.raises(InputError, match=r"tags\.xlsx, row 2, column scale: .*#REF!"):
        open_workspace(load("scale_error_cell").root)


def test_registers_without_the_setting_are_a_finding(load):
    ws = load("cumulative_registers")
    for line in ("cumulative = true", 'unit = "MWh"'):
        ws.edit("gridtoll.toml", line, "")
        assert "cumulative = true" in day_of(ws, DAY).messages("register")[0]


def test_two_tags_without_channels_are_a_finding(load):
    ws = load("two_channels_two_files")
    ws.write("tags.csv", "tag,element_id,quantity,scale\nB import,B,p_mw,1\nB export,B,p_mw,-1\n")
    (message,) = day_of(ws).messages("tags_disagree")
    assert "'B export' in export.csv, row 2 and 'B import' in import.csv, row 2 disagree" in message
