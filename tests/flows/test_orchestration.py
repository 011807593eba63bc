"""Prefect and Dask, with real servers and workers on loopback."""

import os
import signal
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from datetime import timedelta

import pytest

from gridtoll import progress
from tests.support import (
    DAY,
    Folder,
    command,
    free_port,
    hours,
    running,
    steady,
    triangle,
    varied,
    wait_until,
)  # fmt: skip
from tests.support.loopback import web_server
from tests.support.prefect_server import ready_home
from tests.support.servers import Api, api, runs_of

LAST = DAY + timedelta(15)


@pytest.fixture
def alerts(tmp_path, prefect_with_services):
    """What a receiver gets from deploy/alert.yaml, installed as that file says."""
    server, file = Api(prefect_with_services), tmp_path / "alert.yaml"
    with web_server() as receiver:
        file.write_text(server.alert_file("alert.yaml", receiver.url))
        create = command("prefect", "automation", "create", "--from-file", file)
        subprocess.run(create, check=True, capture_output=True, timeout=120)
        yield receiver.received
        for automation in server("automations/filter"):
            server(f"automations/{automation['id']}", "DELETE")


def test_runs_have_readable_tasks_and_a_summary_and_a_blocked_day_alerts(ws, alerts):
    ws.set("allocation", 'methods = ["postage_stamp"]')
    ws.deliver([*steady(G=9, A=60, B=30), *steady(DAY + timedelta(1))[1:]])
    ws.backfill(DAY, DAY + timedelta(1))
    (run,) = runs_of(ws)
    assert (run["name"], run["state_type"]) == ("backfill 2025-01-15 to 2025-01-16", "FAILED")
    assert "2025-01-15 blocked" in run["state"]["message"]
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    steps = ("validate", "power flow", "tracing", "postage_stamp", "store")
    expected = {
        "ingest inbox",
        "2025-01-15 blocked",
        *(f"2025-01-16 {step}" for step in steps),
        "load database",
    }
    wait_until(
        lambda: expected <= {task["name"] for task in api("task_runs/filter", **of_run)},
        "the tasks",
    )
    assert "| 2025-01-15 | blocked |" in str(api("artifacts/filter", **of_run))
    own = {
        "subject": "gridtoll: backfill 2025-01-15 to 2025-01-16 failed",
        "body": run["state"]["message"],
    }
    wait_until(lambda: own in alerts, "the alert")


def test_settle_takes_up_changed_and_missed_days(ws, cli):
    ws.deliver(steady(days=2))
    ws.settled()
    ws.deliver([*steady(A=61), *steady(DAY + timedelta(2), A=61)[1:]], "late.csv")
    ws.deliver(steady(DAY + timedelta(2), G=90, B=30), "later.csv")
    assert cli(ws, "settle", "--date", DAY + timedelta(2)).code == 0
    assert ws.sql("SELECT day(settlement_date), version FROM runs ORDER BY ALL") == [
        (15, 1),
        (15, 2),
        (16, 1),
        (17, 1),
    ]
    result = cli(ws, "settle")
    assert (result.code, "missing: no readings" in result.err) == (1, True)


@pytest.fixture(scope="module")
def local(tmp_path_factory, prefect_api):
    """A workspace to backfill, and the same backfilled in one process."""
    start = triangle(tmp_path_factory.mktemp("start"))
    start.set("allocation", 'methods = ["postage_stamp", "hybrid"]')
    start.write(
        "assets.csv",
        "branch_id,owner_id,annual_cost,pool\n1-2,grid,8760,used\n1-3,grid,17520,\n2-3,lines,26280,flat\n",
    )
    start.set("pools.used", 'by = "hybrid"')
    start.set("pools.flat", 'by = "energy"')
    start.deliver(varied(hours(days=16)), "a.csv")
    # Whichever is read first, the last in order must win, and a copy must not count.
    for number in range(9):
        start.deliver(steady(G=90 + number, A=60 + number, B=30), f"b{number}.csv")
    start.deliver(start.read("inbox/b0.csv"), "copy.csv")
    start.deliver("no table", "broken.csv")
    done = Folder.copy(start.root, tmp_path_factory.mktemp("local") / "done")
    return start, done.settled(DAY, LAST, workers=1)


