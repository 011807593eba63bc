"""`gridtoll serve`: a Prefect server, unless one is configured, and the scheduled flows on it."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any, TextIO, cast

import httpx

from gridtoll.cli.prefect_server import ended_with_this_process, quieten
from gridtoll.cli.server_check import without_password, without_retries
from gridtoll.cli.server_watch import ServerWatch
from gridtoll.cli.terminal import say, showing_progress
from gridtoll.errors import GridtollError, InputError
from gridtoll.proxies import is_loopback, without_proxies
from gridtoll.storage.lake import Lake
from gridtoll.storage.lock import serving
from gridtoll.workspace.model import Workspace

if TYPE_CHECKING:
    from gridtoll.flows.run_log import RunLog
    from gridtoll.flows.schedules import Scheduler

_START_SECONDS, _STOP_SECONDS = 300, 20
# Long enough for the server's machine to reboot.
_SERVER_WAIT_SECONDS = 300
_LOG_EVERY_SECONDS = 5
_AFTER_A_LOSS = "Start `gridtoll serve` again; it catches up on what it has missed."


def serve_workspace(workspace: Workspace, host: str, port: int) -> None:
    """Run the workspace's schedules until Ctrl-C or SIGTERM, or until the server is lost."""
    Lake(workspace.root)  # Refuses a lake of an unknown format, before anything is started.
    quieten()
    from gridtoll.flows import schedules
    from gridtoll.flows.run_log import RunLog

    deployments = schedules.deployments(workspace)
    # systemd and containers stop a service with SIGTERM, which should end it as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        with showing_progress():
            stack.enter_context(serving(workspace.root))
        url, watch = stack.enter_context(_watched_server(host, port))
        if not os.environ.get("GRIDTOLL_DEBUG"):
            stack.enter_context(redirect_stdout(cast(TextIO, _MainThreadOutput(sys.stdout))))
        scheduler = schedules.Scheduler(workspace, deployments)
        log = RunLog(scheduler.deployment_ids, workspace.calendar.zone)
        try:
            scheduler.start()
            _announce(workspace, url)
            _log_runs(scheduler, log)
        except KeyboardInterrupt:
            watch.expect_stop()
            scheduler.stop()
            _print_ended_runs(log)


@contextmanager
def _watched_server(host: str, port: int) -> Iterator[tuple[str, ServerWatch]]:
    """The URL of the configured server, or else of one started at `host`, and the watch on it."""
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    with ExitStack() as stack:
        server, url = None, get_current_settings().api.url
        if not url:
            url = f"http://{'127.0.0.1' if host == '0.0.0.0' else host}:{port}/api"
            # It keeps the user's proxy, through which its notifications may have to go.
            server = stack.enter_context(_own_server(host, port, url))
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        if server or is_loopback(url):
            stack.enter_context(without_proxies())
        with ServerWatch(url, server, _SERVER_WAIT_SECONDS, _AFTER_A_LOSS) as watch:
            yield url, watch


class _MainThreadOutput:
    """A stream that drops what other threads write. While its server is away, Prefect's runner prints
    tracebacks, which no logging setting reaches."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        is_main = threading.current_thread() is threading.main_thread()
        return self._stream.write(text) if is_main else len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _announce(workspace: Workspace, url: str) -> None:
    times, zone = workspace.settings.schedule, workspace.settings.settlement.timezone
    say(
        f"Serving {workspace.root}\nSettlement at '{times.settle}' and drafts at "
        f"'{times.invoice}', {zone} time.\n"
        f"Prefect's UI: {without_password(url).removesuffix('/api')}\nCtrl-C stops it."
    )


def _log_runs(scheduler: "Scheduler", log: "RunLog") -> None:
    """Print a line for each run as it ends.

    This ends only with an exception: Ctrl-C, or the reason why nothing is run any more.
    """
    while True:
        time.sleep(_LOG_EVERY_SECONDS)
        _print_ended_runs(log)
        scheduler.require_running()


def _print_ended_runs(log: "RunLog") -> None:
    # Whether the server is lost is for the watch to judge. No line is lost meanwhile.
    with suppress(httpx.HTTPError, ValueError), without_retries():
        for run in log.newly_ended():
            say(run.line(), style="" if run.is_completed else "red")


@contextmanager
def _own_server(host: str, port: int, url: str) -> Iterator["subprocess.Popen[bytes]"]:
    """The process of a Prefect server with its UI, once it answers at `url`. It is stopped after."""
    try:
        socket.create_server((host, port)).close()
    except OSError as problem:
        raise InputError(
            f"Cannot listen on {host}:{port} ({problem.strerror}). Choose another --port, or set "
            "PREFECT_API_URL to use a server that is running."
        ) from None
    say("Starting a Prefect server", error=True)
    server = subprocess.Popen(
        [sys.executable, "-m", "prefect", "server", "start", "--host", host, "--port", str(port)],
        # Promotional content in the UI is fetched from Prefect's own hosts.
        env={
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            "PREFECT_UI_API_URL": "/api",
            **os.environ,
            "PREFECT_API_URL": url,
        },
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        # Ctrl-C must reach the runner first: it needs the server to wind down.
        start_new_session=True,
    )
    with ended_with_this_process(server.pid):
        try:
            _wait_until_healthy(server, url)
            yield server
        finally:
            server.terminate()
            try:
                server.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                server.kill()
                server.wait()


def _wait_until_healthy(server: "subprocess.Popen[bytes]", url: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.HTTPError):
            httpx.get(f"{url}/health", trust_env=False).raise_for_status()
            return
        time.sleep(0.3)
    raise GridtollError("The Prefect server did not start. Try `prefect server start`.")
