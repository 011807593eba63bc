"""Every use of a part of Prefect that it keeps private, or that its manual does not describe.

Any release of Prefect may change these, which is why pyproject.toml caps its version. Before raising
the cap, read this module against the new sources and run tests/flows/, tests/cli/ and
tests/deploy/.

- `EventsWorker` and `APILogWorker` send events and logs in the background, and are flushed only when
  the process exits. By then a temporary server is gone, and a Dask worker never exits between runs.
- `create_app` and `PREFECT__SERVER_EPHEMERAL` make the temporary server. Prefect's own launcher
  imports the whole server into the command first, which doubles the time to start.
- `wrapped_future` is the pool's or Dask's future inside Prefect's. Only it tells without waiting
  whether a task has ended and whether its process died, and only it can be cancelled.
- `DaskTaskRunner.client` is the connection that owns those futures.
- A `ProcessPoolTaskRunner` passes its workers' events on in a thread that lacks the run's settings.
  A message processor's factory is the only code of ours that runs in that thread.
- `Runner.started` says whether a runner can be stopped yet, and `execute_in_background` is the only
  way to stop it from another thread in its own event loop.

Prefect is imported inside the functions, so that importing this module costs nothing.
"""

import os
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from gridtoll import startup

if TYPE_CHECKING:
    from fastapi import FastAPI
    from prefect.context import SettingsContext
    from prefect.runner import Runner
    from prefect.task_runners import ProcessPoolTaskRunner


def _senders() -> tuple[Any, Any]:
    """Prefect's two background workers, which send the logs and the events."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    return APILogWorker, EventsWorker


def flush_events_and_logs() -> None:
    """Send all that is still queued, and close the connections."""
    for sender in _senders():
        sender.drain_all()


async def flush_events_and_logs_within(seconds: float) -> None:
    """Send the queued logs and events from an event loop, waiting so long at most for each of the two."""
    for sender in _senders():
        await cast(Awaitable[object], sender.drain_all(seconds, at_exit=False))


def temporary_server_app() -> "FastAPI":
    """Prefect's API without its UI, for a process that has not imported Prefect yet."""
    os.environ.update(PREFECT_UI_ENABLED="0", PREFECT__SERVER_EPHEMERAL="1")
    startup.preload("prefect.server.api.server")
    from prefect.server.api.server import create_app

    return create_app()


def native_future(future: Any) -> Any:
    """The pool's or Dask's own future inside one of Prefect's. Any other is returned as it is."""
    return getattr(future, "wrapped_future", future)


def dask_client(runner: Any) -> Any:
    """The `distributed.Client` of a `DaskTaskRunner` that has been entered."""
    return runner.client


def process_pool(count: int, initializer: Callable[[], None]) -> "ProcessPoolTaskRunner":
    """A task runner whose workers' events go to the server of the present settings. Without its
    address, the thread that passes them on would start another temporary server."""
    from prefect.context import get_settings_context
    from prefect.task_runners import ProcessPoolTaskRunner

    forwarding: Any = partial(_forwarding_with, get_settings_context())
    return ProcessPoolTaskRunner(count, [forwarding], initializer=initializer)


def _forwarding_with(settings: "SettingsContext") -> Callable[[str, Any], tuple[str, Any]]:
    """Give the calling thread these settings for good, and return a processor that changes nothing."""
    from prefect.context import SettingsContext

    SettingsContext(profile=settings.profile, settings=settings.settings).__enter__()
    return lambda kind, message: (kind, message)


def ask_to_stop(runner: "Runner") -> None:
    """Ask a runner to stop, from another thread than its own. This does nothing unless it is polling."""
    if runner.started:
        runner.execute_in_background(runner.astop)
