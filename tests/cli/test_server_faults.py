"""A Prefect server that cannot be used, or that is lost, ends a command with a short message."""

import re
import signal
from contextlib import contextmanager

import psutil
import pytest
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_KEY,
    PREFECT_API_URL,
    PREFECT_CLOUD_API_URL,
    temporary_settings,
)

from gridtoll.storage.lock import serving
from tests.support import DAY, command, free_port, steady, wait_until
from tests.support.loopback import REMOTE_HOST, link_to, web_server
from tests.support.prefect_server import ready_home
from tests.support.servers import PASSWORD, Api, Process, environment


@pytest.fixture
def refusal(ws, cli):
    """What `settle` says, on its last line, of the server at a URL."""

    def ask(url, password=None):
        with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: password}):
            result = cli(ws, "settle")
        _, message = result.text.splitlines()
        assert result.code == 1 and "s3cret" not in message
        return message

    return ask


@pytest.mark.parametrize(
    ("status", "body", "path", "words"),
    [
        (200, b"<html>Welcome</html>", "/api", "answers, but not as Prefect. Check the host"),
        (200, b"{}", "/api", "answers, but not as Prefect. Check the host"),
        (200, b"<html>Prefect</html>", "", "must end in /api"),
        (200, b'"2.20.0"', "/api", "same major version"),
        (404, b"", "/api", "answers 404 Not Found. Check the host"),
        (403, b"", "/api", "answers 403 Forbidden. Check PREFECT_API_AUTH_STRING"),
        (502, b"<html>", "/api", "answers 502 Bad Gateway. See that it is running"),
    ],
)
def test_something_else_answers(refusal, status, body, path, words):
    with web_server(status, body) as stranger:
        assert words in refusal(stranger.url + path)


def test_a_key_that_prefect_cloud_refuses(refusal):
    with web_server(401) as cloud:
        url = f"{cloud.url}/api"
        with temporary_settings({PREFECT_CLOUD_API_URL: url, PREFECT_API_KEY: "s3cret"}):
            assert "refuses the key. Correct PREFECT_API_KEY" in refusal(f"{url}/accounts/1")


def test_a_wrong_address(refusal, prefect_api):
    down = f"127.0.0.1:{free_port()}/api"
    assert f"at http://{down} does not answer" in refusal(f"http://{PASSWORD}@{down}")
    assert "Correct PREFECT_API_URL" in refusal(f"{PASSWORD}@{down}")
    assert f"try {prefect_api}." in refusal(prefect_api.removesuffix("/api"))
    assert "Check http:// or https://" in refusal(prefect_api.replace("http", "https"))


