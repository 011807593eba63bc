"""Pools through a month's life: unsettled days, corrections, dated rules, closing."""

import errno
from datetime import date
from decimal import Decimal

import pytest
from prefect.context import TaskRunContext

from gridtoll.billing.outcome import IncompleteInvoicingError
from gridtoll.errors import GridtollError
from gridtoll.tasks import pools as tasks
from tests.settlement.pools.support import (
    MARCH,
    add_pool,
    charged,
    money,
    pool_the_lines,
    ring_points,
)
from tests.support import DAY, LATE_MARCH, nets, steady

PEAK = "timestamp,G,A,B\n2025-03-29 12:00,100,20,80\n"
BY_PEAK = ('by = "system_peak"', "generator_share = 0")


def versions(ws):
    return ws.sql("SELECT pool, version, status FROM pool_runs ORDER BY ALL")


@pytest.fixture
def peaked(settled_ring):
    """9,500 by the first hour of the 28th, in which A takes 30 and B 60. It is issued."""
    ws = add_pool(settled_ring, "peak", *BY_PEAK).settled(*LATE_MARCH)
    ws.invoice(MARCH, issue=True)
    return ws


def test_a_pool_is_billed_beside_the_tariff_and_leaves_the_days_alone(peaked):
    assert charged(peaked, "peak") == money(town=3166.67, works=6333.33)
    assert peaked.billed(MARCH) == money(power=28_500, town=15_729.17, works=22_270.83)
    ring_points(peaked, "contracted_mw,zone", A="5,north")
    peaked.change("2025-04-01", "pools.peak.peaks.count = 2")
    peaked.write("costs.csv", peaked.read("costs.csv") + "later,grid,1,peak,2025-04-01,\n")
    assert peaked.backfill(*LATE_MARCH, recompute=True).headline() == "4 days up to date"
    assert (peaked.versions(), versions(peaked)) == (4, [("peak", 1, "final")])


def test_a_correction_that_moves_the_peak_is_planned_and_noted(peaked, cli):
    ws = peaked
    ws.deliver(PEAK, "fix.csv")
    before, plan = ws.hashes(), cli(ws, "plan")
    assert ws.hashes() == before
    assert "Pool peak of 2025-03: would be shared again." in plan.out
    assert (
        "peaks of pool peak are now at 2025-03-29 12:00, and were at 2025-03-28 00:00" in plan.out
    )
    planned = cli(ws, "plan", "--format", "csv").out.splitlines()[1:]
    with pytest.raises(GridtollError, match="cannot be issued"):
        ws.invoice(MARCH, issue=True)
    notes = ws.settled(date(2025, 3, 29)).invoice(MARCH, issue=True)
    assert charged(ws, "peak") == money(town=1900, works=7600)
    assert nets(notes) == {row.split(",")[1]: Decimal(row.split(",")[-1]) for row in planned}
    assert "rests moved from 2025-03-28 00:00 to 2025-03-29 12:00" in notes.documents[0]["reason"]
    assert cli(ws, "verify").code == 0


def test_a_changed_cost_stops_the_issue_until_it_is_settled(peaked, cli):
    ws = peaked
    ws.edit("costs.csv", "876000", "1752000")
    for command in ("status", "check", "plan"):
        assert "costs.csv: has changed for peak_cost" in cli(ws, command).err
    with pytest.raises(GridtollError, match="Pool peak has no run for its present inputs"):
        ws.invoice(MARCH, issue=True)
    assert cli(ws, "close", MARCH).code == 1
    notes = ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    assert nets(notes) == money(town=3166.66, works=6333.34)
    assert notes.documents[0]["reason"] == "The cost that peak recovers changed."
    assert [(r["item"], r["amount"]) for r in notes.remittances] == [("peak", 9500)]
    assert ws.versions() == 4


def test_a_closed_month_keeps_its_pools(peaked, cli):
    ws = peaked
    assert cli(ws, "close", MARCH).code == 0
    ws.edit("costs.csv", "876000", "1752000")
    assert "2025-03 is closed, so these changes are kept" in ws.backfill(*LATE_MARCH).warnings()[-1]
    assert versions(ws) == [("peak", 1, "final")]
    plan = cli(ws, "plan").out
    assert "would stay, since the month is closed" in plan and "6333.34" in plan
    cli(ws, "reopen", MARCH)
    assert charged(ws.settled(*LATE_MARCH), "peak") == money(town=6333.33, works=12_666.67)


