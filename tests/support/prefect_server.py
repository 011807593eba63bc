"""The real Prefect servers of the tests. Each pytest process starts its own, when a test asks."""

import atexit
import os
import shutil
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import certifi
from filelock import FileLock

from tests.support.pages import REPOSITORY
from tests.support.processes import command, free_port, wait_for_server

_STARTED = []


def free_url():
    return f"http://127.0.0.1:{free_port()}/api"


def configure_client():
    """Prefect reads its settings once, so they are made before it is imported."""
    home = tempfile.mkdtemp(prefix="gridtoll-prefect-")
    # Registered first, so run last: Prefect would wait without end to send its last events.
    atexit.register(_stop_all, home)
    for name in [name for name in os.environ if name.startswith("PREFECT_API_")]:
        del os.environ[name]
    os.environ.update(
        PREFECT_HOME=home,
        PREFECT_API_URL=free_url(),
        PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
        PREFECT_SERVER_LOGGING_LEVEL="CRITICAL",
        # There is no TLS on loopback, and loading all certificates takes a tenth of each flow run.
        PREFECT_API_SSL_CERT_FILE=str(_one_certificate(Path(home))),
    )


def _one_certificate(folder):
    first, end, _ = certifi.contents().partition("-----END CERTIFICATE-----")
    (path := folder / "one.pem").write_text(f"{first}{end}\n", "ascii", "ignore")
    return path


def start(url, *options):
    """Start a server with a database of its own, and return its `url` once it answers."""
    home = ready_home(Path(os.environ["PREFECT_HOME"], f"server-{urlsplit(url).port}"))
    _serve(url, home, *options)
    return url


def ready_home(folder):
    """Make `folder` a PREFECT_HOME whose database is set up, which halves a server's start.

    It is a copy of one that a real server made, once for each version of Prefect.
    """
    made = REPOSITORY / ".pytest_cache" / f"prefect-{version('prefect')}"
    with FileLock(f"{made}.lock"):
        if not made.exists():
            server = _serve(free_url(), folder, "--no-services")
            server.terminate()
            server.wait()
            Path(shutil.copytree(folder, f"{made}.new", dirs_exist_ok=True)).rename(made)
    return shutil.copytree(made, folder, dirs_exist_ok=True)


def _serve(url, home, *options):
    port = str(urlsplit(url).port)
    server = subprocess.Popen(
        command("prefect", "server", "start", "--no-ui", "--port", port, *options),
        env=os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": url},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _STARTED.append(server)
    wait_for_server(url)
    return server


def _stop_all(home):
    for server in _STARTED:
        server.kill()
        server.wait()
    shutil.rmtree(home, ignore_errors=True)
