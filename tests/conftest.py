"""One real Prefect server for the whole suite, and workspaces to work in."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import gridtoll  # noqa: F401  (turns analytics off before Prefect is imported)
from tests.support import (
    LATE_MARCH,
    REPOSITORY,
    Folder,
    command,
    free_port,
    ring,
    ring_readings,
    triangle,
    wait_for_server,
)
from tests.support.loopback import recording_proxy

_SERVERS = []


def _stop_servers(home):
    for server in _SERVERS:
        server.kill()
        server.wait()
    shutil.rmtree(home, ignore_errors=True)


def pytest_configure(config):
    """Prefect reads its settings once, so each process gets its server's address before any test."""
    home = tempfile.mkdtemp(prefix="gridtoll-prefect-")
    # Registered first, so run last: Prefect would wait without end to send its last events.
    atexit.register(_stop_servers, home)
    for name in [name for name in os.environ if name.startswith("PREFECT_API_")]:
        del os.environ[name]
    os.environ.update(
        PREFECT_HOME=home,
        PREFECT_API_URL=f"http://127.0.0.1:{free_port()}/api",
        PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
        PREFECT_SERVER_LOGGING_LEVEL="CRITICAL",
        # There is no TLS on loopback, and loading certificates takes a tenth of each flow run.
        PREFECT_API_TLS_INSECURE_SKIP_VERIFY="true",
    )


@pytest.fixture(scope="session")
def prefect_api():
    """The address of a real Prefect server, which is started for the first test that asks."""
    url = os.environ["PREFECT_API_URL"]
    port = urlsplit(url).port
    start = command("prefect", "server", "start", "--no-ui", "--port", port)
    _SERVERS.append(subprocess.Popen(start, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    wait_for_server(url)
    return url


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("GRIDTOLL_REFERENCE_DATA")):
        pytest.skip("GRIDTOLL_REFERENCE_DATA does not name the third-party reference data")
    return Path(folder)


@pytest.fixture
def ws(tmp_path, prefect_api):
    """The three-bus workspace of `support.triangle`, with an empty inbox."""
    return triangle(tmp_path / "grid")


@pytest.fixture
def case(tmp_path, prefect_api):
    """Copies one of the papers' cases."""
    return lambda name: Folder.copy(REPOSITORY / "data" / name, tmp_path / name)


@pytest.fixture(scope="session")
def _last_days_of_march(tmp_path_factory, prefect_api):
    ws = ring(tmp_path_factory.mktemp("ring"))
    ws.set("settlement", f"start = {LATE_MARCH[0]}")
    ws.deliver(ring_readings(*LATE_MARCH), "march.csv")
    return ws.settled(*LATE_MARCH, workers=1)


@pytest.fixture
def settled_ring(_last_days_of_march, tmp_path):
    """`support.ring`, billed from 28 March 2025 and settled to its end: 48 day hours and 47 night
    hours. G pays 28,500.00, A 12,562.50 and B 15,937.50."""
    return Folder.copy(_last_days_of_march.root, tmp_path / "ring")


@pytest.fixture
def issued_ring(settled_ring):
    settled_ring.invoice("2025-03", issue=True, date=date(2025, 4, 2))
    return settled_ring


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def text(self):
        return self.out + self.err


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process, which saves its imports."""
    from gridtoll.cli import main

    def run(folder, *arguments):
        words = [*map(str, arguments), *(["-w", str(folder.root)] if folder else [])]
        monkeypatch.setattr(sys, "argv", ["gridtoll", *words])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code, *capsys.readouterr())

    return run


class Sockets:
    """Notes each host that the Python processes with `environment` look up or connect to."""

    _HOOK = """
import sys
def note(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    with open({log!r}, "a") as log:
        print(host.decode() if isinstance(host, bytes) else host, file=log)
sys.addaudithook(note)
"""

    def __init__(self, folder):
        self.log = folder / "hosts.log"
        (folder / "sitecustomize.py").write_text(self._HOOK.format(log=str(self.log)))
        # Without the settings that this process has made, so that gridtoll must make them.
        quiet = (
            "DO_NOT_TRACK",
            "GX_",
            "PREFECT_SERVER_",
            "PREFECT_CLOUD_",
            "PREFECT_LOGGING_",
            "PYTHONWARNINGS",
        )
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(quiet)}
        self.environment["PYTHONPATH"] = str(folder)

    def hosts(self):
        return set(self.log.read_text().split())


@pytest.fixture
def sockets(tmp_path_factory):
    return Sockets(tmp_path_factory.mktemp("sockets"))


@pytest.fixture
def proxy():
    with recording_proxy() as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (
        "headless",
        "disable-gpu",
        "disable-quic",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "window-size=1240,1000",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session
