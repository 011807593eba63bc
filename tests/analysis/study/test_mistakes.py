"""A study's file and its overlays: each mistake is named with its file, its line and a remedy."""

from datetime import date

import pytest

import gridtoll
from gridtoll.errors import GridtollError, InputError
from tests.analysis.study.support import by_party, quietly, study
from tests.settlement.pools.support import add_pool
from tests.support import DAY, steady, triangle

SPAN = f"from = {DAY}\nto = {DAY}\n"
OVERLAY = SPAN + '[scenarios.a]\noverlay = "o"\n'


@pytest.fixture
def ws(tmp_path):
    ws = triangle(tmp_path / "grid")
    ws.deliver(steady())
    return ws


def refusal(ws, text):
    ws.write("s.toml", text)
    with pytest.raises(InputError) as refused:
        gridtoll.study(ws.root, ws / "s.toml")
    return str(refused.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from = ", "s.toml: Invalid value"),
        (f"from = {DAY}", "s.toml: to: is missing"),
        (f"start = {DAY}\nto = {DAY}", "line 1: start: is no key of a study (did you mean 'from'?)"),
        (f"from = {DAY}\nto = 2025-01-01", "line 2: to: 2025-01-01 is before from"),
        (f'from = "15.1.2025"\nto = {DAY}', "line 1: from: '15.1.2025' is no date"),
        (SPAN + "tariff = { hybrid = 1 }", "line 3: tariff: belongs to a scenario"),
        (SPAN + "[scenario.a]", "line 3: scenario: is no key of a study (did you mean 'scenarios'?)"),
        (SPAN + "[scenarios.Base]", "line 3: [scenarios.Base]: is the workspace as it is"),
        (SPAN + "[scenarios.a]\ngenerator_share = 0", "line 4: [scenarios.a] generator_share: needs its"),
        (SPAN + f"[scenarios.a]\nfrom = {DAY}", "line 4: [scenarios.a] from: holds for the whole study"),
        (SPAN + '[scenarios.a]\ntariff = "hybrid"', "line 4: [scenarios.a] tariff: needs a weight"),
        (SPAN + "[scenarios.a]\ntariff.hybird = 1", "line 4: [scenarios.a] tariff.hybird: 'hybird' is no"),
        (SPAN + "[scenarios.a]\ntariff.hybrid = 0.5", "line 4: [scenarios.a] tariff: the weights sum to"),
        (SPAN + "[scenarios.a]\ntariff.mw_mile = 1", "s.toml, line 4: mw_mile needs transactions"),
        (SPAN + "[scenarios.a]\n\nallocation.generator_share = 3", "line 5: [scenarios.a] allocation.gen"),
        (SPAN + "[scenarios.a.allocation]\nnetting_ = 1", "line 4: [scenarios.a] allocation.netting_: is no"),
        (SPAN + '[scenarios.a]\nsettlement.currency = "USD"', "line 4: [scenarios.a] settlement.currency"),
        (SPAN + '[scenarios.a]\npools.p.rest = "energy"', "line 4: [scenarios.a] pools.p.by: is missing"),
        (SPAN + '[scenarios.a]\nnetwork.file = "x.m"', "line 4: [scenarios.a] network.file: x.m is not in"),
        (SPAN + "[scenarios.share_0.3]", "line 3: [scenarios.share_0] 3: is no setting. If it is part of"),
        (OVERLAY, "line 4: [scenarios.a] overlay: 'o' is no folder"),
        ('hours = { "2025-01-15" = 1 }', "line 1: hours.2025-01-15: is no date and time"),
        ('hours = { "2025-01-15 10:00" = 0 }', "line 1: hours.2025-01-15 10:00: 0 is not allowed"),
        ('hours = { "2025-01-15 10:30" = 1 }', "10:30 starts no period of 60 minutes"),
        ('[hours]\n"2025-01-15 10:00" = 1\n"2025-01-15T10:00" = 1', "line 3: hours: 2025-01-15T10:00 stands"),
        (SPAN + 'hours = { "2025-01-16 10:00" = 1 }', "line 3: hours: 2025-01-16 10:00 is outside from"),
    ],
)  # fmt: skip
def test_a_mistake_in_the_file(ws, text, words):
    assert words in refusal(ws, text)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("readme.md", "", "o is empty"),
        ("point.csv", "", "o/point.csv is no table of master data (did you mean 'points.csv'?)"),
        ("points.csv", "point_id,bus_id\nW,2\n", "o/points.csv, header: column kind is missing"),
        ("points.csv", "point_id,bus_id,kind,party_id\nW,7,load,town\n", "o/points.csv, row 2"),
        ("branches.csv", "branch_id,from_bus,to_bus,x_pu\nn,1,2,x\n", "o/branches.csv, row 2, column x_pu"),
        ("branches.csv", "branch_id,from_bus,to_bus,x_pu\nn,1,2,1\n", "'n' has no row in assets.csv"),
        ("inbox/w.csv", "no table", "cannot be read.\n  w.csv"),
    ],
)  # fmt: skip
def test_a_mistake_in_an_overlay(ws, name, content, words):
    ws.write(f"o/{name}", content)
    assert words in refusal(ws, OVERLAY)


