"""The manual's examples of readings files are read as it says."""

import re

import pytest

from tests.readings.support import first_values
from tests.support import REPOSITORY, examples

GALLERY = re.findall(
    r"(?s)```(csv|xml|text)\n(.*?)```(?:\n\n```toml\n(.*?)```)?",
    (REPOSITORY / "docs/shapes.md").read_text("utf-8"),
)
OTHER_STARTS = {"100,NEM12": "2025-01-14 15:00", "DATE,TIME": "2025-01-15 23:30"}
TAGS = "tag,element_id,quantity\nNMI0000001.E1,G,p_mw\n50000000001.1-1:2.29.0,G,p_mw\n"


@pytest.fixture
def ws(ws_without_server):
    """A test here that runs a flow asks for `prefect_api` itself."""
    return ws_without_server


@pytest.fixture
def berlin(ws):
    ws.set("settlement", 'timezone = "Europe/Berlin"', "period_minutes = 15")
    return ws


@pytest.mark.parametrize(
    ("language", "content", "settings"), GALLERY, ids=[g[1][:40] for g in GALLERY]
)
def test_the_gallery(berlin, language, content, settings):
    berlin.write("tags.csv", TAGS)
    found = first_values(berlin, content, *settings.splitlines(), name=f"file.{language}")
    start = OTHER_STARTS.get(content[:9], "2025-01-15 08:00")
    assert (found[0], len(content.splitlines())) == (f"{start} 90 MW", 3)


def test_the_output_of_check(berlin, cli):
    berlin.deliver(examples("docs/readings.md", "csv")[0], "export.csv")
    result = cli(berlin, "check", berlin / "inbox/export.csv")
    shown = examples("docs/readings.md", "text")[0].splitlines()
    printed = result.out.splitlines()[3:]
    assert shown[1:] == ["…", *printed[:-1], *result.err.splitlines(), printed[-1]]
