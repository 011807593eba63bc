"""An operator's own Great Expectations suites."""

import json
import re
import subprocess
import sys
from datetime import timedelta

import pytest

from gridtoll import flows
from gridtoll.errors import GridtollError, InputError
from gridtoll.workspace.load import open_workspace
from tests.readings.support import day_of
from tests.support import DAY, HOSTILE, LATE_MARCH, REPOSITORY, examples, steady, texts

NEXT = DAY + timedelta(1)
BETWEEN = "expect_column_values_to_be_between"
NOON = "timestamp,G,A\n2025-01-15 12:00,130,100\n"


def entry(kind=BETWEEN, *, extra=None, **kwargs):
    return {"type": kind, "kwargs": kwargs, **(extra or {})}


def suite(ws, *entries, name="mine.json", **meta):
    ws.write(
        f"expectations/{name}", json.dumps({"name": "s", "expectations": entries, "meta": meta})
    )


def found(ws, day=DAY):
    """Severity, element and what was seen."""
    return [
        (f.severity, f.element_id, re.search(r"fails: (.*?)\.( Check|$)", f.message)[1])
        for f in day_of(ws, day).findings
        if f.rule == "expectation"
    ]


def test_the_manual_s_example_blocks_its_day_until_the_reading_is_corrected(ws, cli):
    ws.write("expectations/plants.json", *examples("docs/expectations.md", "json"))
    ws.deliver(steady(days=2))
    ws.deliver(NOON, "x.csv")
    line, _, output = examples("docs/expectations.md", "text")[0].partition("\n")
    assert '"G stays within its 100 MW" fails' in cli(ws, "check").err
    result = cli(ws, *line.split()[2:])
    assert (result.code, output in result.err) == (1, True), result.err
    assert ws.sql("SELECT severity, element_id FROM findings WHERE rule = 'expectation'") == [
        ("error", "G")
    ]
    assert "See reports/validation/2025-01-15-v1.html" in cli(ws, "status").out
    ws.deliver(NOON.replace("130,100", "100,70"), "y.csv")
    assert ws.settled(DAY, NEXT).findings("expectation") == []


def test_the_manual_s_recipes_find_what_they_say(ws):
    page = (REPOSITORY / "docs/expectations.md").read_text()
    recipes = re.findall(r"\| `(expect_\w+)` \| `(.*)` \|", page)
    suite(ws, *(entry(kind, **json.loads(kwargs)) for kind, kwargs in recipes))
    ws.deliver(steady(G=90, A=4, B=86))
    ws.deliver("timestamp,B\n2025-01-15 09:00,87\n", "x.csv")
    night = "; ".join(f"at 2025-01-15 0{hour}:00 G is 90" for hour in range(3))
    assert set(found(ws)) == {
        ("error", "G", f"{night}; and 1 more period"),
        ("error", "A", "the day gives 4"),
        ("error", None, "at 2025-01-15 09:00 generation_mw is 90 and load_mw is 91"),
    }


def test_a_suite_that_great_expectations_saved_runs_on_converted_and_filled_values(ws, tmp_path):
    script = """if True:
        import sys, great_expectations as gx
        from great_expectations.expectations.row_conditions import Column
        suites = gx.get_context(mode="file", project_root_dir=sys.argv[1]).suites
        loads = (Column("kind") == "load") & (Column("hour") >= 23)
        suites.add(gx.ExpectationSuite("s", expectations=[
            gx.expectations.ExpectColumnValuesToBeBetween(
                column="value", max_value=20, row_condition=loads, severity="warning"),
            gx.expectations.ExpectColumnValuesToBeInSet(
                column="quality", value_set=["measured"], severity="info"),
            gx.expectations.ExpectColumnValuesToBeInSet(column="2-3.in_service", value_set=[1]),
        ]))
    """
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    ws.write("expectations/s.json", (tmp_path / "gx/expectations/s.json").read_bytes())
    rows = steady(G=90_000, A=60_000, B=30_000)
    rows[6][3] = ""
    ws.source('unit = "kWh"')
    ws.deliver(rows)
    assert set(found(ws)) == {
        ("warning", "A", "A.p_mw: at 2025-01-15 23:00 value is 60"),
        ("warning", "B", "B.p_mw: at 2025-01-15 23:00 value is 30"),
        ("info", "B", "B.p_mw: at 2025-01-15 05:00 quality is estimated"),
    }


