"""The services of deploy/compose.yaml, on PostgreSQL, with a password and behind a proxy."""

from datetime import UTC, datetime, timedelta

import httpx
import pytest
import yaml

from tests.deploy.compose import Compose, postgres_programs
from tests.support import DAY, Folder, steady, triangle, wait_until
from tests.support.loopback import REMOTE_HOST, web_server
from tests.support.processes import QUICK_START
from tests.support.servers import PASSWORD, Api

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not postgres_programs(), reason="PostgreSQL's server is not installed")
def test_a_night_and_a_backfill_across_restarts_of_the_worker_and_the_server(tmp_path, proxy):
    ws, yesterday = triangle(tmp_path / "grid"), datetime.now(UTC).date() - timedelta(1)
    # Also today's, in case midnight passes meanwhile.
    ws.deliver(steady(yesterday, 2))
    own_files = {path.name for path in ws.root.iterdir()}
    variables = {
        "PREFECT_AUTH": PASSWORD,
        "POSTGRES_PASSWORD": "letters4and5digits",
        "GRIDTOLL_TIMEZONE": "UTC",
        "GRIDTOLL_WORKSPACE": str(ws.root),
    }
    quick = {"PREFECT_WORKER_QUERY_SECONDS": "1", "PYTHONPATH": QUICK_START}
    with (
        web_server() as receiver,
        Compose(tmp_path, variables, proxy.variables() | quick) as compose,
    ):
        api, files = Api(compose.api_url, PASSWORD), Folder(compose.files)

        def deployments():
            return {found["name"]: found for found in api("deployments/filter")}

        def wait_for(condition, what):
            return compose.running["worker"].wait_for(condition, what)

        def is_polling():
            return "started!" in compose.running["worker"].out.partition("Deploying")[2]

        def outcome(run):
            state = api(f"flow_runs/{run['id']}", "GET")["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

        def reschedule(cron):
            schedules = [{"schedule": {"cron": cron, "timezone": "UTC"}}]
            api(f"deployments/{deployments()['nightly']['id']}", "PATCH", schedules=schedules)

        def overdue():
            due = {"expected_start_time": {"before_": datetime.now(UTC).isoformat()}}
            return api("flow_runs/filter", flow_runs=due)

        # As an earlier release deployed it.
        released = files.read("prefect.yaml")
        files.edit(
            "prefect.yaml", "- name: nightly\n", "- name: nightly\n    concurrency_limit: 1\n"
        )
        compose.up()
        text = api.alert_file("alert-no-run.yaml", receiver.url.replace("127.0.0.1", REMOTE_HOST))
        alert = api("automations/", **yaml.safe_load(text.replace("within: 93600", "within: 10")))
        wait_for(is_polling, "the worker")
        assert httpx.get(compose.api_url.removesuffix("api"), trust_env=False).is_success
        assert httpx.post(f"{compose.api_url}/flows/filter", trust_env=False).status_code == 401
        assert deployments()["nightly"]["global_concurrency_limit"]["limit"] == 1
        api("work_pools/gridtoll", "PATCH", concurrency_limit=5)

        # The night's time comes while the worker is down.
        compose.stop("worker")
        wait_until(lambda: receiver.received, "the alert")
        assert receiver.received[0]["subject"] == "gridtoll: no nightly run"
        api(f"automations/{alert['id']}", "DELETE")
        reschedule("* * * * * */10")
        night, *_ = wait_until(overdue, "a scheduled run")
        assert night["auto_scheduled"]
        reschedule("0 3 * * *")
        files.write("prefect.yaml", released)
        compose.start("worker")
        wait_for(is_polling, "the worker")
        assert deployments()["nightly"]["global_concurrency_limit"] is None
        assert api("work_pools/gridtoll", "GET")["concurrency_limit"] == 5
        assert wait_for(lambda: outcome(night), "the night")["type"] == "COMPLETED"
        assert (ws / f"lake/runs/{yesterday}/v1").exists()

        compose.stop("prefect")
        compose.start("prefect")
        ws.deliver(steady(days=3), "history.csv")
        parameters = {
            "start": str(DAY),
            "end": str(DAY + timedelta(2)),
            "dask": compose.dask_address,
        }
        backfill = deployments()["on-demand"]["id"]
        run = api(f"deployments/{backfill}/create_flow_run", parameters=parameters)
        state = wait_for(lambda: outcome(run), "the backfill")
        assert state["type"] == "COMPLETED", state["message"]

        def tasks():
            of_run = {"id": {"any_": [run["id"]]}}
            return {task["name"] for task in api("task_runs/filter", flow_runs=of_run)}

        wait_for(lambda: f"{DAY} tracing" in tasks(), "the events of Dask's worker")
        assert compose.listening() == {"127.0.0.1"}
    # 6 an hour.
    query = "SELECT sum(amount) FROM charges WHERE settlement_date <= ?"
    assert ws.value(query, yesterday) == 4 * 24 * 6
    made = {path.name for path in ws.root.iterdir()} - own_files
    assert made <= {".gridtoll", "lake", "reports", "settlement.duckdb"}
    # Only the alert went through the proxy.
    assert set(proxy.hosts) == {REMOTE_HOST}
