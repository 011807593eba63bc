"""A new release changes nothing by itself. A later one is played by patching this one.

`stored/cases/format-1-details.tar.xz` was made by the release of format 1, and is never made anew.
It is the triangle in February 2025, with A's meter under a tag of scale 2, and 2-3 switched out from
the 27th. A file with an ambiguous date was set aside and then removed. Addresses were filled in after
settling; the month was issued by grid; and then town's details and the issuer were changed.
"""

import json
import tarfile
from datetime import date
from decimal import Decimal

import pytest

from gridtoll import release
from gridtoll.errors import BlockedError, FileError
from gridtoll.files import dates
from gridtoll.readings.ingest.tables import reader, values
from gridtoll.readings.periods import resolving
from gridtoll.schemas.findings import error
from gridtoll.settlement import calculation
from tests.support import LATE_MARCH, REPOSITORY, Folder, nets, pdf_text, ring_readings, whole_days

FEBRUARY = (date(2025, 2, 1), date(2025, 2, 28))
TENTH = date(2025, 2, 10)
FIRST = LATE_MARCH[0]


@pytest.fixture
def format_1(tmp_path, prefect_api):
    with tarfile.open(REPOSITORY / "tests/stored/cases/format-1-details.tar.xz") as stored:
        stored.extractall(tmp_path, filter="data")
    return Folder(tmp_path / "workspace")


@pytest.fixture
def upgrade(monkeypatch):
    """Installs a release that differs in one step."""
    version = release.version

    def install(step):
        monkeypatch.setattr(
            release, "version", lambda name: "9.0" if name == "gridtoll" else version(name)
        )
        release.this_release.cache_clear()
        monkeypatch.setattr(*STEPS[step])

    yield install
    release.this_release.cache_clear()


def _case_with_other_share(solution, cost, options, case=calculation.Case):
    return case(solution, cost, options.model_copy(update={"generator_share": 0.3}))


def _doubled(*arguments, convert=resolving.in_mw):
    """The same flows' directions and shares, but twice the energy."""
    power = convert(*arguments)
    return power * (1 + (power > 1))


def _doubled_numbers(*arguments, numbers=values.numbers):
    return 2 * numbers(*arguments)


def _refusing(*_):
    raise FileError("march.csv: is ambiguous.")


def _diverging(*_):
    raise BlockedError([error("power_flow", "It does not converge.")])


STEPS = {
    "allocation": (calculation, "Case", _case_with_other_share),
    "assembly": (resolving, "in_mw", _doubled),
    "reader": (values, "numbers", _doubled_numbers),
    "refusing reader": (reader, "layout_of", _refusing),
    "lenient reader": (dates, "date_order", lambda *_: "day_first"),
    "power flow": (calculation.power_flow, "solve_day", _diverging),
}


def energy(ws, day):
    return ws.value(
        "SELECT sum(energy_mwh) FROM daily_charges WHERE point_id = 'G' AND settlement_date = ?",
        day,
    )


def test_format_1_is_read_without_writing_and_migrated_without_a_note(format_1, cli):
    ws, before = format_1, format_1.hashes()
    for words in (["status"], ["check"], ["plan"], ["explain", "--invoice", "INV-000002"]):
        assert cli(ws, *words).code == 0
    assert ws.hashes() == before
    assert cli(ws, "settle", "--date", FEBRUARY[1]).code == 0
    assert ws.backfill(*FEBRUARY, workers=1, recompute=True).headline() == "28 days up to date"
    result = ws.invoice("2025-02", issue=True)
    assert (result.documents, result.remittances) == ([], [])
    assert "issuer from grid to lines" in result.warnings[0]
    lake = {
        name: sha256 for name, sha256 in before.items() if name.startswith(("lake/", "invoices/"))
    }
    assert [name for name, _ in lake.items() - ws.hashes().items()] == ["lake/format.json"]
    assert ws.value("SELECT format_version FROM workspace") == 2
    assert cli(ws, "close", "2025-02").code == cli(ws, "verify").code == 0


def test_notes_and_cancellations_of_format_1_have_the_details_that_were_printed(format_1, cli):
    ws = whole_days(format_1, TENTH, TENTH, "fix.csv", A=30, B=60)
    ws.edit("assets.csv", "8760", "17520")
    ws.settled(*FEBRUARY, workers=1).invoice("2025-02", issue=True)
    ws.invoice("2025-02", issue=True, reissue="town")
    note, cancellation, invoice = (
        pdf_text(ws / f"invoices/2025-02/INV-00000{n}_town.pdf") for n in (5, 7, 8)
    )
    for text in (note, cancellation):
        assert [
            part in text for part in ("Sample Grid", "Market Place 4", "DE444444444", "19%")
        ] == [True] * 4
    assert [part in invoice for part in ("Sample Lines", "High Street 9", "DE999999999")] == [
        True
    ] * 3
    # 1-2 cost 1 an hour, and now costs 2.
    assert "1-2 672.00 1,344.00 672.00" in pdf_text(ws / "invoices/2025-02/remittance-2_grid.pdf")
    assert cli(ws, "verify").code == 0


