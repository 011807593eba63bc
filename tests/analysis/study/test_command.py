"""`gridtoll study` as a command: what it writes, what it leaves alone, and its page in a browser."""

from datetime import date, timedelta

from tests.analysis.study.support import by_party, study
from tests.settlement.pools.support import add_pool, settle_without_tasks
from tests.support import DAY, HOSTILE, LATE_MARCH, SWAPPED_HOUR, read_csv, steady, texts

MARCH = "from = 2025-03-01\nto = 2025-03-31\n"


def test_the_books_are_untouched_and_the_base_is_what_was_invoiced(issued_ring, cli, tmp_path):
    ws, file = issued_ring, tmp_path / "what if.toml"
    file.write_text(MARCH + '[scenarios.swap]\noverlay = "swap"\nsettlement.period_minutes = 30\n')
    (tmp_path / "swap/inbox").mkdir(parents=True)
    (tmp_path / "swap/inbox/fix.csv").write_text(SWAPPED_HOUR)
    ws.source("interval_minutes = 60")
    assert cli(ws, "close", "2025-03").code == 0
    before, result = ws.hashes(), cli(ws, "study", file)
    assert result.code == 0, result.text
    written = dict(ws.hashes().items() - before.items())
    assert sorted(written) == ["studies/what if/charges.csv", "studies/what if/report.html"]
    assert ws.hashes() == before | written
    assert "Pricing days" in result.err
    assert "outside [settlement] start and end: 2025-03-01 to 2025-03-27" in result.err
    assert "town 12562.50 -187.50" in " ".join(result.out.split())
    rows = read_csv(ws / "studies/what if/charges.csv")
    assert list(rows[0]) == ["scenario", "party_id", "point_id", "amount"]
    base = {row["party_id"]: float(row["amount"]) for row in rows if row["scenario"] == "base"}
    assert base == {party: float(amount) for party, amount in ws.billed("2025-03").items()}
    assert cli(ws, "study", file, "--format", "csv").out == ws.read("studies/what if/charges.csv")
    assert cli(ws, "verify").code == 0


def test_a_workspace_that_was_never_settled_gets_no_lake(ws, cli):
    ws.deliver(steady())
    ws.write("s.toml", f"from = {DAY}\nto = {DAY}\n")
    ws.write("studies/s/.work-killed/lock", "")
    before = {path.name for path in ws.root.iterdir()}
    assert cli(ws, "study", "s.toml").code == 0
    assert {path.name for path in ws.root.iterdir()} == before
    assert sorted(path.name for path in (ws / "studies/s").iterdir()) == [
        "charges.csv",
        "report.html",
    ]


def test_a_day_that_one_scenario_blocks_refuses_the_study_or_is_left_out_of_all(ws, cli):
    next_day = DAY + timedelta(1)
    ws.deliver(steady(days=2))
    ws.write("more/inbox/g.csv", steady(next_day, G=200))
    text = f'from = {DAY}\nto = {next_day}\n[scenarios.more]\noverlay = "more"\n'
    ws.write("s.toml", text)
    result = cli(ws, "study", "s.toml")
    assert result.code == 1
    assert f"{next_day} in more: At {next_day} 00:00 generation is 200.0 MW" in result.err
    assert not (ws / "studies").exists()
    tables = study(ws, 'when_blocked = "skip"\n' + text)
    assert tables.summary.cost.tolist() == [144, 144]
    assert tables.notes[0].startswith(f"Left out of every scenario: {next_day} in more")


def test_a_base_that_is_no_longer_what_was_settled_is_named(settled_ring):
    ws = settle_without_tasks(add_pool(settled_ring, "overheads", 'by = "energy"'))
    assert not any("differs" in note for note in study(ws, MARCH).notes)
    ws.deliver(SWAPPED_HOUR, "fix.csv")
    ws.edit("gridtoll.toml", '[pools.overheads]\nby = "energy"\n', "")
    (ws / "costs.csv").unlink()
    tables = study(ws, MARCH)
    assert by_party(tables)["town"] == 12_375
    assert f"settled for {LATE_MARCH[0]}, pool overheads of 2025-03:" in tables.notes[1]


def test_the_page_shows_who_gains_and_keeps_text_as_text(ws, cli, browser):
    for name in ("points.csv", "parties.csv"):
        ws.edit(name, "town", HOSTILE)
    ws.edit("parties.csv", "Works", HOSTILE)
    ws.edit("points.csv", "A,2", "=A,2")
    ws.write("tags.csv", "tag,element_id,quantity\nA,=A,p_mw\n")
    ws.deliver([*steady(date(2025, 1, 31)), *steady(date(2025, 2, 1), G=90, A=30, B=60)[1:]])
    ws.write("spare/branches.csv", "branch_id,from_bus,to_bus,x_pu\n<b>spare,3,4,0.1\n")
    ws.write("spare/assets.csv", "branch_id,owner_id,annual_cost\n<b>spare,lines,17520\n")
    ws.write(
        "s.toml",
        f'from = 2025-01-31\nto = 2025-02-01\n[scenarios."{HOSTILE}"]\nallocation.generator_share = 0\n'
        '[scenarios.spare]\noverlay = "spare"\n',
    )
    assert cli(ws, "study", "s.toml").code == 0
    assert ",'=A," in ws.read("studies/s/charges.csv")
    browser.get((ws / "studies/s/report.html").as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert (browser.title, len(texts(browser, ".js-plotly-plot"))) == ("Study s", 7)
    assert texts(browser, "#scenario-1 h2") == [HOSTILE]
    names = [HOSTILE[:27] + "…", "Town", "Power"]
    # The loads take over G's 144: B its own 81 again, and A its 63.
    assert texts(browser, "#changes-1 .ytick") == names
    assert sorted(texts(browser, "#months-1 .legendtext")) == sorted(names)
    assert texts(browser, "#table-parties-1 span") == [HOSTILE, "Town", "Power"]
    assert texts(browser, "#table-parties-1 .id") == ["works", HOSTILE, "power"]
    assert texts(browser, "#table-parties-1 tbody tr:first-child td.n") == [
        "162.00",
        "81.00",
        "100.0%",
        "111.1%",
    ]
    assert len(texts(browser, "#map-1 .point")) == 3
    assert texts(browser, "#map-2 .legendtext") == ["new, changed or removed", "pays more"]
    assert "adds branches: <b>spare" in texts(browser, "#scenario-2 code")
    summary = texts(browser, "#table-summary tbody tr:last-child td")
    assert summary == ["spare", "384.00", "384.00", "96.00", "0.00", "96.00", "0.00", "55.2%"]
    assert texts(browser, "#table-statistics tbody tr:last-child td")[-1] == "0.7500"