def test_local_workers_give_the_same_rows(local, tmp_path):
    ws = Folder.copy(local[0].root, tmp_path / "pool")
    assert ws.settled(DAY, LAST, workers=2).dump() == local[1].dump()
    assert ws.hashes("lake/readings") == local[1].hashes("lake/readings")
    query = "SELECT DISTINCT energy_mwh FROM charges WHERE point_id = 'G' AND settlement_date = ?"
    assert ws.sql(query, DAY) == [(98,)]
    # 16 days at 3 and at 1 an hour.
    pools = ws.sql("SELECT pool, sum(amount) FROM pool_charges GROUP BY ALL ORDER BY ALL")
    assert pools == [("flat", 1152), ("used", 384)]
    assert studied(ws, workers=2) == studied(ws, workers=1)


SCRIPT = """
import time, psutil
from gridtoll import progress
from gridtoll.cli import main, prefect_server
prefect_server.quieten()
from gridtoll.flows import local_pool, workers

def wait_for_the_worker(stage, done, total):
    while stage == "Reading files" and not all(map(local_pool.is_done, pools[0]._starts)):
        time.sleep(0.05)
    if stage == "Settling days" and done == total:
        print([" ".join(child.cmdline()) for child in psutil.Process().children(recursive=True)])

def counted(pool, *job):
    print("handed out", job[0].name)
    return submit(pool, *job)

pools, enter, submit = [], local_pool.LocalPool.__enter__, local_pool.LocalPool.submit
local_pool.LocalPool.__enter__ = lambda pool: pools.append(pool) or enter(pool)
local_pool.LocalPool.submit = counted
workers._WORTH_WORKERS_SECONDS, workers.cores = 0.01, lambda: 2
with progress.listening(wait_for_the_worker):
    main()
"""


