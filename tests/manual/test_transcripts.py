"""The manual's commands print what it shows, and the guides' amounts are those worked out by hand.

In the guides' ring a day hour costs `power` 300, `town` 225 and `works` 75. A night hour costs them
300, 37.50 and 262.50. Each day has twelve of each, and January has two billed days.
"""

import pytest

from tests.manual.transcripts import DOCS, Player, abridged, pages_with_transcripts
from tests.support import Folder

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
