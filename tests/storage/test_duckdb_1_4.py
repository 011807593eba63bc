"""A real client of DuckDB 1.4.0, the oldest that the manual promises."""

import json
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from datetime import date

import duckdb
import pytest

from gridtoll.schemas.views import VIEWS
from gridtoll.storage import database
from gridtoll.storage.lock import writing
from tests.support import (
    LATE_MARCH,
    REPOSITORY,
    SWAPPED_HOUR,
    Folder,
    command,
    corrected,
    examples,
    ring_readings,
)

pytestmark = pytest.mark.slow

CLIENT = """
import json, sys, duckdb
assert duckdb.__version__ == "1.4.0"
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
connection.execute("SET TimeZone = 'UTC'")
for line in sys.stdin:
    print(json.dumps(connection.execute(json.loads(line)).fetchall(), default=str), flush=True)
"""
LOSSY_RING = "1-2,1,2,0.1,0.01\n1-3,1,3,0.1,0.01\n2-3,2,3,0.1,0.01\n"
APRIL = date(2025, 4, 1)
COUNT = "SELECT count(*) FROM runs"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("duckdb-1.4")
    install = ("uv", "pip", "install", "--quiet", "--python", sys.executable, "--target", folder)
    subprocess.run(command(*install, "duckdb==1.4.0"), check=True)

    @contextmanager
    def connect(ws, *, read_only=True):
        with subprocess.Popen(
            [sys.executable, "-c", CLIENT, ws / "settlement.duckdb", str(read_only)],
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:

            def ask(query):
                print(json.dumps(query), file=process.stdin, flush=True)
                answer = process.stdout.readline()
                assert answer, f"1.4.0 fails on: {query}"
                return json.loads(answer)

            ask.process = process
            yield ask

    return connect


def as_json(rows):
    return json.loads(json.dumps(rows, default=str))


def test_every_view_table_and_recipe_gives_the_same_rows(settled_ring, client):
    ws = settled_ring
    ws.write("costs.csv", "cost_id,owner_id,annual_cost,pool\noffice,grid,8760,overheads\n")
    ws.set("pools.overheads", 'by = "system_peak"')
    ws.set("power_flow", 'model = "ac"')
    ws.write("branches.csv", "branch_id,from_bus,to_bus,x_pu,r_pu\n" + LOSSY_RING)
    ws.set("losses", "price = 50", 'payee = "grid"')
    ws.deliver([["timestamp", "stranger"], ["2025-03-29 12:00", 1]], "stranger.csv")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    corrected(ws)
    names = [name for (name,) in ws.sql("SHOW TABLES")]
    assert [view.name for view in VIEWS if not ws.sql(f"FROM {view.name}")] == []
    with client(ws) as ask:
        for name in names:
            theirs, ours = (run(f"FROM {name} ORDER BY ALL") for run in (ask, ws.sql))
            assert len(theirs) == len(ours), name
            for row, expected in zip(theirs, as_json(ours), strict=True):
                assert row == [pytest.approx(v) if type(v) is float else v for v in expected], name
        for recipe in examples("docs/queries.md", "sql"):
            assert len(ask(recipe)) == len(ws.sql(recipe)), recipe
        # 95 hours of the ring's 600, and of the office's 1.
        assert ask("SELECT sum(cost) FROM owner_costs") == [["57000.000000"]]
        assert ask("SELECT sum(amount) FROM pool_charges") == [["95.000000"]]


@pytest.fixture
def stored(tmp_path):
    """A workspace whose database has DuckDB 2's storage version, with an analyst's own things."""
    with tarfile.open(REPOSITORY / "tests/stored/format-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    ws = Folder(tmp_path / "workspace")
    change(
        ws,
        "CREATE SCHEMA mine; CREATE TABLE mine.budget (party VARCHAR PRIMARY KEY, amount DECIMAL(9,2));"
        "INSERT INTO mine.budget VALUES ('town', 1500.25); COMMENT ON TABLE mine.budget IS 'Mine';"
        "CREATE MACRO twice(x) AS 2 * x; CREATE VIEW doubled AS SELECT twice(amount) FROM mine.budget",
    )
    (ws / "settlement.duckdb").chmod(0o660)
    return ws


def change(ws, statements):
    with duckdb.connect(ws / "settlement.duckdb") as connection:
        connection.execute(statements)


def load(ws):
    with writing(ws.root) as lake:
        return database.load(lake)


@contextmanager
def held(ws, mode):
    """By a client of today's DuckDB, in another process."""
    script = (
        "import sys, duckdb; c = duckdb.connect(sys.argv[1], sys.argv[2] == 'r'); print(); input()"
    )
    words = [sys.executable, "-u", "-c", script, ws / "settlement.duckdb", mode]
    if not mode:
        yield
        return
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield
        process.communicate(b"\n")


@pytest.mark.parametrize("mode", ["", "r", "w"])
def test_the_next_load_converts_a_database_with_the_analyst_s_own_tables(stored, client, cli, mode):
    with held(stored, mode):
        assert load(stored) == []
    with client(stored) as ask:
        assert ask("FROM doubled") == [["3000.50"]]
        assert ask("SELECT comment FROM duckdb_tables() WHERE table_name = 'budget'") == [["Mine"]]
        # 24 hours at 2.625 in place of 0.75.
        assert ask("SELECT sum(billed_change) FROM charge_changes WHERE party_id = 'works'") == [
            ["45.000000"]
        ]
        assert ask("SELECT sum(net_amount) FROM invoices") == [["4032.000000"]]
    assert (stored / "settlement.duckdb").stat().st_mode & 0o777 == 0o660
    assert cli(stored, "verify").code == 0


@pytest.mark.parametrize("mode", ["", "r", "w"])
def test_a_table_that_1_4_cannot_hold_is_kept_and_named(stored, client, cli, mode):
    change(stored, "CREATE TABLE odd AS SELECT 7::VARIANT AS anything")
    with held(stored, mode):
        (warning,) = load(stored)
    assert "closed to DuckDB 1.x" in warning and "VARIANT" in warning
    assert stored.value("SELECT anything::INTEGER FROM odd") == 7
    change(stored, "DROP TABLE odd")
    cli(stored, "reopen", "2025-02")
    with client(stored) as ask:
        assert ask("FROM doubled") == [["3000.50"]]


@pytest.mark.parametrize("ending", ["closes", "is killed"])
def test_the_log_of_a_1_4_writer_is_not_replayed_into_the_next_file(
    settled_ring, client, cli, ending
):
    ws = settled_ring
    ws.deliver(ring_readings(APRIL, APRIL), "april.csv")
    with client(ws, read_only=False) as ask:
        ask("CREATE TABLE notes AS SELECT 7 AS mine")
        ws.settled(APRIL)
        assert ask(COUNT) == [[4]]
        ask("DELETE FROM run_charges")
        if ending == "is killed":
            ask.process.kill()
    assert cli(ws, "verify").code == 0
    with client(ws) as ask:
        assert (ask(COUNT), ask("FROM notes")) == ([[5]], [[7]])
        ws.deliver(SWAPPED_HOUR, "fix.csv")
        ws.settled(*LATE_MARCH)
    with client(ws) as ask:
        assert ask(COUNT) == [[6]]
