"""The manual's recipes for pools, with the settings, the files and the output that it shows."""

import re
import shlex
import tomllib
from datetime import date
from decimal import Decimal

import pytest

from gridtoll.schemas.settings import Settings
from tests.settlement.pools.support import charged, money, settle_without_tasks
from tests.support import REPOSITORY, SETTINGS, examples, nets, whole_days


class Recipe:
    def __init__(self, ws, cli, heading):
        page = (REPOSITORY / "docs/pool-recipes.md").read_text("utf-8")
        text = next(part for part in page.split("\n## ") if part.startswith(heading))
        self.ws, self.cli, self.blocks = ws, cli, {}
        for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
            self.blocks.setdefault(language, []).append(block)
        ws.write("gridtoll.toml", self.next("toml"))
        ws.set("inbox", "quiet_seconds = 0")
        ws.set("invoice", 'issuer = "grid"', 'formats = ["csv"]', 'backing = "none"')
        ws.write("assets.csv", self.next("csv"))

    def next(self, language):
        return self.blocks[language].pop(0)

    def run(self):
        """The commands of the next example print what it shows. Returns the last one's output."""
        for example in self.next("text").split("$ gridtoll ")[1:]:
            command, _, shown = example.partition("\n")
            assert self.cli(self.ws, *shlex.split(command)).out == shown
        return shown


@pytest.fixture
def recipe(ws, cli):
    return lambda heading: Recipe(ws, cli, heading)


def test_four_summer_peaks_and_a_correction_that_reaches_every_month(ws, recipe, cli):
    page = recipe("Four summer peaks")
    whole_days(ws, date(2024, 6, 1), date(2024, 9, 30), "daily_2024.csv")
    whole_days(ws, date(2025, 1, 1), date(2025, 1, 31), "daily_2025.csv")
    peaks = {"06-20": (100, 40), "07-15": (110, 50), "08-12": (120, 60), "09-03": (90, 50)}
    rows = [[f"2024-{day} 17:00", a + b, a, b] for day, (a, b) in peaks.items()]
    ws.source("interval_minutes = 60", pattern="peak*")
    ws.deliver([["timestamp", "G", "A", "B"], *rows], "peaks.csv")
    settle_without_tasks(ws)
    page.run()

    settle_without_tasks(whole_days(ws, date(2025, 2, 1), date(2025, 2, 28), "february.csv"))
    ws.invoice("2025-01..2025-02", issue=True)
    ws.deliver("timestamp,G,A,B\n2024-07-01 09:00,100,70,30\n", "peak_too_low.csv")
    assert ws.settled(date(2024, 7, 1)).value("SELECT count(*) FROM pool_runs") == 2
    # July's peak now has 200 MW, all of them B's: A's mean falls to 77.5, and B's rises to 87.5.
    ws.deliver("timestamp,G,A,B\n2024-07-02 09:00,200,0,200\n", "peak_moved.csv")
    assert (
        "2025-01, 2025-02 are issued, and these changes reach back there" in cli(ws, "status").err
    )
    ws.settled(date(2024, 7, 2))
    assert nets(ws.invoice("2025-01", issue=True)) == money(town=-23_954.55, works=23_954.55)
    assert nets(ws.invoice("2025-02", issue=True)) == money(town=-21_636.36, works=21_636.36)


def test_usage_at_the_monthly_peak_and_the_rest_by_contract(ws, recipe):
    """A's step loads the lines by ⅔, ⅓ and ⅓ and B's by ⅓, ⅔ and nothing. They are half, 40% and a
    tenth used, so B pays 6,720 + 26,880 by usage, and a third of the other 295,680."""
    page = recipe("Usage at the monthly peak")
    ws.write("points.csv", page.next("csv"))
    whole_days(ws, date(2025, 2, 1), date(2025, 2, 28), "daily.csv", G=50, A=10, B=40)
    ws.deliver("timestamp,G,A,B\n2025-02-10 18:00,90,60,30\n", "peak.csv")
    settle_without_tasks(ws)
    page.run()
    assert charged(ws, "network", "2025-02") == money(town=271_040, works=132_160)


def test_zonal_rates_with_a_floor_and_next_year_s_true_up(ws, recipe):
    page = recipe("Zonal rates")
    ws.write("points.csv", page.next("csv"))
    settle_without_tasks(whole_days(ws, date(2025, 11, 1), date(2025, 11, 30)))
    ws.write("zone_rates.csv", page.run())
    ws.write("gridtoll.toml", ws.read("gridtoll.toml") + "\n" + page.next("toml"))
    whole_days(ws, date(2025, 12, 1), date(2026, 1, 31), "winter.csv", G=80, A=50, B=30)
    settle_without_tasks(ws)
    page.run()
    ws.write("costs.csv", page.next("csv"))
    old = [f"{row},,2025-12-31" for row in ws.read("zone_rates.csv").split()[1:]]
    header, *new = page.run().split()
    ws.write("zone_rates.csv", "\n".join([f"{header},valid_to", *old, *new, ""]))
    # January costs 446,400, and 744 of the true-up's 8,760 hours.
    query = "SELECT cost, difference FROM recovery WHERE month = '2026-01'"
    ((cost, difference),) = settle_without_tasks(ws).sql(query)
    assert cost == Decimal("450981.21") and abs(difference) <= Decimal("0.01")


def test_the_settings_on_the_page_about_pools_are_valid():
    settings = Settings(**tomllib.loads("\n".join([SETTINGS, *examples("docs/pools.md", "toml")])))
    assert settings.pools["triad"].peaks.months == [1, 2, 11, 12]
