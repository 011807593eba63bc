"""One writer and one `serve` per workspace. The operating system frees a lock when its holder dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from gridtoll import progress
from gridtoll.errors import GridtollError
from gridtoll.storage.catalogue import stored_settings
from gridtoll.storage.connection import require_known_format
from gridtoll.storage.lake import Lake

_WAIT_SECONDS = 600
# Long enough for a `serve` that was told to stop to cancel its run.
_HANDOVER_SECONDS = 60


@contextmanager
def writing(root: Path, *, existing: bool = False) -> Iterator[Lake]:
    """Holds the workspace's lock, and gives its lake, swept of what an interrupted run left. With
    `existing`, a workspace that has no lake yet is refused."""
    lake = Lake(root)
    if existing:
        stored_settings(lake)
    require_known_format(root)
    lake.scratch.mkdir(exist_ok=True)
    lock = FileLock(lake.scratch / "lock")
    seconds = float(os.environ.get("GRIDTOLL_LOCK_SECONDS") or _WAIT_SECONDS)
    if not _acquired(lock, seconds, "another run on this workspace"):
        raise GridtollError(
            f"Another run still holds the lock on {root} after {seconds:g} s. Run this again "
            "when it has ended, or set GRIDTOLL_LOCK_SECONDS to wait longer."
        )
    try:
        lake.sweep()
        lake.claim_format()
        yield lake
    finally:
        lake.sweep()
        lock.release()


@contextmanager
def serving(root: Path) -> Iterator[None]:
    """Holds the lock of the workspace's one `serve`. A second would take the first one's runs for
    crashed, and pause its schedules on ending."""
    scratch = Lake(root).scratch
    scratch.mkdir(exist_ok=True)
    lock = FileLock(scratch / "serve.lock")
    if not _acquired(lock, _HANDOVER_SECONDS, "another `gridtoll serve` of this workspace to end"):
        raise GridtollError(f"Another `gridtoll serve` is running for {root}. Stop that one first.")
    try:
        yield
    finally:
        lock.release()


def _acquired(lock: BaseFileLock, seconds: float, awaited: str) -> bool:
    """Takes the lock, waiting up to `seconds`, and returns whether it did. `awaited` tells the
    operator what the wait is for."""
    with suppress(Timeout):
        lock.acquire(timeout=0)
        return True
    progress.report(f"Waiting up to {seconds:g} s for {awaited}")
    with suppress(Timeout):
        lock.acquire(timeout=seconds, poll_interval=0.2)
        return True
    return False
