"""`plan`, the notices about issued months, and closing. The amounts are those of `settled_ring`."""

import json
from datetime import date
from decimal import Decimal

import pytest

from tests.support import LATE_MARCH, SWAPPED_HOUR, nets, ring_readings

SETTLE = ("settle", "--date", "2025-03-31")


def planned(cli, ws, *options):
    result = cli(ws, "plan", "--format", "json", *options)
    assert result.code == 0, result.text
    return json.loads(result.out, parse_float=Decimal)


def test_plan_gives_the_notes_to_come_and_writes_nothing(issued_ring, cli):
    ws = issued_ring
    assert (planned(cli, ws), "No day would be settled" in cli(ws, "plan").out) == ([], True)
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    ws.deliver(ring_readings(date(2025, 4, 1), date(2025, 4, 1)), "april.csv")
    before = ws.hashes()
    rows = planned(cli, ws)
    assert list(rows[0]) == ["month", "party_id", "issued", "before", "after", "change"]
    assert [tuple(row.values()) for row in rows] == [
        ("2025-03", "town", True, 12_562.5, 12_375, -187.5),
        ("2025-03", "works", True, 15_937.5, 16_125, 187.5),
        ("2025-04", "power", False, 0, 7200, 7200),
        ("2025-04", "town", False, 0, 3150, 3150),
        ("2025-04", "works", False, 0, 4050, 4050),
    ]
    assert (
        "2025-03-28: would be settled again.\n  fix.csv: has new readings." in cli(ws, "plan").out
    )
    assert len(planned(cli, ws, "--from", "2025-04-01")) == 3
    assert ws.hashes() == before
    assert cli(ws, *SETTLE).code == 0
    assert planned(cli, ws) == []
    assert nets(ws.invoice("2025-03", issue=True)) == {"town": -187.5, "works": 187.5}


