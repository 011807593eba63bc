"""Prefect's server for the time of one command, as a process of its own.

Prefect's own launcher makes the command import the whole server first, which takes as long as
starting it. This prints its port once it answers, and ends when its standard input does.
"""

import os
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import uvicorn
from filelock import FileLock

from gridtoll import startup
from gridtoll.prefect_internals import temporary_server_app

# A temporary server has nothing to schedule or to clean up. Each service costs time.
_IDLE_SERVICES = (
    "SCHEDULER", "LATE_RUNS", "PAUSE_EXPIRATIONS", "CANCELLATION_CLEANUP", "FOREMAN", "TRIGGERS",
    "EVENT_PERSISTER", "REPOSSESSOR",
)  # fmt: skip
# How long it may wind down. Then it ends, whether or not it has stored its last events.
_STOP_SECONDS = 5


def main() -> None:
    """Serve Prefect's API on a free port of this machine. This never returns."""
    for service in _IDLE_SERVICES:
        os.environ.setdefault(f"PREFECT_SERVER_SERVICES_{service}_ENABLED", "false")
    started: list[uvicorn.Server] = []
    threading.Thread(target=_follow_command, args=[started], daemon=True).start()
    startup.collect_less()
    app = temporary_server_app()
    from prefect.settings import get_current_settings

    settings, listener = get_current_settings(), socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))
    Path(settings.home).mkdir(parents=True, exist_ok=True)
    # Two servers that set up one new Prefect database at once would both fail.
    starting = FileLock(Path(settings.home, "gridtoll-start.lock"), thread_local=False)
    starting.acquire()

    def announce() -> None:
        """Print the port once the server has started, or end the process if it takes too long."""
        deadline = time.monotonic() + settings.server.ephemeral.startup_timeout_seconds
        while not server.started:
            if time.monotonic() > deadline:
                os._exit(1)
            time.sleep(0.01)
        starting.release()
        with suppress(OSError):
            os.write(sys.stdout.fileno(), f"{listener.getsockname()[1]}\n".encode())
            # The command reads no further, and a full pipe would stop the server.
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    threading.Thread(target=announce, daemon=True).start()
    started.append(server)
    server.run([listener])
    # Its data is stored, and taking the interpreter down in order would keep the command waiting.
    os._exit(0)


def _follow_command(started: list[uvicorn.Server]) -> None:
    """End this process when the command closes its input. A server in `started` first winds down."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    for server in started:
        server.should_exit = True
        time.sleep(_STOP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    main()
