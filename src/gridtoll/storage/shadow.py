"""A scratch lake for dry runs: it sees all of the real one, and takes the writes."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridtoll.storage.lake import Lake, listing

_ARRIVALS = "arrivals"
_BY_CONTENT = ("raw", "readings", "objects", "set_aside")
_RESULTS = ("runs", "pools", "master", "invoices", "closings")


@contextmanager
def shadow_of(lake: Lake) -> Iterator[Lake]:
    """A temporary lake of links to the real one. It can take files in and plan days, but not store
    a run or an issue."""
    with tempfile.TemporaryDirectory() as folder:
        shadow = inputs_of(lake, Path(folder))
        for part in _RESULTS:
            (shadow.folder / part).symlink_to(lake.folder / part, target_is_directory=True)
        yield shadow


def inputs_of(lake: Lake, folder: Path) -> Lake:
    """A scratch lake in the folder, with the real one's files and readings but none of its results."""
    shadow = _empty(lake, folder, lake.root / "inbox")
    for part in (_ARRIVALS, *_BY_CONTENT):
        _link_entries(lake.folder / part, shadow.folder / part)
    return shadow


def branch_of(shadow: Lake, folder: Path, inbox: Path) -> Lake:
    """A scratch lake to which further files can arrive, from another inbox, unseen by `shadow`.
    What is stored by its content goes to `shadow`, so a worker needs that one alone."""
    branch = _empty(shadow, folder, inbox)
    _link_entries(shadow.folder / _ARRIVALS, branch.folder / _ARRIVALS)
    for part in _BY_CONTENT:
        (branch.folder / part).symlink_to(shadow.folder / part, target_is_directory=True)
    return branch


def _empty(lake: Lake, folder: Path, inbox: Path) -> Lake:
    """A new scratch lake that has only a link to the inbox, and a copy of the other lake's memos."""
    shadow = Lake(folder, lake.workspace_root)
    shadow.folder.mkdir(parents=True)
    (folder / "inbox").symlink_to(inbox, target_is_directory=True)
    if lake.scratch.exists():
        shutil.copytree(lake.scratch, shadow.scratch)
    return shadow


def _link_entries(source: Path, target: Path) -> None:
    target.mkdir()
    for entry in listing(source):
        (target / entry.name).symlink_to(entry, entry.is_dir())
