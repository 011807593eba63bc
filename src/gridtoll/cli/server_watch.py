"""Ends a command whose Prefect server is lost.

Prefect cannot be told to give up. It retries each request for minutes, then the report of the crash,
then each queued event. So the process ends itself, which the lake survives as it does any crash.
"""

import contextvars
import os
import sys
import threading
import time
from contextlib import suppress
from math import nan
from subprocess import Popen
from types import TracebackType
from typing import NoReturn

import httpx
import psutil
from rich.console import Console

from gridtoll.cli.server_check import ServerCheck, without_retries
from gridtoll.cli.terminal import say
from gridtoll.errors import GridtollError, InputError, explained

_WAIT_VARIABLE = "GRIDTOLL_SERVER_WAIT_SECONDS"
_CHECK_EVERY_SECONDS = 2


class ServerWatch:
    """Requires a usable server when it is entered, and then checks it from a thread.

    Args:
        url: The server's API, as in Prefect's present settings.
        process: The server's process, if this command started it. Its end is final.
        wait_seconds: How long the server may be away, unless the environment says otherwise.
        after_a_loss: What the user is to do then. For a server that this command did not start,
            the message first asks to see that it is running.
    """

    def __init__(
        self,
        url: str,
        process: "Popen[str] | Popen[bytes] | None",
        wait_seconds: float,
        after_a_loss: str,
    ) -> None:
        self._check, self._process = ServerCheck(url), process
        self._remedy = after_a_loss if process else f"See that it is running. {after_a_loss}"
        self._wait_seconds = _configured_wait(wait_seconds)
        self._exit_code = 1
        self._away_since: float | None = None
        self._stopped = threading.Event()
        # Whichever thread notices the loss first reports it, and never releases this.
        self._ending = threading.Lock()

    def __enter__(self) -> "ServerWatch":
        self._check.require_usable()
        # Prefect's settings are in a context variable.
        with without_retries():
            with_settings = contextvars.copy_context().run
        threading.Thread(target=with_settings, args=[self._watch], daemon=True).start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        problem: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        """Stop watching. A request that failed before the thread noticed gets the same message."""
        self._stopped.set()
        if not isinstance(problem, Exception) or isinstance(problem, GridtollError):
            return
        with without_retries():
            symptom = self._exit_symptom() or self._symptom()
        if symptom:
            self._end_command(symptom)
        if isinstance(problem, httpx.HTTPError):
            reason = (
                f"it answered {problem.response.status_code}"
                if isinstance(problem, httpx.HTTPStatusError)
                else explained(problem)
            )
            raise GridtollError(
                f"{self._check.name} failed a request ({reason}). Read its log. {self._remedy}"
            ) from problem

    def expect_stop(self) -> None:
        """Note that the user has asked to stop: a lost server is then neither awaited nor a failure."""
        self._wait_seconds, self._exit_code = 0, 0

    def _watch(self) -> None:
        while not self._stopped.wait(_CHECK_EVERY_SECONDS):
            symptom = self._symptom()
            if self._stopped.is_set():
                return
            if exited := self._exit_symptom():
                self._end_command(exited)
            self._track_absence(symptom)

    def _track_absence(self, symptom: str | None) -> None:
        """Say when the server goes and when it is back, and give up once the wait is over."""
        if symptom is None:
            if self._away_since is not None:
                say(f"{self._check.name} answers again.", error=True)
            self._away_since = None
        elif self._away_since is None and self._wait_seconds:
            self._away_since = time.monotonic()
            waiting = f"Waiting up to {self._wait_seconds:g} s."
            say(f"{self._check.name} {symptom}. {waiting}", style="yellow", error=True)
        elif time.monotonic() - (self._away_since or 0) >= self._wait_seconds:
            self._end_command(symptom)

    def _symptom(self) -> str | None:
        """What is wrong with the server's answer, or None if it is usable."""
        return fault.symptom if (fault := self._check.fault()) else None

    def _exit_symptom(self) -> str | None:
        """How the server's process ended, or None if it runs or is not this command's."""
        if self._process is None or (code := self._process.poll()) is None:
            return None
        return f"was killed by signal {-code}" if code < 0 else f"has ended with code {code}"

    def _end_command(self, symptom: str) -> NoReturn:
        """Kill this process's children, print the symptom with its remedy, and exit at once."""
        self._ending.acquire()
        try:
            # A flow run would keep the workspace's lock while it waits for the server.
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
            remedy = f" {self._remedy}" if self._exit_code else ""
            say(f"{self._check.name} {symptom}.{remedy}", style="red", error=True)
            Console(stderr=True).show_cursor()
            sys.stdout.flush()
        finally:
            os._exit(self._exit_code)


def _configured_wait(default: float) -> float:
    """The seconds to wait for a lost server: from the environment, or else the default."""
    text = os.environ.get(_WAIT_VARIABLE) or str(default)
    try:
        seconds = float(text)
    except ValueError:
        seconds = nan
    if not seconds >= 0:
        raise InputError(f"{_WAIT_VARIABLE} is {text!r}. Give a number of seconds, such as 60.")
    return seconds
