"""Who pays for a peak, and what is said when one is in doubt."""

from datetime import date

import pytest

from gridtoll.schemas.pools import Peaks
from gridtoll.settlement.pools import peak_search
from gridtoll.tariffs.peaks import wanted_peak_count
from tests.settlement.pools.support import (
    MARCH,
    add_pool,
    charged,
    money,
    pool_the_lines,
    settle_without_tasks,
)
from tests.support import LATE_MARCH, ring_readings

APRIL_1 = date(2025, 4, 1)
AT_NOON = ("generator_share = 0", 'peaks.at = ["2025-03-28 12:00"]')


def split_a(ws, party):
    """A's row ends on the 29th, and goes on with this party."""
    rows = f"A,2,load,town,,2025-03-29\nA,2,load,{party},2025-03-30,"
    ws.edit("points.csv", "A,2,load,town", rows)


def with_april(ws):
    ws.set("settlement", f"end = {APRIL_1}")
    ws.deliver(ring_readings(APRIL_1, APRIL_1), "april.csv")
    return ws


@pytest.mark.parametrize("party", ["town", "buyer"])
def test_a_peak_bears_the_month_s_mean_rate_whoever_holds_the_point_later(settled_ring, party):
    """60 and 30 MW, at 95 for 48 hours and at 190 for 47: 142 a MW."""
    ws = add_pool(settled_ring, "p", 'by = "rate"', 'per = "system_peak"', *AT_NOON)
    ws.write(
        "zone_rates.csv",
        "pool,zone,side,rate,valid_from,valid_to\np,,load,95,,2025-03-29\np,,load,190,2025-03-30,\n",
    )
    split_a(ws, party)
    assert charged(settle_without_tasks(ws), "p") == money(town=8520, works=4260)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ('by = "own_peak"', money(buyer=2350, works=2350)),
        (
            'by = "system_peak", peaks.at = ["2025-03-28 12:00"]',
            money(buyer=3133.33, works=1566.67),
        ),
    ],
)
def test_a_pool_charges_only_those_who_hold_a_point_on_its_days(settled_ring, rules, expected):
    ws = settled_ring
    ws.change("2025-03-30", f"pools.p = {{ generator_share = 0, {rules} }}")
    ws.write(
        "costs.csv", "cost_id,owner_id,annual_cost,pool,valid_from\nx,grid,876000,p,2025-03-30\n"
    )
    split_a(ws, "buyer")
    assert charged(settle_without_tasks(ws), "p") == expected
    assert ws.sql("SELECT DISTINCT first_day FROM pool_charges") == [(date(2025, 3, 30),)]


def test_a_change_of_rules_that_has_no_effect_passes_no_peak_to_another_party(settled_ring):
    """The peak is in the first hour, before A is sold."""
    ws = pool_the_lines(settled_ring, 'by = "tracing"', 'periods = "peak"', "generator_share = 0")
    add_pool(ws, "shared", 'by = "system_peak"', "generator_share = 0")
    add_pool(ws, "rated", 'by = "rate"', 'per = "system_peak"', "generator_share = 0")
    ws.write("zone_rates.csv", "pool,zone,side,rate\nrated,,load,100\n")
    split_a(ws, "buyer")
    ws.change(
        "2025-03-31",
        *(f"pools.{name}.peaks.days_apart = 2" for name in ("lines", "shared", "rated")),
    )
    settle_without_tasks(ws)
    assert charged(ws, "lines") == money(town=7125, works=49_875)
    assert charged(ws, "shared") == money(town=3166.67, works=6333.33)
    assert charged(ws, "rated") == money(town=3000, works=6000)


def test_what_a_point_takes_while_it_is_exempt_is_not_its_peak(settled_ring):
    ws = add_pool(settled_ring, "p", 'by = "rate"', 'per = "own_peak"', "generator_share = 0")
    ws.write("zone_rates.csv", "pool,zone,side,rate\np,,load,95\n")
    split_a(ws, "town")
    ws.edit("points.csv", "valid_to\n", "valid_to,exempt\n")
    ws.edit("points.csv", "2025-03-30,", "2025-03-30,,p")
    ws.deliver("timestamp,G,A\n2025-03-31 12:00,110,80\n", "fix.csv")
    assert charged(settle_without_tasks(ws), "p")["town"] == 60 * 48


def test_a_peak_of_another_month_is_set_against_today_s_capacity(settled_ring):
    """Line 1-2 costs 2,400 on 1 April, and carried 50 MW of what is now 200."""
    ws = pool_the_lines(
        with_april(settled_ring), 'by = "tracing"', 'periods = "peak"', 'recover = "used"', *AT_NOON
    )
    ws.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,capacity_mw,pool,valid_from,valid_to\n1-3,grid,0,1,,,\n2-3,grid,0,1,,,\n"
        "1-2,grid,0,,,,2025-03-31\n1-2,grid,876000,200,lines,2025-04-01,\n",
    )
    assert settle_without_tasks(ws).value("SELECT sum(usage_amount) FROM pool_charges") == 600


def test_a_change_to_a_closed_peak_day_is_named_for_the_months_that_rest_on_it(settled_ring, cli):
    ws = settle_without_tasks(
        add_pool(with_april(settled_ring), "p", 'by = "system_peak"', *AT_NOON)
    )
    cli(ws, "close", MARCH, "--as-is")
    ws.deliver("timestamp,A,B\n2025-03-28 12:00,10,80\n", "fix.csv")
    expected = "The pools of 2025-04 take their peaks from 2025-03-28 as settled"
    assert expected in cli(ws, "plan").err
    assert expected in " ".join(ws.invoice("2025-04").warnings)


def test_a_spike_that_may_be_the_peak_is_named_on_invoicing(settled_ring):
    ws = add_pool(settled_ring, "p", 'by = "own_peak"')
    ws.deliver("timestamp,G,A\n2025-03-29 12:00,930,900\n", "fix.csv")
    warnings = " ".join(settle_without_tasks(ws).invoice(MARCH).warnings)
    assert "The peaks of pool p may rest on false readings of 2025-03-29" in warnings


def test_recomputing_searches_the_peaks_again(settled_ring, monkeypatch):
    """As if an earlier release had let the later period win a tie."""
    ws = add_pool(settled_ring, "p", 'by = "system_peak"', "generator_share = 0")
    with monkeypatch.context() as earlier:
        earlier.setattr(peak_search, "search", lambda periods, _: [periods[LATE_MARCH[1]][12]])
        ws.settled(*LATE_MARCH)
    assert charged(ws.settled(*LATE_MARCH), "p") == money(town=6333.33, works=3166.67)
    assert charged(ws.settled(*LATE_MARCH, recompute=True), "p") == money(
        town=3166.67, works=6333.33
    )


def test_both_ends_of_a_month_in_one_tariff_year_are_one_month():
    days = [date(2024, 7, 20), date(2024, 8, 1), date(2025, 7, 3)]
    assert wanted_peak_count(days, Peaks(per="month")) == 2
