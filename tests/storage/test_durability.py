"""Crashes, full disks, analysts' connections, locks and format versions, with real processes."""

import errno
import os
import shutil
import subprocess
import sys
import tarfile
import threading
from contextlib import contextmanager
from datetime import date, timedelta

import duckdb
import pytest

from gridtoll.errors import GridtollError
from gridtoll.settlement import store
from gridtoll.storage import database
from gridtoll.storage.lake import Lake
from gridtoll.storage.lock import writing
from tests.storage.crash import FAULTS, in_forks
from tests.support import (
    DAY,
    REPOSITORY,
    Folder,
    command,
    hours,
    steady,
    triangle,
    varied,
    whole_days,
)

FIRST, LAST = date(2025, 2, 1), date(2025, 2, 28)
NEXT = DAY + timedelta(1)
ISSUE = ["invoice", "2025-02", "--issue"]
BACKFILL = ["backfill", "--from", str(FIRST), "--to", str(LAST)]


def files_of(ws):
    return {name for name in ws.hashes() if not name.startswith(".gridtoll")}


@pytest.fixture(scope="module")
def stages(tmp_path_factory, prefect_api):
    """One workspace before its last two days are settled, before it is issued, and after."""
    folder = tmp_path_factory.mktemp("stages")
    start = triangle(folder / "start")
    start.set("invoice", 'issuer = "grid"')
    whole_days(start, FIRST, LAST - timedelta(2)).settled(FIRST, LAST - timedelta(2), workers=1)
    start.deliver(varied(hours(LAST - timedelta(1), 2)), "last.csv")
    settled = Folder.copy(start.root, folder / "settled").settled(FIRST, LAST)
    issued = Folder.copy(settled.root, folder / "issued")
    issued.invoice("2025-02", issue=True)
    return start, settled, issued


@pytest.fixture(scope="module")
def crashed(stages, tmp_path_factory):
    folder, plans = tmp_path_factory.mktemp("crashed"), {}
    for fault in FAULTS:
        issuing = fault.endswith(("numbering", "delivery"))
        ws = Folder.copy(stages[issuing].root, folder / fault)
        plans[fault] = ws, [*(ISSUE if issuing else BACKFILL), "-w", str(ws.root)]
    results = in_forks((fault, words) for fault, (_, words) in plans.items())
    return {fault: (*plans[fault], *ended) for fault, ended in zip(plans, results, strict=True)}


@pytest.mark.parametrize("fault", FAULTS)
def test_running_again_after_a_crash_is_like_an_undisturbed_run(stages, crashed, cli, fault):
    ws, words, code, errors = crashed[fault]
    if fault.startswith("full"):
        assert (code, "Traceback" in errors, "File too large" in errors) == (1, False, True), errors
    else:
        assert code == -9, errors
    assert ws.value("SELECT count(*) FROM charges") % 72 == 0
    assert cli(None, *words).code == 0
    undisturbed = stages[2 if words[0] == "invoice" else 1]
    assert ws.dump() == undisturbed.dump()
    assert ws.hashes("invoices") == undisturbed.hashes("invoices")
    assert files_of(ws) == files_of(undisturbed)
    assert not (ws / "lake/.staging").exists()


def test_a_worker_of_an_ended_run_cannot_publish_what_is_half_swept(tmp_path, monkeypatch):
    lake, remove = Lake(tmp_path), shutil.rmtree
    target = lake.folder / "runs/day"

    def while_the_worker_publishes(folder, **options):
        next(folder.rglob("charges")).unlink()
        with pytest.raises(FileNotFoundError):
            lake.seal(staged, target, {})
        remove(folder, **options)

    with lake.stage() as staged, monkeypatch.context() as patch:
        for name in ("charges", "flows"):
            (staged / name).write_text(name)
        patch.setattr(shutil, "rmtree", while_the_worker_publishes)
        lake.sweep()
    assert list(lake.folder.iterdir()) == []


def test_a_dry_run_names_the_lake_s_own_damaged_file(stages, tmp_path, cli):
    ws = Folder.copy(stages[1].root, tmp_path / "ws")
    (manifest := ws / f"lake/runs/{LAST}/v1/manifest.json").write_text("{")
    shutil.rmtree(ws / ".gridtoll")
    assert f"{manifest} is damaged" in cli(ws, "status").err