def test_a_later_assembly_leaves_format_1_alone_but_not_the_operator_s_changes(format_1, upgrade):
    ws = format_1
    upgrade("assembly")
    assert ws.backfill(*FEBRUARY, workers=1).headline() == "28 days up to date"
    whole_days(ws, TENTH, TENTH, "fix.csv", A=30, B=60)
    ws.deliver("timestamp,2-3.in_service\n2025-02-27 23:50,1\n", "back_in.csv")
    new = [result.day for result in ws.backfill(*FEBRUARY, workers=1).days if result.new]
    assert new == [TENTH, FEBRUARY[1]]
    ws.edit("tags.csv", ",2", ",2.01")
    assert ws.backfill(FEBRUARY[0]).days[0].new


def test_a_file_with_only_a_time_that_does_not_exist_still_comes_to_light(settled_ring):
    settled_ring.deliver("timestamp,A\n2025-03-30 02:00,1\n", "skipped_hour.csv")
    assert "skipped_hour.csv" in settled_ring.settled(*LATE_MARCH).findings("nonexistent_time")[0]


def test_a_file_that_was_set_aside_and_removed_stays_out(format_1, upgrade):
    upgrade("lenient reader")
    outcome = format_1.backfill(*FEBRUARY, workers=1)
    assert (outcome.intake.ingested, outcome.headline()) == ([], "28 days up to date")


def test_a_file_that_is_still_in_the_inbox_is_tried_again(settled_ring, upgrade):
    settled_ring.deliver("timestamp,A,B\n01/04/2025 12:00,30,60\n", "ambiguous.csv")
    assert settled_ring.backfill(FIRST).intake.set_aside
    upgrade("lenient reader")
    assert settled_ring.backfill(FIRST).intake.ingested == ["ambiguous.csv"]


@pytest.mark.parametrize("step", ["assembly", "reader"])
def test_other_readings_apply_only_to_the_days_that_are_recomputed(issued_ring, upgrade, cli, step):
    ws = issued_ring
    upgrade(step)
    for path in (ws / ".gridtoll").iterdir():
        path.unlink()
    ws.write("tags.csv", "tag,element_id,quantity\nNEW_METER,A,p_mw\n")
    ws.deliver(ring_readings(date(2025, 4, 1), date(2025, 4, 1))[:3], "april.csv")
    assert ws.backfill(*LATE_MARCH).headline() == "4 days up to date"
    assert ws.backfill(FIRST, recompute=True).headline() == "1 day settled"
    assert ws.backfill(FIRST, recompute=True).headline() == "1 day up to date"
    assert ws.backfill(*LATE_MARCH).headline() == "4 days up to date"
    assert [energy(ws, day) for day in LATE_MARCH] == [2 * 24 * 90, 24 * 90]
    assert cli(ws, "verify").code == 0


def test_a_file_that_is_refused_on_recomputing_blocks_only_those_days(issued_ring, upgrade):
    upgrade("refusing reader")
    outcome = issued_ring.backfill(FIRST, recompute=True)
    assert (outcome.headline(), outcome.intake.set_aside) == (
        "1 day blocked",
        ["march.csv: is ambiguous."],
    )
    assert issued_ring.backfill(*LATE_MARCH).headline() == "3 days up to date, 1 day blocked"


def test_other_figures_are_no_damage_and_recompute_applies_them(issued_ring, upgrade, cli):
    ws = issued_ring
    upgrade("allocation")
    assert ws.backfill(*LATE_MARCH).headline() == "4 days up to date"
    assert ws.invoice("2025-03", issue=True).documents == []
    for words in (
        ["verify"],
        ["explain", "--party", "power", "--month", "2025-03"],
        ["explain", "--branch", "1-2", "--date", FIRST],
        ["explain", "--invoice", "INV-000001"],
    ):
        result = cli(ws, *words)
        assert (result.code, "An earlier release (gridtoll 0" in result.err) == (0, True), (
            result.text
        )
    assert [line.split()[-1] for line in result.out.splitlines()[-3:]] == [
        "11400.000000",
        "0.000000",
        "28500.000000",
    ]

    assert cli(ws, "plan", "--format", "json").out.split() == ["[", "]"]
    rows = json.loads(cli(ws, "plan", "--recompute", "--format", "json").out, parse_float=Decimal)
    changes = {row["party_id"]: row["change"] for row in rows}
    assert changes == {"power": -11_400, "town": 5025, "works": 6375}
    assert ws.backfill(*LATE_MARCH, recompute=True).headline() == "4 days settled"
    result = ws.invoice("2025-03", issue=True)
    assert (nets(result), "calculated again" in result.documents[0]["reason"]) == (changes, True)
    assert cli(ws, "verify").code == 0


def test_an_old_run_that_this_release_would_block_is_no_damage(issued_ring, upgrade, cli):
    upgrade("power flow")
    for words in (["verify"], ["explain", "--invoice", "INV-000001"]):
        result = cli(issued_ring, *words)
        assert (result.code, "An earlier release" in result.err) == (0, True), result.text


def test_other_figures_within_one_release_or_an_altered_old_run_are_damage(
    issued_ring, upgrade, cli, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(*STEPS["allocation"])
        assert "but its inputs give" in cli(issued_ring, "verify").out
    upgrade("allocation")
    issued_ring.edit(f"lake/runs/{FIRST}/v1/manifest.json", '"version":1', '"version": 1, "x": 1')
    result = cli(issued_ring, "verify")
    assert (result.code, f"{FIRST}/v1/run_lines.parquet, row 1" in result.out) == (1, True)
