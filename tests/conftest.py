"""The fixtures of all tests: a real Prefect server, workspaces, the command line and a browser.

A test that needs the server, by `prefect_api` or a fixture that uses it, gets the mark `server`.
`make quick` runs those that have neither that mark nor `slow`.
"""

import gc
import os
import shutil
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pytest

from gridtoll import startup
from gridtoll.prefect_internals import flush_events_and_logs
from tests.support import (
    LATE_MARCH,
    REPOSITORY,
    Folder,
    prefect_server,
    ring,
    ring_readings,
    triangle,
)
from tests.support.loopback import recording_proxy
from tests.support.processes import QUICK_START
from tests.support.sockets import Sockets

# While one worker compiles the kernels for all, the others take tests that need none. Then come the
# longest files, which would else keep a run going after all other work is done.
FIRST_FILES = (
    "allocation/test_by_hand.py",
    "manual/test_site.py",
    "readings/ingest/test_round_trip.py",
    "allocation/test_properties.py",
    "billing/e_invoices/test_official_rules.py",
    "readings/ingest/test_columns.py",
    "test_packaging.py",
    "deploy/test_compose.py",
    "storage/test_durability.py",
    "flows/test_schedules.py",
    "cli/test_server_faults.py",
    "flows/test_orchestration.py",
    "scenarios/test_histories.py",
    "settlement/test_settlement_year.py",
    "settlement/test_upgrades.py",
)


def pytest_configure():
    startup.collect_less()
    paths = [QUICK_START, *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)
    prefect_server.configure_client()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"prefect_api", "prefect_with_services"} & set(item.fixturenames):
            item.add_marker("server")
    places = {Path(__file__).parent / name: place for place, name in enumerate(FIRST_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))
    # The libraries are imported by now. The garbage collector need never search them again.
    gc.freeze()


@pytest.fixture(scope="session")
def prefect_api():
    """The address of the Prefect server to which flows report. It runs no background services."""
    return prefect_server.start(os.environ["PREFECT_API_URL"], "--no-services")


@pytest.fixture(scope="session")
def _server_with_services():
    return prefect_server.start(prefect_server.free_url())


@pytest.fixture
def prefect_with_services(_server_with_services, monkeypatch):
    """Has flows report to a server that also records task runs and fires automations."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", _server_with_services)
    # Flushing closes the connections, which would otherwise stay with the other server.
    flush_events_and_logs()
    with temporary_settings({PREFECT_API_URL: _server_with_services}):
        yield _server_with_services
        flush_events_and_logs()


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("GRIDTOLL_REFERENCE_DATA")):
        pytest.skip("GRIDTOLL_REFERENCE_DATA does not name the third-party reference data")
    return Path(folder)


@pytest.fixture
def ws_without_server(tmp_path):
    """The three-bus workspace of `support.triangle`, with an empty inbox."""
    return triangle(tmp_path / "grid")


@pytest.fixture
def ws(ws_without_server, prefect_api):
    """The same, for a test that runs flows."""
    return ws_without_server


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