def kill_at_every_step(start, words, folder, cli):
    """After each kill the lake is sound, and the command run again ends as an undisturbed one."""
    undisturbed = Folder.copy(start.root, folder / "undisturbed")
    assert cli(undisturbed, *words).code == 0
    copies = [Folder.copy(start.root, folder / str(step)) for step in range(1, 16)]
    results = in_forks((step, [*words, "-w", ws.root]) for step, ws in enumerate(copies, 1))
    codes = [code for code, _ in results]
    assert (codes[0], codes[-1], set(codes)) == (-9, 0, {-9, 0}), results
    for ws in copies[: codes.index(0)]:
        assert ws.sql("FROM billed_charges LIMIT 1")
        assert cli(ws, *words).code == 0
        assert ws.dump() == undisturbed.dump()
        assert ws.hashes("invoices") == undisturbed.hashes("invoices")
        assert files_of(ws) == files_of(undisturbed)
    assert cli(copies[0], "verify").code == 0


def test_a_kill_at_any_step_of_closing_or_reopening_loses_nothing(issued_ring, tmp_path, cli):
    kill_at_every_step(issued_ring, ["close", "2025-03"], tmp_path / "close", cli)
    cli(issued_ring, "close", "2025-03")
    kill_at_every_step(issued_ring, ["reopen", "2025-03"], tmp_path / "reopen", cli)


def test_a_kill_at_any_step_of_a_reissue_cancels_once(issued_ring, tmp_path, cli):
    issued_ring.set("invoice", "tax_rate = 0.21", 'formats = ["pdf"]')
    issued_ring.invoice("2025-03", reissue="town")
    words = [
        "invoice",
        "2025-03",
        "--issue",
        "--as-drafted",
        "--reissue",
        "town",
        "--date",
        "2025-05-02",
    ]
    kill_at_every_step(issued_ring, words, tmp_path, cli)


def test_a_kill_at_any_step_of_the_migration_loses_nothing(tmp_path, cli, prefect_api):
    with tarfile.open(REPOSITORY / "tests/stored/format-1.tar.xz") as stored:
        stored.extractall(tmp_path, filter="data")
    ws = Folder(tmp_path / "workspace")
    with duckdb.connect(ws / "settlement.duckdb") as connection:
        connection.execute("CREATE TABLE notes AS SELECT 7 AS mine")
    kill_at_every_step(ws, ["verify"], tmp_path, cli)
    assert Folder(tmp_path / "3").sql("SELECT mine, format_version FROM notes, workspace") == [
        (7, 2)
    ]


def test_two_processes_issue_one_series(stages, tmp_path):
    ws = Folder.copy(stages[1].root, tmp_path / "copy")
    both = [
        subprocess.Popen(
            command("gridtoll", *ISSUE), cwd=ws.root, stdout=subprocess.PIPE, text=True
        )
        for _ in range(2)
    ]
    outputs = sorted(process.communicate()[0] for process in both)
    assert [process.returncode for process in both] == [0, 0]
    assert "No invoice or note is due" in outputs[0]
    assert ws.sql("SELECT invoice_number FROM invoices ORDER BY 1") == [
        (f"INV-00000{n}",) for n in (1, 2, 3)
    ]


def test_a_second_run_waits_or_refuses(ws, monkeypatch):
    ws.deliver(steady())
    held, release = threading.Event(), threading.Event()

    def hold():
        with writing(ws.root):
            held.set()
            release.wait()

    threading.Thread(target=hold, daemon=True).start()
    held.wait()
    monkeypatch.setenv("GRIDTOLL_LOCK_SECONDS", "0.2")
    with pytest.raises(GridtollError, match="Another run still holds the lock"):
        ws.backfill()
    monkeypatch.delenv("GRIDTOLL_LOCK_SECONDS")
    threading.Timer(2, release.set).start()
    assert len(ws.settled().charges()) == 72


ANALYST = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for query in sys.stdin:
    print(connection.execute(query).fetchall(), flush=True)