EDITS = {
    "setting": (
        lambda ws: ws.set("allocation", "generator_share = 0.3"),
        [
            "gridtoll.toml, line 21: allocation.generator_share is now 0.3, and was 0.5",
            "[[changes]]",
        ],
    ),
    "row": (
        lambda ws: ws.edit("assets.csv", "876000", "1752000"),
        ["assets.csv, row 2: annual_cost of 1-2 is now 1752000, and was 876000", "valid_from"],
    ),
    "readings": (
        lambda ws: ws.deliver(SWAPPED_HOUR, "fix.csv"),
        ["fix.csv: has new readings (2025-03-28)"],
    ),
    "tags": (
        lambda ws: ws.write("tags.csv", "tag,element_id,quantity\nA,B,p_mw\nB,A,p_mw\n"),
        ["tags.csv has changed"],
    ),
    "source": (
        lambda ws: ws.source('timestamps = "end"', pattern="march.csv"),
        ["march.csv: is read by other settings"],
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_change_that_reaches_an_issued_month_is_named_before_and_after_settling(
    issued_ring, cli, edit
):
    make, expected = EDITS[edit]
    make(issued_ring)
    for words in (["check"], ["status"], ["plan"], SETTLE, ["status"]):
        text = cli(issued_ring, *words).err
        assert [part for part in ["2025-03 is issued", *expected] if part not in text] == [], text
        assert ("valid_from" in text) == (edit == "row")


def test_the_notice_ends_when_the_change_is_dated_or_billed(issued_ring, cli):
    ws = issued_ring
    ws.set("allocation", "generator_share = 0.3")
    assert "out of date" in cli(ws, "status").out
    ws.settled(*LATE_MARCH)
    ws.set("allocation", "generator_share = 0.5")
    ws.change("2025-04-01", "allocation.generator_share = 0.3")
    assert "back to those that were billed" in cli(ws, "status").err
    assert "is issued" not in cli(ws, *SETTLE).err
    assert ws.invoice("2025-03", issue=True).documents == []
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    text = cli(ws.settled(*LATE_MARCH), "status").err
    assert ("fix.csv" in text, "release" in text) == (True, False)
    ws.invoice("2025-03", issue=True)
    assert "is issued" not in cli(ws, "status").err


def test_a_change_whose_date_has_moved_is_named_as_such(settled_ring, cli):
    ws = settled_ring
    ws.change("2025-03-30", "allocation.generator_share = 0.3")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    ws.edit("gridtoll.toml", "from = 2025-03-30", "from = 2025-03-31")
    line = len(ws.read("gridtoll.toml").splitlines())
    assert f"has slipped, correct it: gridtoll.toml, line {line}." in cli(ws, "status").err


def test_an_undated_tax_rate_is_noticed_although_no_day_changes(issued_ring, cli):
    issued_ring.set("invoice", "tax_rate = 0.21")
    for words in (["check"], ["status"], SETTLE):
        text = cli(issued_ring, *words).err
        assert ("tax_rate from 0.19 to 0.21" in text, "[[changes]]" in text) == (True, True)


def test_status_sees_changes_in_a_month_that_is_not_issued(settled_ring, cli):
    ws = settled_ring
    assert cli(ws, "status").err == "", "a copied workspace has nothing new in its inbox"
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    ws.change("2025-03-31", "allocation.generator_share = 0.3")
    result = cli(ws, "status", "--format", "json")
    assert [row["status"] for row in json.loads(result.out)] == [
        "out of date",
        "settled",
        "settled",
        "out of date",
    ]
    assert "for the next run: fix.csv." in result.err


def test_status_works_while_the_master_data_is_broken(issued_ring, cli):
    issued_ring.edit("points.csv", "town", "nobody")
    result = cli(issued_ring, "status")
    assert (result.code, result.out.count("settled"), "gridtoll check" in result.err) == (
        0,
        4,
        True,
    )


def test_a_closed_month_keeps_what_arrives_until_it_is_reopened(issued_ring, cli):
    ws = issued_ring
    assert cli(ws, "close", "2025-03", "--reason", "audited").out == "Closed 2025-03.\n"
    assert cli(ws, "invoice", "2025-03", "--issue").code == 0
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    ws.deliver(ring_readings(date(2025, 4, 1), date(2025, 4, 1)), "april.csv")
    backfill = ("backfill", "--from", "2025-03-28", "--to", "2025-04-01")
    for words in (["status"], ["check"], ["plan"], SETTLE, backfill, (*backfill, "--recompute")):
        result = cli(ws, *words)
        assert result.code == 0, result.text
        assert (
            "2025-03 is closed, so these changes are kept but not billed:\n  fix.csv" in result.err
        )
    assert ws.versions() == 5
    assert (planned(cli, ws), "-187.50" in cli(ws, "plan").out) == ([], True)
    assert (
        '2025-03-28,closed,1,"Its inputs have changed' in cli(ws, "status", "--format", "csv").out
    )
    for options in ([], ["--issue"], ["--issue", "--reissue", "town"]):
        result = cli(ws, "invoice", "2025-03", *options)
        assert (result.code, "gridtoll reopen 2025-03" in result.err) == (1, True)

    assert (
        cli(ws, "rebuild").code == cli(ws, "reopen", "2025-03").code == cli(ws, *SETTLE).code == 0
    )
    assert nets(ws.invoice("2025-03", issue=True)) == {"town": -187.5, "works": 187.5}
    assert ws.sql("SELECT sequence, month, action, reason FROM closings") == [
        (1, "2025-03", "close", "audited"),
        (2, "2025-03", "reopen", None),
    ]
    assert cli(ws, "verify").code == 0


def test_a_month_closes_only_when_all_is_billed(settled_ring, cli):
    ws = settled_ring

    def refusal():
        result = cli(ws, "close", "2025-03")
        assert result.code == 1
        return result.err

    assert "2025-03 is not issued" in refusal()
    ws.invoice("2025-03", issue=True)
    ws.deliver("timestamp,A\n01/02/2025,1\n", "unreadable.csv")
    assert "unreadable.csv" in refusal()
    (ws / "inbox/unreadable.csv").unlink()
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    assert "fix.csv: has new readings" in refusal()
    ws.settled(*LATE_MARCH)
    assert "notes or remittances due" in refusal()
    assert "has not begun" in cli(ws, "close", "2225-03", "--as-is").err
    assert cli(ws, "close", "2025-03", "--as-is").code == 0
    assert cli(ws, "close", "2025-03").out == "2025-03 is already closed.\n"
    assert ws.value("SELECT count(*) FROM closings") == 1


def test_a_blocked_day_that_is_newly_billed_keeps_the_month_open(issued_ring, cli):
    day = date(2025, 3, 27)
    issued_ring.set("settlement", f"start = {day}")
    issued_ring.deliver([row[:3] for row in ring_readings(day, day)], "without_b.csv")
    issued_ring.backfill(day)
    result = cli(issued_ring, "close", "2025-03")
    assert (result.code, "start or end has moved (2025-03-27)" in result.err) == (1, True)


def test_a_closed_month_keeps_its_days_when_start_moves_past_it(issued_ring, cli):
    ws = issued_ring
    cli(ws, "close", "2025-03")
    ws.set("settlement", "start = 2025-04-01")
    ws.backfill(*LATE_MARCH)
    assert ws.value("SELECT sum(amount) FROM billed_charges") == 57_000
    assert cli(ws, "report", "2025-03", "--party", "town").code == 0


def test_one_party_s_reissue_leaves_the_warning_about_the_others(issued_ring, cli):
    issued_ring.set("invoice", "tax_rate = 0.21")
    issued_ring.invoice("2025-03", issue=True, reissue="town")
    assert "the invoices to power, works have another tax" in cli(issued_ring, "status").err


def test_verify_notices_a_closing_that_was_edited(issued_ring, cli):
    cli(issued_ring, "close", "2025-03")
    issued_ring.edit("lake/closings/000001/manifest.json", '"close"', '"reopen"')
    assert "closings/000001/manifest.json: has been altered" in cli(issued_ring, "verify").out
