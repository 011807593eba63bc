"""`gridtoll serve`: a Prefect server, unless one is configured, and the scheduled flows on it."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from gridtoll.cli.prefect_server import quieten, require_reachable, watched
from gridtoll.cli.terminal import say
from gridtoll.errors import GridtollError, InputError
from gridtoll.storage.lake import Lake
from gridtoll.workspace.model import Workspace

_START_SECONDS = 300


def serve_workspace(workspace: Workspace, host: str, port: int) -> None:
    Lake(workspace.root)
    quieten()
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    from gridtoll.flows import schedules

    deployments = schedules.deployments(workspace)
    # systemd and containers stop a service with SIGTERM, which should end it as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if url := get_current_settings().api.url:
            require_reachable(url)
        else:
            url = stack.enter_context(_own_server(host, port))
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        times, zone = workspace.settings.schedule, workspace.settings.settlement.timezone
        schedules.serve(
            workspace,
            deployments,
            lambda: say(
                f"Serving {workspace.root}\nSettlement at '{times.settle}' and drafts at "
                f"'{times.invoice}', {zone} time.\nPrefect's UI: {url.removesuffix('/api')}\n"
                "Ctrl-C stops it."
            ),
        )


@contextmanager
def _own_server(host: str, port: int) -> Iterator[str]:
    import socket

    import httpx

    try:
        socket.create_server((host, port)).close()
    except OSError as problem:
        raise InputError(
            f"Cannot listen on {host}:{port} ({problem.strerror}). Choose another --port, or set "
            "PREFECT_API_URL to use a server that is running."
        ) from None
    url = f"http://{'127.0.0.1' if host == '0.0.0.0' else host}:{port}/api"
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
    with watched(server.pid):
        try:
            deadline = time.monotonic() + _START_SECONDS
            while server.poll() is None and time.monotonic() < deadline:
                with suppress(httpx.HTTPError):
                    httpx.get(f"{url}/health", trust_env=False).raise_for_status()
                    break
                time.sleep(0.3)
            else:
                raise GridtollError("The Prefect server did not start. Try `prefect server start`.")
            yield url
        finally:
            server.terminate()
            server.wait()
