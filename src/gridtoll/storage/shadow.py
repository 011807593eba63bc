"""A scratch lake for dry runs: it sees all of the real one, and takes the writes."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridtoll.storage.lake import Lake, listing

_WRITTEN_TO = ("raw", "arrivals", "readings", "objects", "set_aside")
_ONLY_READ = ("runs", "pools", "master", "invoices", "closings")


@contextmanager
def shadow_of(lake: Lake) -> Iterator[Lake]:
    """It can take files in and plan days, but not store a run or an issue."""
    with tempfile.TemporaryDirectory() as folder:
        shadow = Lake(Path(folder), lake.root)
        (shadow.root / "inbox").symlink_to(lake.root / "inbox", target_is_directory=True)
        if lake.scratch.exists():
            shutil.copytree(lake.scratch, shadow.scratch)
        for part in _WRITTEN_TO:
            (shadow.folder / part).mkdir(parents=True)
            for entry in listing(lake.folder / part):
                (shadow.folder / part / entry.name).symlink_to(entry, entry.is_dir())
        for part in _ONLY_READ:
            (shadow.folder / part).symlink_to(lake.folder / part, target_is_directory=True)
        yield shadow
