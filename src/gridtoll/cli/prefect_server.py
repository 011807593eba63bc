"""Gives a command a Prefect server: the configured one, or Prefect's own temporary one."""

import logging
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gridtoll import progress, startup
from gridtoll.cli.terminal import showing_progress
from gridtoll.errors import GridtollError
from gridtoll.interrupts import children_ignoring_ctrl_c
from gridtoll.prefect_internals import flush_events_and_logs
from gridtoll.proxies import is_loopback, without_proxies

# Ends a server if its parent dies without having said that it did so itself.
_WATCHDOG = "import os, sys\nif not sys.stdin.read(): os.kill(int(sys.argv[1]), 15)"
# Long enough for a server to restart.
_SERVER_WAIT_SECONDS = 60
_AFTER_A_LOSS = "What was done is stored: run the command again for the rest."


def quieten() -> None:
    """Keep Prefect's logs and Python's warnings off the terminal, unless GRIDTOLL_DEBUG is set.

    The logs still reach Prefect's server. Call this before Prefect is imported.
    """
    if not os.environ.get("GRIDTOLL_DEBUG"):
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
        os.environ.setdefault("PYTHONWARNINGS", "ignore")
        logging.lastResort = logging.NullHandler()


@contextmanager
def ended_with_this_process(pid: int) -> Iterator[None]:
    """Have a watchdog process terminate `pid` if this process is killed meanwhile."""
    command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(pid)]
    watchdog = subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield
    finally:
        watchdog.communicate(b"done")


def _may_name_a_server() -> bool:
    """Whether any place that Prefect takes its settings from has a URL, or leads to another place."""
    variables = {name.upper(): value for name, value in os.environ.items()}
    if any(name.startswith("PREFECT") and name.endswith("URL") for name in variables):
        return True
    home = Path(variables.get("PREFECT_HOME", "~/.prefect"))
    profiles = Path(variables.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    signs = {
        profiles.expanduser(): "url",
        Path("prefect.toml"): "url|home|profiles",
        Path("pyproject.toml"): r"tool\.prefect",
        Path(".env"): "prefect",
    }
    for path, sign in signs.items():
        with suppress(OSError):
            if re.search(sign, path.read_text("latin-1"), re.IGNORECASE):
                return True
    return False


def configured_url() -> str | None:
    """The URL of the server that Prefect's settings name, or None.

    Prefect takes a second to import, so it is asked only if it may have one.
    """
    quieten()
    if not _may_name_a_server():
        return None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or None


@contextmanager
def running_flows(workspace: Path, preload: Sequence[str] = ()) -> Iterator[None]:
    """Provide a Prefect server and a progress bar for flows on a workspace.

    Open the workspace first, so that a bad one is refused before Prefect has spent seconds on
    starting. A lake that this release cannot use is refused here, for the same reason.
    """
    from gridtoll.storage.lake import Lake

    Lake(workspace)
    with showing_progress(), prefect_server(preload):
        yield


@contextmanager
def prefect_server(preload: Sequence[str] = ()) -> Iterator[None]:
    """Provide a Prefect server for the flows that run meanwhile, and watch it.

    It is the configured one, or else a temporary one. `preload` names modules to import while a
    temporary one starts.
    """
    progress.report("Starting Prefect")
    with ExitStack() as stack:
        url = configured_url()
        if not url or is_loopback(url):
            stack.enter_context(without_proxies())
        server = None if url else stack.enter_context(_temporary_server())
        startup.preload("gridtoll.flows", *(preload if server else ()))
        from prefect.settings import PREFECT_API_SSL_CERT_FILE, PREFECT_API_URL, temporary_settings

        from gridtoll.cli.server_watch import ServerWatch

        if server:
            url, certificates = _url_of(server), stack.enter_context(_one_certificate())
            settings = {PREFECT_API_URL: url, PREFECT_API_SSL_CERT_FILE: certificates}
            stack.enter_context(temporary_settings(settings))
        assert url
        stack.enter_context(ServerWatch(url, server, _SERVER_WAIT_SECONDS, _AFTER_A_LOSS))
        # Entered last, so that it runs while there is still a server and a watch on it.
        stack.callback(flush_events_and_logs)
        yield


@contextmanager
def _one_certificate() -> Iterator[str]:
    """The path of a temporary certificate bundle that holds a single certificate.

    A temporary server has no TLS, yet each client would load a whole bundle: two for every job of a
    worker, which is a fifth of a day's time. A bundle may not be empty.
    """
    import certifi

    first, end, _ = certifi.contents().partition("-----END CERTIFICATE-----")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "one.pem")).write_text(f"{first}{end}\n", "ascii", "ignore")
        yield str(path)


@contextmanager
def _temporary_server() -> Iterator["subprocess.Popen[str]"]:
    """The process of a temporary server, which is still starting.

    It ends when its input is closed, which also happens if this process is killed.
    """
    command = [sys.executable, "-P", "-m", "gridtoll.cli.temporary_server"]
    with children_ignoring_ctrl_c():
        server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with server:
        yield server


def _url_of(server: "subprocess.Popen[str]") -> str:
    """The URL of a temporary server's API. This waits until the server answers."""
    assert server.stdout
    for line in server.stdout:
        if line.strip().isdigit():
            return f"http://127.0.0.1:{line.strip()}/api"
    raise GridtollError(
        f"Prefect's temporary server did not start: it ended with code {server.wait()}. Try "
        "`prefect server start` to see why."
    )
