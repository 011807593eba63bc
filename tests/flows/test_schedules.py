"""Runs that Prefect starts: from a work pool's deployments, and on the schedule of `serve`."""

import os
import re
import subprocess
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from tests.support import (
    DAY,
    REPOSITORY,
    command,
    free_port,
    running,
    steady,
    wait_for_server,
    wait_until,
)  # fmt: skip
from tests.support.prefect_server import ready_home
from tests.support.servers import api, runs_of


def test_the_work_pool_deployment_runs_on_a_process_worker(ws):
    ws.deliver(steady())
    environment = os.environ | {
        "GRIDTOLL_WORKSPACE": str(ws.root),
        "GRIDTOLL_TIMEZONE": "Europe/Berlin",
    }
    api("work_pools/", name="gridtoll", type="process", base_job_template=process_template())
    deploy = command(
        "prefect", "--no-prompt", "deploy", "--all", "--prefect-file", "deploy/prefect.yaml"
    )
    deployed = subprocess.run(
        deploy, cwd=REPOSITORY, env=environment, capture_output=True, text=True
    )
    assert deployed.returncode == 0, deployed.stdout + deployed.stderr
    found = {d["name"]: d for d in api("deployments/filter") if d["work_pool_name"] == "gridtoll"}
    assert set(found) == {"nightly", "monthly-drafts", "on-demand"}
    assert found["nightly"]["schedules"][0]["schedule"]["timezone"] == "Europe/Berlin"
    assert found["on-demand"]["parameter_openapi_schema"]["properties"]["start"]["format"] == "date"
    api(
        f"deployments/{found['on-demand']['id']}/create_flow_run",
        parameters={"start": str(DAY), "end": str(DAY)},
    )
    with running(
        "prefect", "worker", "start", "--pool", "gridtoll", "--run-once", cwd=ws.root.parent
    ) as worker:
        assert worker.wait(240) == 0
    assert "COMPLETED" in {run["state_type"] for run in runs_of(ws)}
    assert len(ws.charges()) == 72


def process_template():
    from prefect.workers.process import ProcessWorker

    return ProcessWorker.get_default_base_job_template()


def test_serve_catches_up_and_fires_on_schedule(ws, tmp_path, sockets, proxy):
    yesterday, port = datetime.now(UTC).date() - timedelta(1), free_port()
    url, missed = f"http://127.0.0.1:{port}/api", yesterday - timedelta(2)
    ws.set("schedule", 'settle = "* * * * *"')
    ws.deliver(steady(missed))
    environment = (
        sockets.environment
        | proxy.variables()
        | {
            "PREFECT_HOME": str(ready_home(tmp_path / "home")),
            "PREFECT_RUNNER_POLL_FREQUENCY": "2",
        }
    )
    del environment["PREFECT_API_URL"]

    def ended(scheduled):
        return [
            r
            for r in runs_of(ws, url)
            if r["auto_scheduled"] == scheduled and r["state_type"] in ("COMPLETED", "FAILED")
        ]

    with running(
        "gridtoll",
        "serve",
        "-w",
        ws.root,
        "--port",
        port,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    ) as served:
        wait_for_server(url)
        wait_until(lambda: ended(False), "the catch-up")
        assert (ws / f"lake/runs/{missed}/v1").exists()
        # Also today's, in case midnight passes meanwhile.
        ws.deliver(steady(yesterday, 2), "new.csv")
        wait_until(
            lambda: [run for run in ended(True) if run["state_type"] == "COMPLETED"],
            "a scheduled run",
        )
        assert len(api("deployments/filter", url)) == 3
    log = served.stdout.read()
    assert served.returncode == 0
    assert re.search(r"Prefect's UI: http://127.0.0.1:\d+\n", log)
    at = r"(?m)^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\+00:00 settle yesterday "
    assert len(re.findall(at + r"\(catch-up\) failed: 1 day .* missing: no readings", log)) == 1, (
        log
    )
    assert re.search(at + "completed$", log) and "Traceback" not in log, log
    assert yesterday in {row[0] for row in ws.sql("SELECT settlement_date FROM charges")}
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{url}/health")
    assert (sockets.hosts(), proxy.hosts) == ({"127.0.0.1"}, [])