def test_a_pool_that_is_taken_out_is_credited_back(peaked, cli):
    ws = peaked
    (ws / "costs.csv").unlink()
    ws.edit("gridtoll.toml", '[pools.peak]\nby = "system_peak"\ngenerator_share = 0\n', "")
    notes = ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    assert nets(notes) == money(town=-3166.67, works=-6333.33)
    assert versions(ws) == [("peak", 1, "final"), ("peak", 2, "withdrawn")]
    assert ws.sql("FROM pool_charges") == ws.sql("FROM recovery") == []
    assert not ws.backfill(*LATE_MARCH).warnings() and cli(ws, "verify").code == 0


def test_a_month_with_unsettled_days_is_not_final_and_says_why(ws):
    ws.set("invoice", 'issuer = "grid"', 'formats = ["csv"]')
    add_pool(ws, "shared", 'by = "energy"').deliver(steady())
    outcome = ws.backfill()
    reason = (
        "Days of the month are not settled: 2025-01-01 to 2025-01-14, 2025-01-16 to 2025-01-31."
    )
    assert outcome.is_complete
    assert f"Pool shared of 2025-01 is not final. {reason}" in outcome.warnings()
    assert ws.sql("SELECT cost, billed, final, reason FROM recovery") == [
        (2400, 2400, False, reason)
    ]
    assert nets(ws.invoice("2025-01")) == money(power=1272, town=854, works=418)
    ws.edit("costs.csv", "876000", "1")
    with pytest.raises(
        IncompleteInvoicingError, match="The drafts of 2025-01 leave out pool shared"
    ):
        ws.invoice("2025-01")


def test_given_peaks_before_the_start_are_settled_and_not_billed(ws):
    ws.set("settlement", f"start = {DAY}", f"end = {DAY}")
    ws.set("invoice", 'issuer = "grid"', 'formats = ["csv"]')
    add_pool(ws, "peak", *BY_PEAK, 'peaks.at = ["2024-12-01 17:00"]').deliver(steady())
    ws.settled()
    assert ws.sql("SELECT billed, final FROM recovery") == [(0, False)]
    with pytest.raises(GridtollError, match="Days of the peak window are not settled: 2024-12-01"):
        ws.invoice("2025-01", issue=True)
    ws.deliver(steady(date(2024, 12, 1), G=100, A=25, B=75), "december.csv")
    assert charged(ws.settled(date(2024, 12, 1)), "peak", "2025-01") == money(town=600, works=1800)
    assert ws.value("SELECT count(DISTINCT settlement_date) FROM billed_charges") == 1


def test_rules_that_change_within_a_month_hold_for_their_own_days(settled_ring):
    """48 hours by energy, half of which is A's; then 47 by contract, with a quarter on G."""
    ws = add_pool(settled_ring, "shared", 'by = "energy"', "generator_share = 0")
    ring_points(ws, "contracted_mw", G=100, A=80, B=20)
    ws.change("2025-03-30", 'pools.shared = { by = "contracted", generator_share = 0.25 }')
    ws.change("2025-03-31", 'pools.fresh = { by = "party", party = "buyer" }')
    ws.write("costs.csv", ws.read("costs.csv") + "new,lines,8760,fresh,2025-03-31,\n")
    ws.settled(*LATE_MARCH)
    assert ws.sql("SELECT party_id, unit, amount FROM pool_charges ORDER BY ALL") == [
        ("buyer", None, 24),
        ("power", "MW", 1175),
        ("town", "MW", 2820),
        ("town", "MWh", 2400),
        ("works", "MW", 705),
        ("works", "MWh", 2400),
    ]


def test_assets_move_from_the_tariff_to_a_pool_by_date(settled_ring):
    ws = settled_ring
    ws.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,pool,valid_from,valid_to\n1-2,grid,876000,,,\n1-3,grid,1752000,,,\n"
        "2-3,lines,2628000,,,2025-03-30\n2-3,lines,2628000,link,2025-03-31,\n",
    )
    add_pool(ws, "link", 'by = "party"', 'party = "buyer"', annual=None)
    result = ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    assert ws.versions() == 5
    assert sum(nets(result).values()) == 57_000 and nets(result)["buyer"] == 7200
    assert [(r["item"], r["amount"]) for r in result.remittances if r["owner_id"] == "lines"] == [
        ("assets", 21_300),
        ("link", 7200),
    ]


