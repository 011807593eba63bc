"""Gives a command a Prefect server: the configured one, or Prefect's own temporary one."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

from filelock import FileLock

from gridtoll import progress
from gridtoll.errors import GridtollError
from gridtoll.interrupts import children_ignoring_ctrl_c

# Ends a server if its parent dies without having said that it did so itself.
_WATCHDOG = "import os, sys\nif not sys.stdin.read(): os.kill(int(sys.argv[1]), 15)"
# A temporary server has nothing to schedule or to clean up, and each service costs time.
_IDLE_SERVICES = (
    "SCHEDULER", "LATE_RUNS", "PAUSE_EXPIRATIONS", "CANCELLATION_CLEANUP", "FOREMAN", "TRIGGERS",
    "EVENT_PERSISTER", "REPOSSESSOR",
)  # fmt: skip


def quieten() -> None:
    """Logs still reach Prefect's server. Call this before Prefect is imported."""
    if not os.environ.get("GRIDTOLL_DEBUG"):
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
        os.environ.setdefault("PYTHONWARNINGS", "ignore")
        logging.lastResort = logging.NullHandler()


@contextmanager
def watched(pid: int) -> Iterator[None]:
    command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(pid)]
    watchdog = subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield
    finally:
        watchdog.communicate(b"done")


def require_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    client = get_client(sync_client=True)
    if problem := client.api_healthcheck():
        raise GridtollError(
            f"The Prefect server at {url} does not answer ({problem}). Start it, or unset "
            "PREFECT_API_URL to use a temporary one."
        )


@contextmanager
def prefect_server(preload: Sequence[str] = ()) -> Iterator[None]:
    """`preload` names modules to import while the server starts."""
    quieten()
    progress.report("Starting Prefect")
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        require_reachable(settings.api.url)
        yield
        return
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.server.api.server import SubprocessASGIServer

    for service in _IDLE_SERVICES:
        os.environ.setdefault(f"PREFECT_SERVER_SERVICES_{service}_ENABLED", "false")
    server = SubprocessASGIServer()

    def start() -> None:
        with children_ignoring_ctrl_c():
            server.start()

    Path(settings.home).mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stack.callback(server.stop)
        # Two servers that set up one new Prefect database at once would both fail.
        with FileLock(Path(settings.home, "gridtoll-start.lock")), ThreadPoolExecutor(1) as pool:
            starting = pool.submit(start)
            while server.server_process is None and not starting.done():
                time.sleep(0.01)
            if server.server_process:
                stack.enter_context(watched(server.server_process.pid))
            for module in ("gridtoll.flows", *preload):
                import_module(module)
            try:
                starting.result()
            except RuntimeError as problem:
                raise GridtollError(
                    f"Prefect's temporary server did not start: {problem}"
                ) from None
        stack.enter_context(temporary_settings({PREFECT_API_URL: server.api_url}))
        stack.callback(EventsWorker.drain_all)
        stack.callback(APILogWorker.drain_all)
        yield