def test_the_command_works_beside_a_worker_on_one_temporary_server(local, tmp_path, proxy):
    """From a script without a guard of `__name__`, which a worker must not run again."""
    ws = Folder.copy(local[0].root, tmp_path / "beside")
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = (
        os.environ | proxy.variables() | {"PREFECT_HOME": str(ready_home(tmp_path / "home"))}
    )
    del environment["PREFECT_API_URL"]
    words = [sys.executable, tmp_path / "script.py", "backfill", "--from", DAY, "--to", LAST]
    result = subprocess.run(
        [*map(str, words), "-w", ws.root],
        env=environment,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert result.returncode == 0, result.stderr
    assert ws.dump() == local[1].dump()
    assert 0 < result.stdout.count("handed out read_files") < 11
    assert 0 < result.stdout.count("handed out settle_day") < 16
    assert result.stdout.count("temporary_server") == 1 and "uvicorn" not in result.stdout
    assert proxy.hosts == []


STUDY = f"from = {DAY}\nto = {LAST}\n[scenarios.other]\ntariff = {{ hybrid = 1.0 }}\n"


def studied(ws, **options):
    """The study's charges.csv. Its pool makes the workers keep their flows."""
    from gridtoll import flows

    ws.write("pooled/assets.csv", "branch_id,owner_id,annual_cost,pool\n2-3,lines,26280,lines\n")
    ws.write("s.toml", STUDY + 'overlay = "pooled"\npools.lines.by = "tracing"\n')
    flows.study(str(ws.root), "s.toml", **options)
    return ws.read("studies/s/charges.csv")


def test_scenarios_share_their_validation_power_flow_and_methods(ws, prefect_with_services):
    from gridtoll import flows

    ws.deliver(steady())
    ws.write("dear/assets.csv", "branch_id,owner_id,annual_cost\n2-3,grid,99999\n")
    ws.write("long/branches.csv", "branch_id,from_bus,to_bus,x_pu\n2-3,2,3,0.2\n")
    ws.write(
        "s.toml",
        f"""from = {DAY}\nto = {DAY}
        [scenarios]
        blend.tariff = {{ tracing = 0.5, postage_stamp = 0.5 }}
        share.allocation.generator_share = 0.2
        lenient.quality.max_imbalance_pct = 50
        dear.overlay = "dear"
        long.overlay = "long"
        """,
    )
    flows.study(str(ws.root), "s.toml")
    (run,) = runs_of(ws)
    assert (run["name"], run["state_type"]) == ("study s.toml", "COMPLETED")

    def names():
        found = api("task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
        return Counter(task["name"].removeprefix(f"{DAY} ") for task in found)

    steps = {"validate": 3, "power flow": 2, "tracing": 5, "postage_stamp": 1}
    expected = Counter(steps | {"read inboxes": 1, str(DAY): 1, "write the report": 1})
    wait_until(lambda: names() >= expected, "the tasks")
    assert names() == expected


def test_dask_gives_the_same_rows_though_a_worker_is_killed(local, tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client
    from prefect.events.worker import EventsWorker

    ws, port = Folder.copy(local[0].root, tmp_path / "dask"), free_port()
    address, alone = f"tcp://127.0.0.1:{port}", ("--host", "127.0.0.1", "--no-dashboard")
    with ExitStack() as stack:
        stack.enter_context(
            running(
                "dask", "scheduler", *alone, "--port", port, "--dashboard-address", "127.0.0.1:0"
            )
        )
        worker = (
            "dask",
            "worker",
            address,
            *alone,
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            tmp_path,
        )
        workers = [stack.enter_context(running(*worker)) for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        backfill = stack.enter_context(ThreadPoolExecutor(1)).submit(
            ws.settled, DAY, LAST, dask=address
        )
        wait_until(
            lambda: backfill.done() or len(list(ws.root.glob("lake/runs/*"))) >= 3, "the first days"
        )
        assert all(client.processing().values())
        workers[0].kill()
        assert backfill.result(timeout=240).dump() == local[1].dump()
        tasks = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
        assert {"read_files", "settle_day", "share_pool"} <= set(tasks)
        assert studied(ws, dask=address) == studied(ws, workers=1)

        def ctrl_c(stage, done, total):
            if (stage, done) == ("Settling days", 1):
                raise KeyboardInterrupt

        def tasks_and_connections(dask_worker):
            return len(dask_worker.active_keys), len(EventsWorker._instances)

        ws = Folder.copy(local[0].root, tmp_path / "interrupted")
        with progress.listening(ctrl_c), pytest.raises(KeyboardInterrupt):
            ws.backfill(DAY, LAST, dask=address)
        assert [*client.run(tasks_and_connections).values()] == [(0, 0)]
        assert 0 < len(list(ws.root.glob("lake/runs/*"))) < 16
        assert ws.settled(DAY, LAST, workers=1).dump() == local[1].dump()


def test_ctrl_c_ends_a_run_with_workers_and_a_temporary_server(ws, tmp_path):
    """A terminal sends it to the whole process group."""
    ws.deliver(steady(days=300))
    ws.write("s.toml", f"from = {DAY}\nto = {DAY + timedelta(299)}\n")
    environment = os.environ | {"PREFECT_HOME": str(ready_home(tmp_path / "home"))}
    del environment["PREFECT_API_URL"]
    with running(
        *("gridtoll", "study", "s.toml", "-w", ws.root, "--workers", 2),
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background has it ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        wait_until(
            lambda: len(list(ws.root.glob("studies/s/*/base/lake/.staging/*.json"))) > 8, "a day"
        )
        os.killpg(study.pid, signal.SIGINT)
        messages = study.communicate(timeout=120)[1]
        assert (study.returncode, "Traceback" in messages) == (130, False), messages
    assert not (ws / "studies").exists()


def test_a_temporary_server_ends_with_its_command_even_while_it_starts(tmp_path):
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "home")}
    words = command("gridtoll.cli.temporary_server")
    ended = subprocess.run(
        words, env=environment, input="", capture_output=True, text=True, timeout=120
    )
    assert (ended.stdout, ended.stderr) == ("", "") and not (tmp_path / "home/prefect.db").exists()


def test_a_scheduler_that_is_not_there_is_named(ws, cli, monkeypatch):
    monkeypatch.setattr("gridtoll.flows.cluster._CONNECT_SECONDS", 1)
    ws.deliver(steady())
    result = cli(
        ws, "backfill", "--from", DAY, "--to", DAY, "--dask", f"tcp://127.0.0.1:{free_port()}"
    )
    assert (result.code, "No Dask scheduler answers" in result.err) == (2, True)