"""
COUNT = "SELECT count(*) FROM charges"


@contextmanager
def analyst(ws, *, read_only):
    words = [sys.executable, "-c", ANALYST, ws / "settlement.duckdb", str(read_only)]
    with subprocess.Popen(
        words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def ask(query):
            print(query, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        assert ask(COUNT) == "[(72,)]"
        yield ask, process


@pytest.fixture
def one_day(ws):
    ws.deliver(steady(days=3))
    return ws.settled()


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_connection_keeps_its_view_and_blocks_nothing(one_day, cli, read_only):
    with analyst(one_day, read_only=read_only) as (ask, _):
        if not read_only:
            ask("CREATE TABLE notes AS SELECT 7 AS mine")
        assert cli(one_day, "sql", COUNT, "--format", "csv").out.split()[1] == "72"
        one_day.settled(NEXT)
        assert ask(COUNT) == "[(72,)]"
        assert one_day.value(COUNT) == 144
    assert one_day.value(COUNT) == 144
    assert read_only or one_day.value("FROM notes") == 7


@pytest.mark.parametrize("ending", ["closes", "is killed"])
def test_a_writer_on_the_replaced_file_cannot_corrupt_the_new_one(one_day, cli, ending):
    with analyst(one_day, read_only=False) as (ask, process):
        one_day.settled(NEXT)
        for _ in range(3):
            ask("DELETE FROM run_charges WHERE rowid % 5 = 0")
            ask("CHECKPOINT")
        ask("DELETE FROM run_charges")
        if ending == "is killed":
            process.kill()
    assert cli(one_day, "sql", COUNT, "--format", "csv").out.split()[1] == "144"
    assert one_day.settled(NEXT + timedelta(1)).value(COUNT) == 216
    assert cli(one_day, "verify").code == 0


def test_a_reader_never_sees_half_a_day(one_day, monkeypatch):
    seen, insert = [], database._insert_files

    def look(*arguments):
        insert(*arguments)
        if len(seen) < 3:
            words = command("gridtoll", "sql", COUNT, "--format", "csv")
            seen.append(
                subprocess.run(
                    words, cwd=one_day.root, capture_output=True, text=True
                ).stdout.split()[1]
            )

    monkeypatch.setattr(database, "_insert_files", look)
    assert (one_day.settled(NEXT).value(COUNT), seen) == (144, ["72"] * 3)


def test_a_damaged_database_is_named_and_rebuilt(one_day, cli):
    rows = one_day.dump()
    one_day.write("settlement.duckdb", b"x" * 20_000)
    assert "gridtoll rebuild" in cli(one_day, "sql", COUNT).err
    assert cli(one_day, "rebuild").code == 0
    assert one_day.dump() == rows


def test_a_moved_workspace_has_no_work_to_do(one_day, tmp_path):
    shutil.rmtree(one_day / ".gridtoll")
    moved = Folder(shutil.move(one_day.root, tmp_path / "else where [2] *"))
    assert moved.backfill(DAY, NEXT).headline() == "1 day up to date, 1 day settled"


def test_only_passing_faults_are_retried(ws, monkeypatch):
    ws.deliver(steady())
    faults, write = [errno.ESTALE, errno.ENOSPC], store.write_parquet

    def failing(*arguments):
        if faults:
            raise OSError(number := faults.pop(), os.strerror(number))
        write(*arguments)

    monkeypatch.setattr(store, "write_parquet", failing)
    assert "No space left" in ws.backfill().problems()[0]
    assert faults == [errno.ESTALE]
    assert len(ws.settled().charges()) == 72


@pytest.mark.parametrize("part", ["lake", "database"])
def test_a_newer_format_is_refused(one_day, cli, part):
    if part == "lake":
        one_day.write("lake/format.json", '{"format_version": 99}')
    else:
        with duckdb.connect(one_day / "settlement.duckdb") as connection:
            connection.execute("UPDATE workspace SET format_version = 99")
    before = one_day.hashes()
    for words in (["rebuild"], ["settle"], ["status"] if part == "lake" else ["sql", COUNT]):
        result = cli(one_day, *words)
        assert (result.code, "format version 99" in result.err) == (2, True)
    assert one_day.hashes() == before


# Each archive's documents, and whether its month is closed. Format 2 also has [[changes]], a
# reopening and a reissue.
STORED = {"format-1.tar.xz": (5, False), "format-2.tar.xz": (7, True)}


@pytest.mark.parametrize(
    "archive", sorted((REPOSITORY / "tests/stored").glob("*.tar.xz")), ids=lambda path: path.name
)
def test_a_workspace_stored_by_a_release_opens_whole(archive, tmp_path, cli, prefect_api):
    """Never make these archives anew: they stand for what users have on their disks."""
    documents, closed = STORED[archive.name]
    with tarfile.open(archive) as stored:
        stored.extractall(tmp_path, filter="data")
    ws = Folder(tmp_path / "workspace")
    billed = "SELECT party_id, sum(net_amount)::DOUBLE AS net FROM invoices GROUP BY 1 ORDER BY 1"
    # 672 hours of the triangle's charges, with A's and B's loads swapped for 24 of them.
    expected = [
        ("power", 2016),
        ("town", 648 * 2.25 + 24 * 0.375),
        ("works", 648 * 0.75 + 24 * 2.625),
    ]
    assert cli(ws, "sql", billed, "--format", "csv").out.split()[1:] == [
        f"{p},{float(a)}" for p, a in expected
    ]
    assert cli(ws, "verify").out == f"Verified 30 runs and {documents} documents: all agree.\n"
    assert cli(ws, "reopen", "2025-02").out.startswith("Reopened") == closed
    assert ws.backfill(FIRST, LAST, workers=1).headline() == "28 days up to date"
    assert ws.invoice("2025-02", issue=True).documents == []
    assert cli(ws, "rebuild").code == 0
    assert ws.sql(billed) == expected