def test_only_another_verdict_makes_a_version_and_it_moves_no_money(issued_ring, cli):
    ws = issued_ring

    def versions_after(*entries, **meta):
        suite(ws, *entries, **meta)
        ws.backfill(*LATE_MARCH)
        return ws.versions()

    warn = {"severity": "warning"}
    assert versions_after(entry(column="G", max_value=90)) == 4
    assert versions_after(entry(column="G", max_value=95), entry(column="A", min_value=0)) == 4
    low = entry(column="G", max_value=80, extra=warn | {"meta": {"valid_from": "2025-03-31"}})
    suite(ws, low)
    assert "2025-03-31" in (plan := cli(ws, "plan").out) and "expectations/ has changed" in plan
    assert versions_after(low) == 5
    assert versions_after(entry(column="B", min_value=0), low, low) == 5
    (ws / "expectations/mine.json").unlink()
    assert versions_after(low | {"description": "Reworded"}, name="renamed.json") == 5
    assert versions_after(low | {"kwargs": {"column": "A", "max_value": 59}}) == 6
    result = ws.invoice("2025-03", issue=True)
    assert result.documents == [] and "".join(result.warnings).count("(expectation)") == 2
    (ws / "expectations/renamed.json").unlink()
    assert versions_after(entry(column="G", max_value=80), valid_to="2025-03-28") == 8
    assert cli(ws, "status", "--format", "csv").out.count("out of date") == 1
    (ws / "expectations/mine.json").unlink()
    assert ws.settled(*LATE_MARCH).findings("expectation") == []
    assert (ws.versions(), ws.invoice("2025-03").documents) == (9, [])
    assert cli(ws, "verify").code == 0


def test_an_element_that_is_not_in_force_is_passed_over(ws):
    ws.edit("points.csv", "party_id\n", "party_id,valid_from\n")
    ws.write("points.csv", ws.read("points.csv") + f"W,2,generator,power,{NEXT}\n")
    mean = "expect_column_mean_to_be_between"
    suite(
        ws,
        entry(mean, column="W", min_value=1),
        entry(mean, column="value", min_value=2, row_condition='element_id == "W"'),
        entry("expect_column_values_to_not_be_null", column="W.q_mvar", row_condition="hour == 0"),
    )
    ws.deliver(steady())
    ws.deliver(steady(NEXT, G=90, A=60, B=30, W=0), "next.csv")
    assert found(ws) == []
    assert sorted(fact for *_, fact in found(ws, NEXT)) == [
        "at 2025-01-16 00:00 W.q_mvar is no value",
        "the day gives 0",
        "the day gives 0",
    ]


def test_check_names_what_tests_nothing_and_none_of_it_blocks(ws, cli):
    idle = {
        "never": entry(column="G", max_value=1, row_condition="hour >= 22 and hour < 4"),
        "unmetered": entry(column="1-2.p_from_mw", max_value=1),
        "no mvar": entry("expect_column_max_to_be_between", column="G.q_mvar", max_value=50),
        "pair": entry("expect_column_pair_values_to_be_equal", column_A="G", column_B="G.q_mvar"),
    }
    thursday = entry(column="G", min_value=0, row_condition="weekday == 4 and hour == 2.0")
    suite(ws, thursday, *(one | {"description": name} for name, one in idle.items()))
    ws.deliver(steady(days=2))
    result = cli(ws, "check")
    assert (result.code, "expectations/mine.json: 5 expectations." in result.out) == (0, True)
    assert re.findall(r"mine.json: (.*) tests no value", result.err) == [f'"{n}"' for n in idle]


def test_a_closed_month_is_left_alone(issued_ring, cli):
    cli(issued_ring, "close", "2025-03")
    suite(issued_ring, entry(column="G", max_value=80))
    assert "reopen" not in cli(issued_ring, "status").text
    issued_ring.write("s.toml", f"from = {LATE_MARCH[0]}\nto = {LATE_MARCH[1]}\n")
    assert cli(issued_ring, "study", "s.toml").code == 0
    cli(issued_ring, "reopen", "2025-03")
    assert len(issued_ring.backfill(*LATE_MARCH).undone) == 4


