"""The analyst's commands."""

import json
import os
import re
import subprocess
import sys
from decimal import Decimal

import pytest
from pytest import approx

from gridtoll.schemas.settings import METHOD_NAMES
from tests.scenarios.published import PAPER_DAY
from tests.support import DAY, REPOSITORY, Folder, steady, triangle
from tests.support.rings import TRIANGLE_METHODS


@pytest.fixture(scope="module")
def day(tmp_path_factory, prefect_api):
    ws = triangle(tmp_path_factory.mktemp("day"))
    ws.set("allocation", 'methods = ["postage_stamp"]')
    ws.deliver(steady())
    return ws.settled()


@pytest.fixture(scope="module")
def nine_bus(tmp_path_factory, prefect_api):
    target = tmp_path_factory.mktemp("nine") / "case"
    ws = Folder.copy(REPOSITORY / "data/nine_bus", target)
    ws.write(
        "gridtoll.toml", re.sub(r"methods = \[[^]]*]", 'methods = "all"', ws.read("gridtoll.toml"))
    )
    return ws.settled(PAPER_DAY)


def rows(result):
    assert result.code == 0, result.text
    return json.loads(result.out, parse_float=Decimal)


@pytest.mark.parametrize("words", [["--help"], ["sql", "FROM charges"], ["status"]])
def test_light_commands_import_no_heavy_library(day, words):
    command = [sys.executable, "-X", "importtime", "-m", "gridtoll", *words]
    result = subprocess.run(command, cwd=day.root, capture_output=True, text=True, check=True)
    imported = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & {"prefect", "pandapower", "great_expectations"}


def test_a_terminal_without_unicode_ends_no_command(day):
    command = [sys.executable, "-m", "gridtoll", "check", "points.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = subprocess.run(command, cwd=day.root, capture_output=True, text=True, env=environment)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "No problems.")


def test_sql_formats_keep_all_digits(day, cli):
    query = (
        "SELECT 123456789012.345678::DECIMAL(18,6) AS big, min(period_start) AS start FROM charges"
    )
    assert (
        cli(day, "sql", query, "--format", "csv").out
        == "big,start\n123456789012.345678,2025-01-15 00:00:00+00:00\n"
    )
    assert rows(cli(day, "sql", query, "--format", "json"))[0]["big"] == Decimal(
        "123456789012.345678"
    )
    assert "123456789012.345678" in cli(day, "sql", query).out


def test_every_column_has_a_comment_and_its_documented_type(day):
    from gridtoll.schemas.views import VIEWS

    found = day.sql(
        "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal"
    )
    assert all(comment for *_, comment in found)
    types = {
        (table, column): kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
        for table, column, kind, _ in found
    }
    assert {(v.name, c.name): c.sql_type for v in VIEWS for c in v.columns}.items() <= types.items()


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["sql", "DELETE FROM run_charges"], 2, "read-only"),
        (["sql", "FROM chargez"], 2, "charges"),
        (["backfill", "--from", "2025-02-01", "--to", "2025-01-01"], 2, "before its start"),
        (["backfill", "--from", "1.2.2025", "--to", "2025-01-01"], 2, "YYYY-MM-DD"),
        (["invoice", "2025-13"], 2, "no month"),
        (["explain", "--point", "A"], 2, "Say when"),
        (["explain", "--point", "a", "--date", DAY], 2, "did you mean 'A'"),
        (
            ["explain", "--point", "A", "--date", DAY, "--method", "mw_mile"],
            2,
            "needs transactions",
        ),
        (["explain", "--point", "A", "--period", f"{DAY} 00:07"], 2, "No period starts"),
        (["explain", "--point", "A", "--month", "2024-01"], 1, "Nothing is settled"),
        (["report", "2024-01"], 1, "Nothing is settled"),
    ],
)
def test_mistakes_get_a_message(day, cli, words, code, message):
    result = cli(day, *words)
    assert (result.code, message in result.err) == (code, True), result.text


@pytest.mark.parametrize(
    "words", [["status"], ["sql", "SELECT 1"], ["verify"], ["rebuild"], ["settle"]]
)
def test_a_folder_that_is_no_workspace_is_left_alone(tmp_path, cli, words):
    assert cli(Folder(tmp_path), *words).code == 2
    assert list(tmp_path.iterdir()) == []


