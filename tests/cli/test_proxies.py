"""Loopback passes a proxy by, and a remote server is reached through it."""

import json
import subprocess
import sys

import pytest

from tests.support import DAY, command
from tests.support.loopback import REMOTE_HOST
from tests.support.servers import environment

SETTLE = ("gridtoll", "settle", "--date", DAY, "-w")


def run(words, **variables):
    env = environment(**variables)
    return subprocess.run(words, env=env, capture_output=True, text=True, timeout=240)


LOOPBACK = "localhost,127.0.0.1,::1"
PROXY = "http://127.0.0.1:3128"


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, {}),
        ({"NO_PROXY": "corp"}, {}),
        ({"HTTP_PROXY": PROXY}, {"NO_PROXY": LOOPBACK, "no_proxy": LOOPBACK}),
        (
            {"https_proxy": PROXY, "NO_PROXY": ".corp, localhost", "no_proxy": ""},
            {"NO_PROXY": f".corp,{LOOPBACK}", "no_proxy": f".corp,{LOOPBACK}"},
        ),
        (
            {"http_proxy": PROXY, "NO_PROXY": "a", "no_proxy": "b"},
            {"NO_PROXY": f"a,{LOOPBACK}", "no_proxy": f"b,{LOOPBACK}"},
        ),
        ({"http_proxy": PROXY, "no_proxy": "*"}, {"NO_PROXY": "*"}),
        (
            {"http_proxy": PROXY, "PREFECT_API_URL": "http://127.0.0.2:4200/api"},
            {"NO_PROXY": f"{LOOPBACK},127.0.0.2", "no_proxy": f"{LOOPBACK},127.0.0.2"},
        ),
    ],
)
def test_importing_gridtoll_adds_loopback_to_the_users_own_exceptions(given, added):
    script = "import gridtoll, json, os; print(json.dumps(dict(os.environ)))"
    found = json.loads(run([sys.executable, "-c", script], **given).stdout)
    proxies = {name: value for name, value in found.items() if "_proxy" in name.lower()}
    assert proxies == {name: value for name, value in (given | added).items() if "URL" not in name}


def test_a_flow_called_from_python_passes_the_proxy_by(ws, proxy):
    script = "import sys; from gridtoll import flows; flows.settle(sys.argv[1], sys.argv[2])"
    variables = proxy.variables() | {"ALL_PROXY": proxy.url("socks"), "all_proxy": None}
    result = run([sys.executable, "-c", script, ws.root, str(DAY)], NO_PROXY=".corp", **variables)
    # The run went to its end, where it reports the empty inbox.
    assert f"{DAY} missing: no readings" in result.stderr, result.stderr
    assert proxy.hosts == []


def test_a_command_on_loopback_ignores_even_a_proxy_that_httpx_cannot_use(ws, proxy):
    result = run(command(*SETTLE, ws.root), all_proxy=proxy.url("socks4"), http_proxy=proxy.url())
    assert (result.returncode, result.stdout) == (1, "0 files ingested; 1 day missing.\n")
    assert proxy.hosts == []


@pytest.mark.parametrize(("name", "scheme"), [("HTTP_PROXY", "http"), ("all_proxy", "socks")])
def test_a_remote_server_is_reached_through_the_proxy(ws, proxy, prefect_api, name, scheme):
    url = prefect_api.replace("127.0.0.1", REMOTE_HOST)
    result = run(command(*SETTLE, ws.root), PREFECT_API_URL=url, **{name: proxy.url(scheme)})
    assert result.stdout == "0 files ingested; 1 day missing.\n", result.stderr
    assert set(proxy.hosts) == {REMOTE_HOST} and proxy.event_streams