def test_each_mistake_is_named_before_anything_is_written(ws):
    mistakes = {
        "no column 'g' (did you mean 'G'?)": entry(column="g", max_value=1),
        "did you mean 'expect_column_values_to_be_between'": entry(BETWEEN[:-1], column="G"),
        "max: extra fields not permitted": entry(column="G", min_value=0, max=1),
        "min_value cannot be greater": entry(column="G", min_value=2, max_value=1),
        "'fatal' is no severity": entry(column="G", min_value=0, extra={"severity": "fatal"}),
        "did you mean 'severity'": entry(column="G", min_value=0, extra={"severty": "info"}),
        "no row has kind 'loads'": entry(
            column="value", min_value=0, row_condition="kind=='loads'"
        ),
        "no row has element_id 'X'": entry(
            column="value", min_value=0, row_condition='element_id in ["G", "X"]'
        ),
        "no row has element_id 'Y'": entry(
            column="value", min_value=0, row_condition='col("element_id") == "Y"'
        ),
        "no row has weekday 0": entry(column="G", min_value=0, row_condition="weekday == 0"),
        "no row has hour '12:00'": entry(column="G", min_value=0, row_condition="hour == '12:00'"),
        "no effect in meta": entry(column="G", min_value=0, extra={"meta": {"severity": "info"}}),
        "row_condition cannot run": entry(column="G", min_value=0, row_condition="hour = 4"),
        "'huor' is not defined": entry(column="G", min_value=0, row_condition="huor < 4"),
        "readings has no column 'G'": entry(column="G", min_value=0, row_condition="value > 0"),
        "$PARAMETER": entry(column="G", min_value={"$PARAMETER": "least"}),
        "cannot run": entry("unexpected_rows_expectation", unexpected_rows_query="FROM {batch}"),
        "'1.4.2025' is no date": entry(column="G", extra={"meta": {"valid_from": "1.4.2025"}}),
        'belongs in "meta"': entry(column="G", min_value=0, extra={"valid_to": "2025-01-01"}),
        "write 'type'": {"expectation_type": BETWEEN, "kwargs": {}},
        "is no object": 7,
    }
    suite(ws, *mistakes.values())
    ws.write("expectations/comma.json", '{"expectations": [\n{},\n]}')
    ws.write("expectations/list.json", "[]")
    ws.write("expectations/twice.json", '{"expectations": [], "expectations": []}')
    with pytest.raises(InputError) as refusal:
        flows.settle(str(ws.root))
    lines = str(refusal.value).splitlines()
    for number, words in enumerate(mistakes, 1):
        (line,) = [one for one in lines if f"expectations/mine.json, expectation {number}:" in one]
        assert words in line
    for words in ("comma.json, line 3", "list.json: is no suite", "twice.json: has 'expectations'"):
        assert words in str(refusal.value)
    assert not (ws / "lake").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_is_read_however_it_was_saved(ws, encoding):
    description = "Die Leistung des Kraftwerks Süd bleibt für gewöhnlich höchstens so groß"
    content = {"expectations": [entry(column="G", max_value=1, extra={"description": description})]}
    text = json.dumps(content, ensure_ascii=False, indent=2).replace("\n", "\r\n")
    ws.write("expectations/süd/Plants.JSON", text.encode(encoding))
    ws.write("expectations/README.md", "Ours")
    assert [own.description for own in open_workspace(ws.root).expectations] == [description]


def test_a_study_tests_real_readings_only_and_the_whole_day(ws):
    ws.deliver(steady())
    suite(
        ws,
        entry(column="G", max_value=100),
        entry("expect_column_sum_to_be_between", column="G", min_value=24 * 90),
    )
    ws.write("big/inbox/more.csv", steady(G=190, A=160))
    scenarios = '[scenarios]\nbig.overlay = "big"\nshare.allocation.generator_share = 0.2\n'
    ws.write("s.toml", f'hours = {{ "{DAY} 12:00" = 24 }}\n{scenarios}')
    flows.study(str(ws.root), "s.toml")
    assert "\nbig," in ws.read("studies/s/charges.csv").replace("\r", "")
    suite(ws, entry(column="G", max_value=80))
    with pytest.raises(GridtollError, match="expectations/mine"):
        flows.study(str(ws.root), "s.toml")


def test_the_data_docs_load_nothing_and_keep_text_as_text(ws, browser):
    ws.edit("points.csv", "B,3", f"{HOSTILE},3")
    ws.deliver(steady(**{"G": 90, "A": 60, HOSTILE: 30, "<b>stranger": 1}))
    described = {"severity": "warning", "description": f"Costs $5 {HOSTILE}"}
    suite(
        ws,
        entry(column="value", min_value=40, extra=described),
        entry(column="G", max_value=99, row_condition=f'period != "{HOSTILE}" and hour < 3'),
        entry(column="A", max_value=99, row_condition={
            "type": "comparison", "column": {"name": HOSTILE}, "operator": "<", "parameter": 50}),
        entry("expect_column_values_to_match_regex", column="period", regex=r"(?<!x):00$"),
        entry(column=HOSTILE, max_value=29, extra={"severity": "info"}),
        entry("expect_column_max_to_be_between", column="G", max_value=89.5, extra=described),
        entry("expect_column_distinct_values_to_be_in_set", column="element_id", value_set=[HOSTILE],
              extra={"severity": "info"}),
    )  # fmt: skip
    outcome = ws.backfill()
    assert [(day.status, day.warnings) for day in outcome.days] == [("settled", 3)]
    page = ws / "reports/validation/2025-01-15-v1.html"
    assert not re.search(r"https?://|<script|<img|<b>|Traceback", page.read_text())
    browser.get(page.as_uri())
    assert (browser.title, browser.get_log("browser")) == ("Validation of 2025-01-15", [])
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    shown = browser.find_element("tag name", "body").text
    # Two expectations bear it, each in its row and in its finding.
    assert shown.count(f"Costs $5 {HOSTILE}") == 4 and "periods_missing" in shown
    assert "2025-01-15 00:00" in shown and "<b>stranger" in shown
    assert "(?<!x):00$" in shown and "error" not in shown.replace("onerror", "").lower()
    assert "90" in texts(browser, "td") and "the day gives 90" in str(
        texts(browser, "#findings li")
    )