def test_the_mistakes_of_all_scenarios_come_together(ws):
    text = refusal(ws, SPAN + "[scenarios.a]\ncost.rat = 1\n[scenarios.b]\nlosses.payee = 'x'")
    assert ("[scenarios.a] has 1 problem" in text, "[scenarios.b] has 1 problem" in text) == (
        True,
        True,
    )


@pytest.mark.slow
def test_days_without_readings_or_outside_the_billed_ones(ws):
    with pytest.raises(GridtollError, match="2025-01-16 to 2025-01-17: There are no readings"):
        study(ws, f"from = {DAY}\nto = 2025-01-17")
    ws.deliver([*steady()[:7], *steady()[13:]])
    with pytest.raises(GridtollError, match="is missing for 1 period: 2025-01-15 10:00"):
        study(ws, 'hours = { "2025-01-15 10:00" = 1, "2025-01-15 20:00" = 1 }')
    ws.deliver(steady())
    ws.set("settlement", "start = 2025-02-01")
    assert "set unbilled_days = true" in refusal(ws, SPAN)
    assert by_party(study(ws, "unbilled_days = true\n" + SPAN))["power"] == 72


def test_what_may_be_a_slip_is_a_warning(ws):
    ws.write(
        "assets.csv",
        ws.read("assets.csv").replace("cost\n", "cost,length_km\n").replace("8760", "8760,5"),
    )
    ws.write("o/assets.csv", "branch_id,owner_id,annual_cost\n1-2,grid,8760\n")
    ws.write("o/inbox/w.csv", steady(wind=5))
    ws.write("s.toml", OVERLAY)
    with pytest.warns(UserWarning) as warned:
        notes = gridtoll.study(ws.root, ws / "s.toml").notes
    assert [str(one.message) for one in warned if one.filename == __file__] == notes
    assert "o/assets.csv: has no column length_km" in notes[0]
    assert "Scenario a, on 1 day: w.csv: the tag 'wind' is unknown" in notes[1]
    assert notes[2] == "Scenario a charges exactly what the base does."


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(ws, encoding):
    text = SPAN + '[scenarios."teurer ü"]\noverlay = "o"\n"allocation.generator_share" = 1\n'
    ws.write("s.toml", text.replace("\n", "\r\n").encode(encoding))
    ws.write(
        "o/Assets.CSV", "Branch ID;Owner ID;Annual cost\r\n1-2;grid;17520,00\r\n".encode(encoding)
    )
    assert by_party(quietly(gridtoll.study, ws.root, ws / "s.toml"), "teurer ü") == {"power": 168}


def test_an_overlay_that_does_less_or_more_than_it_seems_to_is_a_warning(ws):
    ws.deliver([*steady(days=2), ["2025-01-17 00:00", 90, 60, 30]], "two.csv")
    ws.deliver("timestamp,tag,value\n2025-01-01 00:00,2-3.in_service,1\n", "status.csv")
    header = "branch_id,from_bus,to_bus,x_pu"
    ws.write("later/branches.csv", f"{header},valid_from\n2-3,2,3,0.05,2025-01-16\n")
    ws.write("open/branches.csv", f"{header},in_service\n2-3,2,3,0.1,0\n")
    ws.write("half/inbox/r.csv", steady(A=30, B=60))
    ws.write(
        "gone/points.csv", "point_id,bus_id,kind,party_id,valid_to\nB,3,load,works,2024-12-31\n"
    )
    sections = "".join(
        f'[scenarios.{n}]\noverlay = "{n}"\n' for n in ("later", "open", "half", "gone")
    )
    tables = study(ws, f"from = {DAY}\nto = 2025-01-16\n{sections}quality.max_imbalance_pct = 50")
    notes = "\n".join(tables.notes)
    assert (
        "later/branches.csv, row 2: replaces all rows of 2-3, so there is none from 2025-01-15"
        in notes
    )
    assert "Scenario open, on 2 days: Readings of 2-3.in_service go before" in notes
    assert "Scenario half: its inbox/ has no readings for 2025-01-16" in notes
    assert "Scenario gone" not in notes


def test_skipping_days_never_drops_a_pool(ws):
    ws.deliver(steady(date(2024, 7, 1)), "summer.csv")
    add_pool(ws, "peak", 'by = "system_peak"', 'peaks.at = ["2024-07-01 12:00"]')
    ws.write("o/points.csv", "point_id,bus_id,kind,party_id\nC,3,load,works\n")
    ws.write("o/inbox/c.csv", steady(C=1))
    with pytest.raises(
        GridtollError, match=r"2024-07-01 in a, where a pool's peaks may lie: .* valid_from"
    ):
        study(ws, OVERLAY)
    with pytest.raises(GridtollError, match="Some pools cannot be shared"):
        study(ws, 'when_blocked = "skip"\n' + OVERLAY)


def test_a_method_that_no_scenario_bills_by_needs_nothing(ws):
    ws.set("allocation", 'methods = ["mva_mile"]')
    assert by_party(study(ws, SPAN))["power"] == 72
