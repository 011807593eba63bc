"""One writer per workspace. The operating system frees the lock when its holder dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gridtoll import progress
from gridtoll.errors import GridtollError
from gridtoll.storage.catalogue import stored_settings
from gridtoll.storage.connection import require_known_format
from gridtoll.storage.lake import Lake

_WAIT_SECONDS = 600


@contextmanager
def writing(root: Path, *, existing: bool = False) -> Iterator[Lake]:
    lake = Lake(root)
    if existing:
        stored_settings(lake)
    require_known_format(root)
    lake.scratch.mkdir(exist_ok=True)
    lock = FileLock(lake.scratch / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        seconds = float(os.environ.get("GRIDTOLL_LOCK_SECONDS", _WAIT_SECONDS))
        progress.report(f"Waiting up to {seconds:g} s for another run on this workspace")
        try:
            lock.acquire(timeout=seconds, poll_interval=0.2)
        except Timeout:
            raise GridtollError(
                f"Another run still holds the lock on {root} after {seconds:g} s. Run this again "
                "when it has ended, or set GRIDTOLL_LOCK_SECONDS to wait longer."
            ) from None
    try:
        lake.sweep()
        lake.claim_format()
        yield lake
    finally:
        lake.sweep()
        lock.release()