def test_a_proxy_that_fails_is_named_without_its_password(refusal, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    url, down = f"http://{REMOTE_HOST}:4200/api", f"{PASSWORD}@127.0.0.1:{free_port()}"
    monkeypatch.setenv("http_proxy", f"http://{down}")
    assert re.search("does not answer.*HTTP_PROXY.*NO_PROXY", refusal(url))
    monkeypatch.setenv("http_proxy", f"socks4://{down}")
    assert re.search("HTTP_PROXY.* as http://HOST:PORT or socks5://", refusal(url))


def test_a_wait_that_is_no_number(ws, cli, monkeypatch):
    monkeypatch.setenv("GRIDTOLL_SERVER_WAIT_SECONDS", "long")
    result = cli(ws, "settle")
    assert (result.code, "Give a number of seconds" in result.err) == (2, True)


@contextmanager
def gridtoll(ws, *words, **variables):
    with Process(
        command("gridtoll", *words, "-w", ws.root),
        ws.root.parent / words[0],
        env=environment(PREFECT_RUNNER_POLL_FREQUENCY=1, **variables),
        # A test run in the background has it ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        yield process
        said = process.out + process.err
        assert "Traceback" not in said and len(said) < 2000, said


def are_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return wait_until(lambda: all(map(is_gone, processes)), "the child processes to end")


def test_a_backfill_whose_server_is_lost_ends_and_keeps_its_days(ws, prefect_api):
    ws.deliver(steady(days=300))
    days = ("--from", DAY, "--to", "2025-11-01", "--workers", 1)
    with (
        link_to(prefect_api) as link,
        gridtoll(
            ws, "backfill", *days, PREFECT_API_URL=link.url, GRIDTOLL_SERVER_WAIT_SECONDS=1
        ) as backfill,
    ):
        backfill.wait_for((ws / f"lake/runs/{DAY}/v1").exists, "the first day")
        link.is_up = False
        assert backfill.code() == 1
        assert re.search("does not answer .* run the command again for the rest.\n$", backfill.err)
    assert ws.backfill(DAY).headline() == "1 day up to date"


def test_serve_guards_its_server_with_the_password_and_ends_when_it_dies(ws, tmp_path, refusal):
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    with gridtoll(
        *(ws, "serve", "--port", port),
        PREFECT_API_URL=None,
        PREFECT_HOME=ready_home(tmp_path / "home"),
        PREFECT_API_AUTH_STRING=PASSWORD,
        PREFECT_SERVER_API_AUTH_STRING=PASSWORD,
    ) as serve:
        serve.wait_for(lambda: "Serving" in serve.out, "the start")
        assert "wants a password. Set PREFECT_API_AUTH_STRING" in refusal(url)
        assert "refuses the password. Set PREFECT_API_AUTH_STRING" in refusal(url, "admin:s3cret")
        family = serve.family()
        serve.child("server").kill()
        assert serve.code() == 1
        assert f"{url} was killed by signal 9. Start `gridtoll serve` again" in serve.err
        assert are_gone(family)


def test_serve_outlasts_a_short_loss_of_a_configured_server_but_no_long_one(ws, prefect_api):
    api = Api(prefect_api)
    with link_to(prefect_api) as link:
        with gridtoll(ws, "serve", PREFECT_API_URL=link.url) as serve:
            serve.wait_for(lambda: "(catch-up) failed" in serve.out, "the catch-up")
            link.is_up = False
            serve.wait_for(lambda: "Waiting up to 300 s." in serve.err, "the warning")
            link.is_up = True
            serve.wait_for(lambda: "answers again" in serve.err, "the all-clear")
            (nightly,) = (
                found["id"]
                for found in api("deployments/filter", flows={"name": {"any_": ["settle"]}})
                if found["parameters"] == {"workspace": str(ws.root)}
            )
            api(f"deployments/{nightly}/create_flow_run", name="doomed")
            serve.wait_for(lambda: serve.child("prefect.engine"), "the run").kill()
            serve.wait_for(lambda: re.search("doomed crashed: .*SIGKILL", serve.out), "its line")
            # Ctrl-C does not wait for a server that is away.
            link.is_up = False
            serve.popen.send_signal(signal.SIGINT)
            assert serve.code() == 0

        link.is_up = True
        api(f"deployments/{nightly}/create_flow_run", name="left over", state={"type": "RUNNING"})
        with gridtoll(
            ws, "serve", PREFECT_API_URL=link.url, GRIDTOLL_SERVER_WAIT_SECONDS=1
        ) as serve:
            line = "left over crashed: `gridtoll serve` ended while this was under way."
            serve.wait_for(lambda: line in serve.out, "the run that was left over")
            family, link.is_up = serve.family(), False
            assert serve.code() == 1
            assert re.search("does not answer .* Start `gridtoll serve` again", serve.err)
            assert are_gone(family)


def test_a_second_serve_of_one_workspace_is_refused(ws, cli, monkeypatch):
    monkeypatch.setattr("gridtoll.storage.lock._HANDOVER_SECONDS", 0.1)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with serving(ws.root):
        result = cli(ws, "serve")
    assert (result.code, "Another `gridtoll serve` is running" in result.err) == (1, True)
