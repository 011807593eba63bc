"""The rounding rules."""

from datetime import date
from fractions import Fraction

import numpy as np
import pytest

from gridtoll.money import round_exactly, round_rows, round_to
from gridtoll.periods import Calendar, days_between
from gridtoll.schemas.settings import Settlement
from gridtoll.settlement.costs import day_cost


def test_largest_remainder_with_ties_to_the_first():
    assert round_exactly([Fraction(100, 3)] * 3, 100) == [34, 33, 33]
    assert round_exactly([149, 0, 151, -120], 200, unit=100) == [100, 0, 200, -100]
    rows = round_rows(np.array([[100 / 3] * 3 + [0], [0, 0.2, 0.7, 9.1]]), np.array([100, 10]))
    assert rows.tolist() == [[34, 33, 33, 0], [0, 0, 1, 9]]


def test_float_noise_does_not_break_a_tie():
    assert round_rows(np.array([[0.5 - 1e-12, 0.5 + 1e-12]]), np.array([1])).tolist() == [[1, 0]]


def test_a_half_goes_away_from_zero():
    assert [round_to(amount, 10) for amount in (15, -15, 14, -14)] == [20, -20, 10, -10]


@pytest.mark.parametrize("seed", range(5))
def test_rows_add_up_and_each_moves_less_than_a_unit(seed):
    random = np.random.default_rng(seed)
    amounts = random.normal(1, 1, (20, 50)) * (random.uniform(size=(20, 50)) > 0.2)
    totals = random.integers(1, 10 ** (2 + 2 * seed), 20)
    amounts *= (totals / amounts.sum(axis=1))[:, None]
    rounded = round_rows(amounts, totals)
    assert (rounded.sum(axis=1) == totals).all()
    assert np.abs(rounded - amounts).max() < 1
    assert not rounded[amounts == 0].any()


def test_amounts_that_miss_the_cost_are_refused():
    for amounts in ([50.0, 40.0], [np.nan, 1.0]):
        with pytest.raises(ArithmeticError):
            round_rows(np.array([amounts]), np.array([100]))


@pytest.mark.parametrize(
    ("start", "first", "last"),
    [
        ("01-01", date(2024, 1, 1), date(2024, 12, 31)),
        ("04-01", date(2025, 4, 1), date(2026, 3, 31)),
    ],
)
def test_a_tariff_year_adds_up_to_the_annual_cost(start, first, last):
    calendar = Calendar(
        Settlement(timezone="Europe/London", period_minutes=30, currency="GBP", year_start=start)
    )
    annual = 1_000_000_007_000_001
    assert sum(day_cost(annual, calendar, day) for day in days_between(first, last)) == annual


def test_an_amount_that_was_rounded_before_stays():
    assert round_exactly([140, 135, 125], 400, 100) == [200, 100, 100]
    assert round_exactly([140, 135, 125], 400, 100, [100, 500, 0]) == [100, 200, 100]