def test_explain_by_hand(day, cli):
    found = rows(
        cli(day, "explain", "--point", "A", "--period", f"{DAY} 03:00", "--format", "json")
    )
    columns = ("branch_id", "flow_mw", "usage_mw", "share", "branch_cost", "amount")
    assert [tuple(row[name] for name in columns) for row in found] == [
        ("2-3", 10, 10, 0.5, 3, 1.5),
        ("1-2", 50, 50, 0.5, 1, 0.5),
        ("1-3", 40, 10, 0.125, 2, 0.25),
        (None, None, None, None, None, 0),
        (None, None, None, None, None, 2.25),
    ]
    payers = rows(cli(day, "explain", "--branch", "1-3", "--date", DAY, "--format", "json"))
    assert [(row["point_id"], row["usage_mw"], row["amount"]) for row in payers] == [
        ("G", 40, 24),
        ("B", 30, 18),
        ("A", 10, 6),
    ]
    supplied = cli(day, "explain", "--supply", "--month", "2025-01", "--format", "csv")
    assert supplied.out.split()[1:] == ["G,A,1440.0", "G,B,720.0"]


def test_explain_a_method_that_was_not_run(day, cli):
    found = rows(
        cli(
            day,
            "explain",
            "--party",
            "town",
            "--date",
            DAY,
            "--method",
            "marginal_participation",
            "--format",
            "json",
        )
    )
    assert found[-1]["amount"] == Decimal("57.6")


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_explain_adds_up_to_the_stored_amount(nine_bus, cli, method):
    for kind, name in (("point", "L5"), ("transaction", "T1")):
        *parts, total = rows(
            cli(
                nine_bus,
                "explain",
                f"--{kind}",
                name,
                "--month",
                "2025-01",
                "--method",
                method,
                "--format",
                "json",
            )
        )
        stored = nine_bus.value(
            f"SELECT sum(amount) FROM charges WHERE method = ? AND {kind}_id = ?", method, name
        )
        assert sum(row["amount"] for row in parts) == total["amount"] == stored


def test_compare_and_rate_statistics(day, cli):
    assert rows(cli(day, "compare", "--format", "json"))[1] == {
        "party_id": "town",
        "postage_stamp": 48,
        "tracing": 54,
        "billed": 54,
    }
    # By tracing A pays 0.0375 per MWh and B 0.025.
    expected = [0.0375, 0.025, 0.03125, 0.0125 / 2**0.5, 0.4 / 2**0.5, 1]
    printed = rows(
        cli(day, "compare", "--statistics", "--from", DAY, "--to", DAY, "--format", "json")
    )[-1]
    assert [float(value) for value in list(printed.values())[2:]] == approx(expected)
    assert list(
        day.sql("FROM rate_statistics WHERE method = 'tracing' AND side = 'load'")[0][3:]
    ) == approx(expected)


def test_falling_back_to_dc_is_a_setting_and_is_flagged(ws):
    ws.set("power_flow", 'model = "ac"')
    readings = steady()
    readings[8][1:] = [9000, 6000, 3000]
    ws.deliver(readings)
    assert "does not converge at 2025-01-15 07:00" in ws.backfill().problems()[0]
    ws.set("power_flow", 'fallback = "dc"')
    flagged = ws.settled().sql(
        "SELECT DISTINCT hour(period_start), flow_model, quality FROM charges WHERE flow_model <> 'ac'"
    )
    assert flagged == [(7, "dc_fallback", "estimated")]
    assert ws.value("SELECT max(p_from_mw) FROM branch_flows") == 5000


def test_credits_that_all_but_cancel_warn_and_are_never_stored_wrongly(ws):
    ws.set("allocation", 'methods = ["distribution_factors"]', 'counterflow = "credit"')
    ws.deliver(steady(G=90.00001, A=45.00001, B=45))
    assert "over 10 times the cost" in ws.settled().findings("extreme_charges")[0]
    ws.edit("assets.csv", "26280", "5e10")
    assert "come to more than" in ws.backfill().problems()[0]


def test_all_methods_are_chosen_by_each_day_s_own_data(ws):
    ws.set("allocation", 'methods = "all"')
    ws.deliver(steady())
    ws.settled().write(
        "transactions.csv",
        "transaction_id,party_id,source_point,sink_point,mw,valid_from\nT,town,G,A,1,2026-06-01\n",
    )
    assert ws.backfill().headline() == "1 day up to date"
    assert ws.value("SELECT count(DISTINCT method) FROM charges") == len(TRIANGLE_METHODS)
