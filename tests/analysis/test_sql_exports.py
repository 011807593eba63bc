"""`gridtoll sql` exports to any file but the workspace's own."""

import json

import duckdb
import pytest

from tests.support import Folder, read_csv

INVOICE = "invoices/2025-03/journal.csv"


@pytest.fixture
def here(issued_ring, monkeypatch):
    issued_ring.write("art/logo.svg", "<svg/>")
    issued_ring.change("2025-06-01", 'invoice.logo = "art/logo.svg"')
    (issued_ring / "alias.csv").symlink_to("points.csv")
    monkeypatch.chdir(issued_ring.root)
    monkeypatch.setenv("HOME", str(issued_ring.root))
    return issued_ring


def test_no_way_of_writing_reaches_the_workspace_s_own_files(here, cli):
    issued = next(here.root.glob("invoices/2025-03/*_town.csv"))
    targets = [
        "parties.csv", "./inbox/../assets.csv", "~/points.csv", f"file://{here.root}/parties.csv",
        here / "gridtoll.toml", "alias.csv", "costs.csv", "Parties.parquet", "settlement.duckdb",
        "settlement.duckdb.wal", "lake/format.json", "lake/runs/new.csv", "inbox/march.csv", INVOICE,
        issued, "art/logo.svg", "expectations/mine.json",
    ]  # fmt: skip
    queries = [f"COPY parties TO '{target}'" for target in targets] + [
        "copy (select 'é€' as \"to\" from parties) /* to 'other.csv' */ to 'parties.csv' (header)",
        "COPY parties (party_id) TO parties.csv",
        'COPY parties TO "parties.csv"',
        "COPY parties TO $$parties.csv$$",
        "COPY parties TO ('part' || 'ies.csv')",
        "SET VARIABLE f = 'parties.csv'; SELECT 1; COPY parties TO (getvariable('f'));",
        "COPY (PIVOT parties ON country) TO 'parties.csv'",
        "WITH done AS (COPY parties TO 'parties.csv') SELECT 1",
        "EXPLAIN ANALYZE COPY parties TO 'parties.csv'",
        "PREPARE p AS COPY parties TO 'parties.csv'; EXECUTE p",
        "COPY parties TO '.' (PARTITION_BY country, OVERWRITE)",
        "COPY parties TO '..' (PER_THREAD_OUTPUT, OVERWRITE true)",
        "COPY parties TO 'invoices' (PARTITION_BY country, OVERWRITE)",
        "EXPORT DATABASE '.'",
        "EXPORT DATABASE settlement TO 'lake'",
        "ATTACH IF NOT EXISTS 'costs.csv' AS c",
        "SET profiling_output = 'parties.csv'; PRAGMA enable_profiling; SELECT 1",
    ]
    before = here.hashes()
    for query in queries:
        result = cli(here, "sql", query)
        assert (result.code, "would write over" in result.err) == (2, True), (query, result.text)
        assert here.hashes() == before, query
    assert "parties.csv, which the workspace" in cli(here, "sql", queries[0]).err


def test_the_workspace_that_one_stands_in_is_kept_too(here, cli, tmp_path):
    other, before = Folder.copy(here.root, tmp_path / "other"), here.hashes()
    assert cli(other, "sql", "COPY parties TO 'parties.csv'").code == 2
    assert here.hashes() == before


def test_other_exports_and_all_reading_go_on(here, cli, tmp_path):
    here.write("gridtoll.toml", "not toml")
    for target in ("mine.csv", "mine.csv", tmp_path / "parties.csv", "invoices/2025-03/sums.csv"):
        assert cli(here, "sql", f"COPY (FROM invoices) TO '{target}'").code == 0
        assert len(read_csv(target)) == 3
    for query in (
        "COPY parties TO 'by_country' (PARTITION_BY country, OVERWRITE)",
        "COPY parties TO 'by_country' (PARTITION_BY country, OVERWRITE)",
        "COPY parties TO '.' (PARTITION_BY country, OVERWRITE_OR_IGNORE)",
        "EXPORT DATABASE 'dump'",
        "ATTACH 'mine.duckdb'; COPY FROM DATABASE settlement TO mine",
    ):
        assert cli(here, "sql", query).code == 0, query
    assert (
        len(read_csv("dump/parties.csv")) == len(read_csv("by_country/country=DE/data_0.csv")) == 6
    )
    assert "takes it for readings" in cli(here, "sql", "COPY parties TO 'inbox/new.csv'").err
    with duckdb.connect("mine.duckdb") as copy:
        assert copy.sql("SELECT sum(net_amount) FROM invoices").fetchall() == [(57_000,)]
    for query in (
        "SELECT count(*) AS copy FROM 'parties.csv' -- COPY x TO 'parties.csv';",
        "CREATE TEMP TABLE t AS FROM 'parties.csv' LIMIT 0; COPY t FROM 'parties.csv';"
        "SELECT count(*) AS copy FROM t WHERE name SIMILAR TO '.*' AND name <> 'a;b'; -- end",
    ):
        assert json.loads(cli(here, "sql", query, "--format", "json").out) == [{"copy": 6}]


@pytest.mark.parametrize(
    "query", ["COPY parties TO", "SELECT 'open", "COPY (TO 'x'", "ATTACH", ")"]
)
def test_broken_sql_gets_duckdb_s_message(settled_ring, cli, query):
    result = cli(settled_ring, "sql", query)
    assert (result.code, "Parser Error" in result.err) == (2, True), result.text