def test_an_exempt_point_s_usage_joins_the_residual(settled_ring):
    ws = pool_the_lines(settled_ring, 'by = "tracing"')
    ring_points(ws, "exempt", B="lines")
    query = "SELECT point_id, usage_amount, residual_amount FROM pool_charges ORDER BY 1"
    assert ws.settled(*LATE_MARCH).sql(query) == [("A", 12_562.5, 15_937.5), ("G", 28_500, 0)]
    assert ws.sql("FROM billed_charges") == []


def test_a_pool_leaves_cost_unrecovered_only_if_it_says_so_itself(settled_ring):
    """The mean flows are 4,280, 4,270 and 950 MWh in 95 hours, so usage takes 15,670."""
    ws = pool_the_lines(settled_ring, 'by = "tracing"', 'recover = "used"')
    ws.set("allocation", 'residual = "unrecovered"')
    assert ws.settled(*LATE_MARCH).value("SELECT difference FROM recovery") == 0
    ws.set("pools.lines", 'residual = "unrecovered"')
    assert ws.settled(*LATE_MARCH).value("SELECT billed FROM recovery") == 15_670
    assert any(
        "41,330.00 EUR of its cost is billed to nobody" in w for w in ws.invoice(MARCH).warnings
    )


def test_a_pool_s_assets_are_no_part_of_mw_km(settled_ring):
    ws = settled_ring
    ws.set("cost", 'model = "mw_km"', "rate = 1")
    ws.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,length_km,pool\n1-2,grid,,1,\n1-3,grid,,1,\n2-3,lines,8760,1,link\n",
    )
    add_pool(ws, "link", 'by = "party"', 'party = "buyer"', annual=None)
    ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    assert ws.sql("SELECT branch_id, amount FROM remittance_lines ORDER BY 1") == [
        ("1-2", 4280),
        ("1-3", 4270),
        ("2-3", 95),
    ]


def test_the_threshold_rule_of_the_tariff_goes_period_by_period(ws):
    """The lines' loadings are 0.5, just 0.4, and 0.1, so 1 + 0.8 + 0.3 of 6 goes by usage."""
    ws.edit("assets.csv", "annual_cost", "annual_cost,capacity_mw")
    ws.write("assets.csv", ws.read("assets.csv").replace("0\n", "0,100\n"))
    ws.set("allocation", 'recover = "threshold"', "threshold = 0.4")
    ws.deliver(steady())
    assert ws.settled().value("SELECT sum(usage_amount) FROM charges") == 24 * Decimal("2.1")


def test_warnings_name_a_dated_change_s_own_days_and_nothing_once_it_is_undone(peaked, cli):
    ws, settings = peaked, peaked.read("gridtoll.toml")
    ws.change("2025-03-30", "pools.peak.generator_share = 0.5")
    (warning,) = ws.backfill(*LATE_MARCH).issued_months
    assert "is now 0.5, and was 0 (2025-03-30 to 2025-03-31)" in warning
    assert "correct its date" in warning
    ws.write("gridtoll.toml", settings)
    assert ws.backfill(*LATE_MARCH).warnings() == []
    assert not ws.invoice(MARCH, issue=True).documents


def test_moving_the_end_blames_no_row(peaked):
    ws = peaked
    ws.edit("points.csv", "A,2,load,town", "A,2,load,town,,2025-03-30\nA,2,load,buyer,2025-03-31,")
    ws.settled(*LATE_MARCH).invoice(MARCH, issue=True)
    ws.set("settlement", "end = 2025-03-30")
    (warning,) = ws.backfill(*LATE_MARCH).issued_months
    assert "The settled days of pool peak have changed by 2025-03-31" in warning
    assert "points.csv" not in warning


@pytest.mark.parametrize(("step", "task"), [("calculate", "pool"), ("store_pool", "store pool")])
def test_each_pool_is_a_task_and_one_that_fails_stops_nothing_else(
    settled_ring, monkeypatch, step, task
):
    ws = add_pool(add_pool(settled_ring, "broken", *BY_PEAK), "sound", *BY_PEAK)
    names, work = [], getattr(tasks, step)

    def full_disk(*arguments):
        names.append(TaskRunContext.get().task_run.name)
        if names[-1].endswith("broken"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return work(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, step, full_disk)
        (problem,) = ws.backfill(*LATE_MARCH).problems()
    assert names == [f"2025-03 {task} broken", f"2025-03 {task} sound"]
    assert problem.startswith("Pool broken of 2025-03 failed. [Errno 28]")
    assert versions(ws) == [("sound", 1, "final")]
    assert ws.backfill(*LATE_MARCH).headline() == "4 days up to date, 1 pool final"
