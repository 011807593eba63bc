"""Starting processes, and waiting for them."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

# For the PYTHONPATH of the processes that tests start: its `sitecustomize` makes them start sooner.
QUICK_START = str(Path(__file__).parent / "startup")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return found


def wait_for_server(url):
    def answers():
        with suppress(httpx.HTTPError):
            return httpx.get(f"{url}/health", trust_env=False).is_success

    wait_until(answers, "the Prefect server")


def command(*words):
    return [sys.executable, "-m", *map(str, words)]


@contextmanager
def running(*words, **options):
    """A Python module as a process, which is ended afterwards."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    process = subprocess.Popen(command(*words), **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
