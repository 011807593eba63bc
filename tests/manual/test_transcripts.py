"""The manual's commands print what it shows, and the guides' amounts are those worked out by hand.

In the guides' ring a day hour costs `power` 300, `town` 225 and `works` 75. A night hour costs them
300, 37.50 and 262.50. Each day has twelve of each, and January has two billed days.
"""

from collections import Counter

import pytest

from tests.manual.transcripts import DOCS, Player, abridged, pages_with_transcripts
from tests.support import Folder, read_csv

JANUARY = {"power": 48 * 300, "town": 24 * (225 + 37.5), "works": 24 * (75 + 262.5)}


@pytest.fixture(scope="module")
def player(tmp_path_factory, prefect_api):
    return Player(tmp_path_factory.mktemp("transcripts"))


@pytest.fixture
def after(player):
    """The workspace as a guide leaves it."""
    return lambda guide: Folder(player.play(DOCS / "guides" / f"{guide}.md").terminal.folder)


@pytest.mark.parametrize("page", pages_with_transcripts(), ids=lambda page: page.stem)
def test_the_page_shows_what_its_commands_print(page, player):
    assert player.play(page).text == page.read_text("utf-8"), "run `make docs`"


def test_the_first_invoice(after):
    ws = after("first-invoice")
    assert ws.billed("2025-01") == JANUARY
    assert ws.value("SELECT total_amount FROM invoices WHERE party_id = 'town'") == 6300 + 1197


def charges_on(ws, day):
    query = "SELECT party_id, sum(amount) FROM billed_charges WHERE settlement_date = ? GROUP BY 1"
    return dict(ws.sql(query, day))


def test_a_mended_day_costs_what_any_day_does(after):
    one_day = {party: amount / 2 for party, amount in JANUARY.items()}
    assert charges_on(after("blocked-day"), "2025-02-01") == one_day


def test_a_dated_change_leaves_january_alone(after):
    ws = after("tariff-change")
    # Of a day's 14,400 the generator bears 30%, and each load 70% in place of 50%.
    assert charges_on(ws, "2025-02-01") == {"power": 4320, "town": 4410, "works": 5670}
    assert ws.billed("2025-01") == JANUARY
    assert ws.versions() == 3


def test_the_disputed_hour_is_billed_as_a_night_hour(after):
    notes = after("dispute").sql(
        "SELECT party_id, net_amount FROM invoices WHERE kind <> 'invoice'"
    )
    assert dict(notes) == {"town": 37.5 - 225, "works": 262.5 - 75}


def test_the_peak_shares_february(after):
    charges = after("peak-tariff").sql("SELECT party_id, amount FROM pool_charges")
    assert dict(charges) == {"town": 672 * 600 * 90 / 120, "works": 672 * 600 * 30 / 120}


def test_the_study_s_scenarios(after):
    """With the second line, a day hour has 42 MW on 1-2, 48 from bus 1 to 3, and 18 from 3 to 2. A
    pays 50 + 150 + 150 × 18/48. At night 2-3 is idle, and A pays 50 + 150 × 30/90."""
    found = {"base": Counter(), "flat": Counter(), "new_line": Counter()}
    for row in read_csv(after("study") / "studies/what_if/charges.csv"):
        found[row["scenario"]][row["party_id"]] += float(row["amount"])
    assert found["base"] == JANUARY
    assert found["flat"] == {"power": 14_400, "town": 7200, "works": 7200}
    assert found["new_line"] == {
        "power": 48 * 350,
        "town": 24 * (256.25 + 100),
        "works": 24 * (93.75 + 250),
    }


def test_recomputing_with_the_same_release_changes_nothing(after):
    ws = after("upgrade")
    assert (ws.versions(), ws.billed("2025-01")) == (2, JANUARY)


@pytest.mark.parametrize(
    ("printed", "shown", "rewritten"),
    [
        ("a b c d", "a … d", "a … d"),
        ("a b c D", "a … d", "a … D"),
        ("A b c d", "a …", "A …"),
        ("a b c d e", "… d", "… d e"),
        ("a b", "a", "a b"),
        ("", "a", ""),
    ],
)
def test_rewriting_keeps_the_lines_that_are_left_out(printed, shown, rewritten):
    def lines(words):
        return "".join(f"{word}\n" for word in words.split())

    assert abridged(lines(printed), like=lines(shown)) == lines(rewritten)


def test_stale_output_is_replaced_and_a_failing_command_is_refused(tmp_path):
    page, start = tmp_path / "page.md", "<!-- transcript: in an empty folder -->\n"
    page.write_text(start + "Save this as `a`:\n```text\nnew\n```\n```console\n$ cat a\nold\n```\n")
    assert Player(tmp_path).play(page).text.endswith("$ cat a\nnew\n```\n")
    page.write_text(start + "```console\n$ false\n```\n")
    with pytest.raises(AssertionError, match="false"):
        Player(tmp_path).play(page)
